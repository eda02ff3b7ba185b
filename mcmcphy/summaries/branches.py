"""The posterior of branch lengths and node ages, split by split."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Floats, Ints, Ints2, Longs, Singles, Singles2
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

    def __init__(self, kept: Kept, by_run: Sequence[Singles2]) -> None:
        self._kept, self._by_run, tips = kept, by_run, len(kept.taxa)
        self._known: dict[int, Spread] = {}
        self.tips: list[Spread] = []
        for start in range(0, tips, _TIPS_AT_ONCE):
            block = np.concatenate([values[:, start : min(tips, start + _TIPS_AT_ONCE)] for values in by_run])
            self.tips += map(spread_of, np.ascontiguousarray(block.T))
        self.root = spread_of(np.concatenate([values[:, -1] for values in by_run]))

    def of_splits(self, splits: Longs) -> list[Spread]:
        if new := sorted(set(splits.tolist()) - self._known.keys()):
            self._learn(new)
        return [self._known[split] for split in splits.tolist()]

    def _learn(self, splits: list[int]) -> None:
        kept = self._kept
        sizes = kept.split_counts.sum(axis=0)[splits]
        ends, place = np.cumsum(sizes), np.full(len(kept.index.key), -1, np.int64)
        place[splits] = ends - sizes
        grouped = np.empty(ends[-1], np.float32)
        for run, values in zip(kept.runs, self._by_run, strict=True):
            _group(
                kept.index.ids[run], np.ascontiguousarray(values, np.float32), len(kept.taxa), place, grouped
            )
        self._known.update(zip(splits, map(spread_of, np.split(grouped, ends[:-1])), strict=True))


@compiled
def _group(ids: Ints2, values: Singles2, tips: int, place: Longs, grouped: Singles) -> None:
    """Put each inner node's value at its split's next place, unless that is negative."""
    for tree in range(ids.shape[0]):
        for inner in range(ids.shape[1]):
            split = ids[tree, inner]
            if place[split] >= 0:
                grouped[place[split]] = values[tree, tips + inner]
                place[split] += 1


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
