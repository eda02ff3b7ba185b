"""States as the search handles them: plain arrays, with their splits at hand."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcmcphy.jit.arrays import Floats, Ints, Longs, Longs2
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.tree.arcs import NONE
from mcmcphy.tree.splits import split_keys


def _keys(parent: np.ndarray) -> Longs2:
    """A binary tree has an odd number of nodes if it is rooted."""
    nodes = parent.shape[1]
    return split_keys(parent, nodes // 2 + 1, nodes % 2 == 1)[:, :-1]


def splits_of(states: Training) -> Longs2:
    """[state, inner branch]"""
    return _keys(states.parent)[:, states.parent.shape[1] // 2 + 1 :]


def no_states() -> Training:
    return Training(np.zeros((0, 0), np.int32), np.zeros((0, 0), np.float32), np.zeros((0, 0)))


def joined(parts: Sequence[Training]) -> Training:
    parts = [part for part in parts if len(part.parent)] or parts
    return Training(
        *(np.concatenate(arrays) for arrays in zip(*(vars(part).values() for part in parts), strict=True))
    )


def rows_of(states: Training, rows: np.ndarray | slice) -> Training:
    return Training(states.parent[rows], states.length[rows], states.values[rows])


def thinned(states: Training, most: int) -> Training:
    """Evenly spaced, and ending with the last."""
    count = len(states.parent)
    return rows_of(states, np.linspace(count - 1, 0, min(most, count)).astype(int)[::-1])


@dataclass(frozen=True, eq=False)
class Point:
    """One state, laid out as `store_nodes` does. Edge i is the branch above node i."""

    parent: Ints
    length: Floats
    values: Floats

    @classmethod
    def at(cls, states: Training, row: int) -> Point:
        return cls(states.parent[row], states.length[row].astype(float), states.values[row])

    @property
    def taxa(self) -> int:
        return len(self.parent) // 2 + 1

    @cached_property
    def keys(self) -> Longs:
        """[edge]"""
        return _keys(self.parent[None])[0]

    @property
    def splits(self) -> Longs:
        return self.keys[self.taxa :]

    @cached_property
    def above(self) -> Ints:
        """[edge] the next edge toward taxon 0, in an unrooted tree."""
        above = np.where(self.parent[:-1] == len(self.parent) - 1, 0, self.parent[:-1])
        above[0] = NONE
        return above

    def state(self) -> dict[str, np.ndarray]:
        """As `Chain.portable_state`."""
        return {"parent": self.parent, "length": self.length, "values": self.values}

    def as_row(self) -> Training:
        return Training(self.parent[None], self.length[None].astype(np.float32), self.values[None])
