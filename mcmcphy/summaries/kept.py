"""The samples that outlive the burn-in, with the runs end to end: what summaries and diagnostics work on."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise

import numpy as np

from mcmcphy.jit.arrays import Flags, Floats, Floats2, Floats3, Ints2, Longs, Longs2, Singles2
from mcmcphy.store.records import Posterior
from mcmcphy.summaries.burnin import choose_burnin
from mcmcphy.tree.splits import SplitIndex, StackedTrees, index_splits


def node_ages(parent: Ints2, length: Singles2) -> Singles2:
    """[tree, node]: time before the youngest tip."""
    trees = np.arange(len(parent))
    depth = np.zeros(parent.shape[::-1])
    for node in range(len(depth) - 2, -1, -1):
        depth[node] = depth[parent[:, node], trees] + length[:, node]
    return np.subtract(depth.max(axis=0), depth, out=depth).T.astype(np.float32, order="C")


class Kept:
    def __init__(self, posterior: Posterior, burnin: float | list[int] | None = None) -> None:
        """`burnin` is a fraction, or the number of samples to discard from each run."""
        self.posterior = posterior
        self.taxa, self.rooted = posterior.taxa, posterior.rooted
        self.burnin = tuple(burnin) if isinstance(burnin, list) else choose_burnin(posterior, burnin)
        self.sizes = np.array([len(run.samples.generation) for run in posterior.runs]) - self.burnin
        self.count = int(self.sizes.sum())
        self.runs = [slice(start, end) for start, end in pairwise([0, *np.cumsum(self.sizes).tolist()])]

    def describe(self) -> str:
        runs = "1 run" if len(self.runs) == 1 else f"{len(self.runs)} runs"
        share = sum(self.burnin) / (sum(self.burnin) + self.count)
        return f"{len(self.taxa):,} taxa, {runs}, {self.count:,} samples after a burn-in of {share:.0%}."

    def of_each_run(self, field: str) -> list[np.ndarray]:
        """A field of `Samples`. Unlike the properties, this copies nothing."""
        runs = zip(self.posterior.runs, self.burnin, strict=True)
        return [getattr(run.samples, field)[first:] for run, first in runs]

    def _pooled(self, field: str) -> np.ndarray:
        return np.concatenate(self.of_each_run(field))

    @cached_property
    def finite(self) -> Flags:
        """[column]: whether all its values are."""
        return np.all([np.isfinite(values).all(axis=0) for values in self.of_each_run("values")], axis=0)

    @cached_property
    def generation(self) -> Longs:
        return self._pooled("generation")

    @cached_property
    def values(self) -> Floats2:
        return self._pooled("values")

    @cached_property
    def parent(self) -> Ints2:
        return self._pooled("parent")

    @cached_property
    def length(self) -> Singles2:
        return self._pooled("length")

    @cached_property
    def age(self) -> Singles2:
        return node_ages(self.parent, self.length)

    @cached_property
    def index(self) -> SplitIndex:
        return index_splits(StackedTrees(self.of_each_run("parent")), len(self.taxa), self.rooted)

    @cached_property
    def split_counts(self) -> Longs2:
        """[run, split]"""
        return np.array([self.index.counts(run) for run in self.runs])

    @cached_property
    def split_probability(self) -> Floats:
        return self.split_counts.sum(axis=0) / self.count

    def by_run(self, values: np.ndarray) -> Floats3:
        """[sample, variable] as [variable, run, draw]. Longer runs give only their last samples."""
        return np.stack([values[run.stop - self.sizes.min() : run.stop].T for run in self.runs], axis=1)
