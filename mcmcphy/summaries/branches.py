"""The posterior of branch lengths and node ages, split by split."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Floats, Ints, Ints2, Longs, Singles2
from mcmcphy.jit.compile import compiled
from mcmcphy.summaries.estimators import median_and_interval
from mcmcphy.summaries.kept import Kept

_TIPS_AT_ONCE = 64


class Spread(NamedTuple):
    """A quantity's posterior, among the trees that have it. The interval is the 95% HPD."""

    mean: float
    median: float
    lower: float
    upper: float


def spread_of(values: np.ndarray) -> Spread:
    return Spread(float(values.mean(dtype=np.float64)), *median_and_interval(values))


class Spreads:
    """Of one quantity that every node of every kept tree has. Splits are summarised once, when asked for."""

    def __init__(self, kept: Kept, values: Singles2) -> None:
        self._index, self._inner = kept.index, values[:, len(kept.taxa) : -1]
        self._known: dict[int, Spread] = {}
        blocks = np.array_split(values[:, : len(kept.taxa)], 1 + len(kept.taxa) // _TIPS_AT_ONCE, axis=1)
        self.tips = [spread_of(column) for block in blocks for column in np.asfortranarray(block.copy()).T]
        self.root = spread_of(values[:, -1])

    def of_splits(self, splits: Longs) -> list[Spread]:
        if new := sorted(set(splits.tolist()) - self._known.keys()):
            self._learn(new)
        return [self._known[split] for split in splits.tolist()]

    def _learn(self, splits: list[int]) -> None:
        row = np.full(len(self._index.key), -1, np.int32)
        row[splits] = np.arange(len(splits))
        rows = row[self._index.ids]
        wanted = rows >= 0
        rows = rows[wanted].astype(np.min_scalar_type(len(splits)))  # small integers sort in linear time
        grouped = self._inner[wanted][np.argsort(rows, kind="stable")]
        groups = np.split(grouped, np.cumsum(np.bincount(rows))[:-1])
        self._known.update(zip(splits, map(spread_of, groups), strict=True))


def common_ancestor_ages(kept: Kept, parent: Ints) -> Floats:
    """For each node of a tree, the mean age over all kept trees of its taxa's last common ancestor.

    Unlike the mean age of a clade where it occurs, this never makes a node older than its parent (Heled and
    Bouckaert 2013).
    """
    totals = np.zeros(len(parent))
    _add_ancestor_ages(kept.parent, kept.age, parent, len(kept.taxa), np.empty_like(parent), totals)
    return totals / kept.count


@compiled
def _add_ancestor_ages(
    trees: Ints2, age: Singles2, parent: Ints, tips: int, at: Ints, totals: Floats
) -> None:
    for tree in range(len(trees)):
        for node in range(len(parent)):
            at[node] = node if node < tips else -1
        for node in range(len(parent)):
            totals[node] += age[tree, at[node]]
            if parent[node] >= 0:
                one, other = at[node], at[parent[node]]
                while other >= 0 and one != other:
                    one, other = max(one, other), trees[tree, min(one, other)]
                at[parent[node]] = one
