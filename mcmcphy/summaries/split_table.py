"""Split probabilities, how well the runs agree on them, and their Monte Carlo errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcmcphy.jit.arrays import Flags, Floats, Floats2, Floats3, Ints, Ints2, Longs
from mcmcphy.jit.compile import compiled
from mcmcphy.summaries.estimators import mean_error
from mcmcphy.summaries.kept import Kept
from mcmcphy.tree.splits import StackedTrees, index_splits

RAREST = (
    0.02  # a split is listed if some run has it this often, and uncertain if some run lacks it this often
)
_RAREST_IN_ASDSF = 0.1
_BATCHES = 256
_MOMENTS = 60


@dataclass(frozen=True, eq=False)
class SplitTable:
    """The splits that are not rare in every run, the most probable first."""

    split: Longs  # numbers in the index of the kept trees
    probability: Floats
    by_run: Floats2  # [run, split]
    error: Floats  # the Monte Carlo standard error of `probability`

    @property
    def ess(self) -> Floats:
        """How many independent trees would give the same error. nan for a split in every tree."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.error > 0, self.probability * (1 - self.probability) / self.error**2, np.nan)

    @property
    def uncertain(self) -> Flags:
        return self.by_run.min(axis=0) <= 1 - RAREST

    @property
    def largest_deviation(self) -> float | None:
        """The largest difference between two runs in the frequency of a split."""
        return float(np.ptp(self.by_run, axis=0).max(initial=0)) if len(self.by_run) > 1 else None


def tabulate_splits(kept: Kept) -> SplitTable:
    by_run = kept.split_counts / kept.sizes[:, None]
    listed = np.flatnonzero(by_run.max(axis=0) >= RAREST)
    listed = listed[np.argsort(-kept.split_probability[listed], kind="stable")]
    error = mean_error(_batch_frequencies(kept, listed))
    return SplitTable(listed, kept.split_probability[listed], by_run[:, listed], error)


def standard_deviations(by_run: Floats2) -> Floats:
    """Across runs, for each split that is at 10% or more in one of them. Empty for a single run."""
    if len(by_run) < 2:
        return np.zeros(0)
    return by_run[:, by_run.max(axis=0) >= _RAREST_IN_ASDSF].std(axis=0, ddof=1)


def asdsf(by_run: Floats2) -> float | None:
    """The average standard deviation of split frequencies, as MrBayes defines it, if it is defined."""
    deviations = standard_deviations(by_run)
    return float(deviations.mean()) if len(deviations) else None


def asdsf_over_time(kept: Kept) -> tuple[Longs, Floats]:
    """Generations, and the ASDSF that the runs had then with the same share of burn-in."""
    if len(kept.runs) < 2:
        return np.zeros(0, np.int64), np.zeros(0)
    samples = [run.samples for run in kept.posterior.runs]
    sizes = np.array([len(each.generation) for each in samples])
    index = index_splits(StackedTrees([each.parent for each in samples]), len(kept.taxa), kept.rooted)
    origin, steps = np.cumsum(sizes) - sizes, min(_MOMENTS, int(sizes.min()))
    counts, values = np.zeros((len(samples), len(index.key))), []
    first = last = origin
    for step in range(1, steps + 1):
        start, end = origin + np.array(kept.burnin) * step // steps, origin - (-sizes * step // steps)
        for run, count in enumerate(counts):
            count += index.counts(slice(last[run], end[run])) - index.counts(slice(first[run], start[run]))
        first, last = start, end
        values.append(asdsf(counts / (end - start)[:, None]) or 0.0)
    return samples[0].generation[-(-sizes[0] * np.arange(1, steps + 1) // steps) - 1], np.array(values)


def _batch_frequencies(kept: Kept, splits: Longs) -> Floats3:
    """[split, run, batch]. Batches keep the autocorrelation that matters, at a fraction of the size."""
    batches = min(_BATCHES, int(kept.sizes.min()))
    row = np.full(len(kept.index.key), len(splits), np.int32)
    row[splits] = np.arange(len(splits))
    frequencies = np.empty((len(splits), len(kept.runs), batches))
    for number, run in enumerate(kept.runs):
        edges = run.start + np.arange(batches + 1) * (run.stop - run.start) // batches
        counts = np.zeros((batches, len(splits) + 1), np.int32)
        _count_batches(kept.index.ids, row, edges, counts)
        frequencies[:, number] = counts[:, :-1].T / np.diff(edges)
    return frequencies


@compiled
def _count_batches(ids: Ints2, row: Ints, edges: Longs, counts: Ints2) -> None:
    for batch in range(len(counts)):
        for tree in range(edges[batch], edges[batch + 1]):
            for branch in range(ids.shape[1]):
                counts[batch, row[ids[tree, branch]]] += 1


def side_names(members: Flags, kept: Kept) -> list[str]:
    """The taxa of a clade, or of the smaller side of an unrooted split."""
    side = members if kept.rooted or 2 * members.sum() <= len(members) else ~members
    return [kept.taxa[taxon] for taxon in np.flatnonzero(side)]


def abridged(names: Sequence[str], most: int = 4) -> str:
    shown = ", ".join(names if len(names) <= most else names[: most - 1])
    return shown if len(names) <= most else f"{shown} and {len(names) - most + 1} more"


def wandering_taxa(kept: Kept, table: SplitTable, rows: Longs) -> list[str]:
    """For each row, the fewest taxa whose removal ends its conflict with its most probable rival."""
    members = kept.index.members(table.split)
    found: dict[int, None] = {}
    for split in members[rows]:
        corners = [members & split, members & ~split, ~members & split]
        if not kept.rooted:
            corners.append(~members & ~split)
        sizes = np.array([corner.sum(axis=1) for corner in corners])
        for rival in np.flatnonzero(sizes.min(axis=0) > 0)[:1]:
            found.update(dict.fromkeys(np.flatnonzero(corners[sizes[:, rival].argmin()][rival]).tolist()))
    return [kept.taxa[taxon] for taxon in found]
