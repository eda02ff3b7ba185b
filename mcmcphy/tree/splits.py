"""The splits of many sampled trees at once.

A *split* is the set of taxa on one side of a branch: in a rooted tree the clade below it, and in an unrooted
tree the side without taxon 0. Its *key* is defined by `taxon_keys`. Trees are rows of parents, laid out as in
`Phylogeny`, and all have the same number of nodes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mcmcphy.jit.arrays import Flags2, Ints, Ints2, Longs, Longs2
from mcmcphy.jit.compile import compiled
from mcmcphy.tree.phylogeny import taxon_keys

_SCRAMBLER = np.uint64(0xD6E8FEB86659FD93)
_TREES_AT_ONCE = 1000
_NODES_AT_ONCE = 1 << 16  # their keys stay in the processor's cache


class StackedTrees:
    """Several arrays of trees, end to end, without the copy that joining them would take."""

    def __init__(self, parts: Sequence[Ints2]) -> None:
        self._parts, self._ends = parts, np.cumsum([len(part) for part in parts])
        self.nodes = int(parts[0].shape[1])

    def __len__(self) -> int:
        return int(self._ends[-1])

    def __getitem__(self, rows: Longs) -> Ints2:
        trees, owners = (
            np.empty((len(rows), self.nodes), np.int32),
            np.searchsorted(self._ends, rows, "right"),
        )
        for owner, (part, end) in enumerate(zip(self._parts, self._ends, strict=True)):
            trees[owners == owner] = part[rows[owners == owner] - (end - len(part))]
        return trees

    def in_blocks(self) -> Iterator[Ints2]:
        step = 1 + _NODES_AT_ONCE // self.nodes
        return (part[start : start + step] for part in self._parts for start in range(0, len(part), step))


@dataclass(frozen=True, eq=False)
class SplitIndex:
    """The distinct splits of inner branches, numbered in order of first appearance."""

    tips: int
    rooted: bool
    parent: StackedTrees
    ids: Ints2  # [tree, j]: the number of the split above node tips + j
    key: Longs  # [split]
    first: Longs  # [split]: where it first appears in the flattened `ids`

    def counts(self, trees: slice = slice(None)) -> Longs:
        """How many of these trees hold each split."""
        counts = np.zeros(len(self.key), np.int64)
        _count(np.ascontiguousarray(self.ids[trees]), counts)
        return counts

    def members(self, splits: Longs) -> Flags2:
        """[split, taxon]: whether the taxon is in each of the given splits."""
        tree, inner = np.divmod(self.first[splits], max(1, self.ids.shape[1]))
        inside = np.zeros((len(tree), self.parent.nodes), np.bool_)
        for start in range(0, len(tree), _TREES_AT_ONCE):
            rows = slice(start, start + _TREES_AT_ONCE)
            _mark_descendants(self.parent[tree[rows]], inner[rows] + self.tips, inside[rows])
        below = inside[:, : self.tips]
        return below.copy() if self.rooted else below ^ below[:, :1]

    def topologies(self) -> Longs:
        """A 64-bit key for each tree, shared by the trees with its topology."""
        terms = topology_terms(self.key)
        totals = np.zeros(len(self.ids), np.int64)
        for start in range(0, len(totals), _TREES_AT_ONCE):
            rows = slice(start, start + _TREES_AT_ONCE)
            totals[rows] = terms[self.ids[rows]].sum(axis=1)
        return totals


def topology_terms(keys: Longs) -> Longs:
    """What each split adds to the key of a topology. Split keys are linear in their taxa; these are not."""
    scrambled = keys.view(np.uint64)
    for _ in range(2):
        scrambled = (scrambled ^ (scrambled >> np.uint64(32))) * _SCRAMBLER
    return scrambled.view(np.int64)


def split_keys(parent: Ints2, tips: int, rooted: bool) -> Longs2:
    """[tree, node]: the key of the split of the branch above each node, tips included."""
    parent = np.ascontiguousarray(parent, np.int32)
    keys = np.zeros(parent.shape, np.int64)
    keys[:, :tips] = taxon_keys(tips)
    _accumulate_keys(parent, rooted, keys)
    return keys


def keys_of(members: Flags2, rooted: bool) -> Longs:
    """The key of each split given as a row of flags. Either side of an unrooted split will do."""
    side = members if rooted else members ^ members[:, :1]
    return np.bitwise_xor.reduce(np.where(side, taxon_keys(members.shape[1]), 0), axis=1)


def index_splits(trees: Ints2 | StackedTrees, tips: int, rooted: bool) -> SplitIndex:
    parent = trees if isinstance(trees, StackedTrees) else StackedTrees([np.asarray(trees)])
    width = parent.nodes - tips - 1
    ids = np.empty((len(parent), width), np.int32)
    table, start = _KeyTable(), 0
    for block in parent.in_blocks():
        keys = split_keys(block, tips, rooted)[:, tips:-1].ravel()
        table.number(keys, ids[start : start + len(block)].ravel(), start * width)
        start += len(block)
    return SplitIndex(tips, rooted, parent, ids, table.key[: table.size], table.first[: table.size])


class _KeyTable:
    """Numbers keys as they come. Open addressing, at most half full; keys are random, so need no hashing.

    Unlike `tree.table`, it grows and takes keys in bulk, which is faster for many trees.
    """

    def __init__(self) -> None:
        self.size = 0
        self.key, self.first = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self._reserve(1024)

    def _reserve(self, capacity: int) -> None:
        known, first = self.key[: self.size], self.first[: self.size]
        self.slots = np.full(2 * capacity, -1, np.int32)
        self.key, self.first = np.zeros(capacity, np.int64), np.zeros(capacity, np.int64)
        _number_keys(known, self.slots, self.key, self.first, 0, 0, np.empty(self.size, np.int32))
        self.first[: self.size] = first

    def number(self, keys: Longs, numbers: Ints, offset: int) -> None:
        done = 0
        while done < len(keys):
            if 2 * self.size > len(self.key):
                self._reserve(4 * len(self.key))
            part = slice(done, min(len(keys), done + len(self.key) - self.size))
            self.size = _number_keys(
                keys[part], self.slots, self.key, self.first, self.size, offset + done, numbers[part]
            )
            done = part.stop


@compiled
def _accumulate_keys(parent: Ints2, rooted: bool, keys: Longs2) -> None:
    root = parent.shape[1] - 1
    for tree in range(parent.shape[0]):
        for node in range(root):
            keys[tree, parent[tree, node]] ^= keys[tree, node]
        node = 0
        while not rooted and node != root:
            keys[tree, node] ^= keys[tree, root]
            node = parent[tree, node]


@compiled
def _number_keys(
    keys: Longs, slots: Ints, known: Longs, first: Longs, size: int, offset: int, out: Ints
) -> int:
    mask = len(slots) - 1
    for position in range(len(keys)):
        slot = keys[position] & mask
        while slots[slot] >= 0 and known[slots[slot]] != keys[position]:
            slot = (slot + 1) & mask
        if slots[slot] < 0:
            slots[slot], known[size], first[size] = size, keys[position], offset + position
            size += 1
        out[position] = slots[slot]
    return size


@compiled
def _count(ids: Ints2, counts: Longs) -> None:
    for tree in range(ids.shape[0]):
        for branch in range(ids.shape[1]):
            counts[ids[tree, branch]] += 1


@compiled
def _mark_descendants(parent: Ints2, tops: Longs, inside: Flags2) -> None:
    for row in range(len(tops)):
        inside[row, tops[row]] = True
        for node in range(tops[row] - 1, -1, -1):
            inside[row, node] = inside[row, parent[row, node]]
