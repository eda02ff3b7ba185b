"""A hash table that numbers 64-bit keys in the order they arrive. It has a fixed capacity."""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Ints, Longs
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.tree.arcs import NONE


class Table(Struct):
    count: int
    keys: Longs  # [number]
    slots: Ints


def new_table(capacity: int) -> Table:
    return Table(keys=np.zeros(capacity, np.int64), slots=np.full(2 << capacity.bit_length(), NONE, np.int32))


@compiled
def _slot_for(table: Table, key: int) -> int:
    # The keys are hashes already, so their low bits serve as they are.
    mask = len(table.slots) - 1
    slot = key & mask
    while table.slots[slot] != NONE and table.keys[table.slots[slot]] != key:
        slot = (slot + 1) & mask
    return slot


@compiled
def find(table: Table, key: int) -> int:
    """A key's number, or NONE."""
    return table.slots[_slot_for(table, key)]


@compiled
def insert(table: Table, key: int) -> int:
    """A key's number, given now if it is new; NONE if the table is full."""
    slot = _slot_for(table, key)
    if table.slots[slot] == NONE and table.count < len(table.keys):
        table.slots[slot] = table.count
        table.keys[table.count] = key
        table.count += 1
    return table.slots[slot]


@compiled
def clear(table: Table) -> None:
    for slot in range(len(table.slots) if table.count else 0):
        table.slots[slot] = NONE
    table.count = 0


@compiled
def _find_all(table: Table, keys: Longs, numbers: Ints) -> None:
    for index in range(len(keys)):
        numbers[index] = find(table, keys[index])


def values_at(table: Table, values: np.ndarray, keys: Longs, default: float) -> np.ndarray:
    """`values` go with the table's keys."""
    numbers = np.zeros(len(keys), np.int32)
    _find_all(table, np.ascontiguousarray(keys), numbers)
    return np.append(values, default)[numbers]


@compiled
def _insert_all(table: Table, keys: Longs) -> None:
    for key in keys:
        insert(table, key)


def table_of(keys: Longs) -> Table:
    """A table that numbers these distinct keys by their positions."""
    table = new_table(len(keys))
    _insert_all(table, np.ascontiguousarray(keys))
    return table
