"""What the proposal history says about each move, and about the tour of the credible trees."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Floats, Longs, Longs2
from mcmcphy.store.records import Changes, RunRecord
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.topologies import Topologies
from mcmcphy.tree.splits import index_splits, topology_terms

COMMON = 0.1  # Meyer's metrics are over the splits more probable than this
_MOST_TRIPS = 500


class MoveRow(NamedTuple):
    """The cold chains of all runs. The last three are Meyer's (2021) cycle-visit metrics."""

    name: str
    proposed: int
    acceptance: float
    topology_acceptance: float  # proposals that changed the topology
    cost: float  # nominal updates of a partial, for each proposal
    share_of_work: float
    efficiency: float
    distance: float
    coverage: float


class RoundTrips(NamedTuple):
    trees: int
    trips: int
    mean_generations: float


def ideal_visits(probability: Floats) -> Floats:
    """Independent trees keep a split for 1 / (1 - p) draws and lack it for 1 / p: 1 / p(1 - p) in all."""
    return probability * (1 - probability)


def cycle_visit_metrics(visits: Floats, probability: Floats) -> tuple[float, float, float]:
    """Efficiency, distance and coverage, from how often a proposal brings in each split."""
    ideal, efficiency = ideal_visits(probability), float(visits.sum())
    if not efficiency or not ideal.any():
        return efficiency, math.nan, math.nan
    distance = float(np.linalg.norm(ideal / ideal.sum() - visits / efficiency))
    return efficiency, distance, 1 / distance if distance else math.inf


def tabulate_moves(kept: Kept, keys: Longs, probability: Floats) -> list[MoveRow]:
    """`keys` and `probability` are the splits of the posterior: the runs' own, or a reference's."""
    statistics = [run.statistics for run in kept.posterior.runs if run.statistics]
    if not statistics or not kept.posterior.moves:
        return []
    proposed, accepted, changed, work = (
        np.sum([getattr(each, name)[0] for each in statistics], axis=0)
        for name in ("proposed", "accepted", "topology_changes", "work")
    )
    keys, probability = keys[probability > COMMON], probability[probability > COMMON]
    entries, trials = _count_entries(kept, keys)
    rows = []
    for move in np.flatnonzero(proposed):
        rates = accepted[move] / proposed[move], changed[move] / proposed[move], work[move] / proposed[move]
        metrics = (math.nan,) * 3
        if changed[move] and trials[move]:
            metrics = cycle_visit_metrics(entries[move] / trials[move], probability)
        share = float(work[move] / work.sum()) if work.any() else math.nan
        rows.append(MoveRow(kept.posterior.moves[move], int(proposed[move]), *rates, share, *metrics))
    return rows


def _recorded(kept: Kept) -> Iterator[tuple[RunRecord, Changes, Longs2, Longs]]:
    """Each run's windows of history after the burn-in, and each move's proposals in them.

    Proposals are counted by window, so if none starts after the burn-in, those that end after it must do.
    """
    for run, rows in zip(kept.posterior.runs, kept.runs, strict=True):
        if run.statistics and run.changes:
            windows, start = run.statistics.windows, kept.generation[rows.start]
            later = windows[:, 0] >= start
            chosen = later if later.any() else windows[:, 1] > start
            yield run, run.changes, windows[chosen], run.statistics.window_proposals[chosen].sum(axis=0)


def _count_entries(kept: Kept, keys: Longs) -> tuple[Longs2, Longs]:
    """[move, split]: how often it brought the split in; and [move]: in how many proposals."""
    moves = len(kept.posterior.moves)
    entries, trials = np.zeros((moves, len(keys)), np.int64), np.zeros(moves, np.int64)
    for _, changes, windows, proposals in _recorded(kept):
        inside = np.searchsorted(windows.ravel(), changes.generation) % 2 == 1
        counted = np.repeat(inside & (changes.move >= 0), changes.count)
        split = _places(keys, changes.entered[counted])
        move = np.repeat(changes.move, changes.count)[counted].astype(np.int64)
        cells = (move * len(keys) + split)[split >= 0]
        entries += np.bincount(cells, minlength=entries.size).reshape(entries.shape)
        trials += proposals
    return entries, trials


def _places(keys: Longs, wanted: Longs) -> Longs:
    """Where each of `wanted` is in `keys`, or -1."""
    if not len(keys):
        return np.full(len(wanted), -1)
    order = np.argsort(keys)
    found = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    return np.where(keys[found] == wanted, found, -1)


def round_trips(kept: Kept, topologies: Topologies, mass: float) -> RoundTrips:
    """From the best tree, through every tree of the credible set, and back (Whidden and Matsen 2015)."""
    credible = topologies.key[: topologies.credible_size(mass)]
    times: list[int] = []
    for (run, changes, windows, _), rows in zip(_recorded(kept), kept.runs, strict=False):
        for start, end in _joined(windows):
            generation, key = topology_path(kept, run, changes, max(start, kept.generation[rows.start]), end)
            times += _trip_times(generation, _places(credible, key), len(credible))
    return RoundTrips(len(credible), len(times), float(np.mean(times)) if times else math.nan)


def _joined(windows: Longs2) -> Longs2:
    edges, counts = np.unique(windows[windows[:, 0] < windows[:, 1]], return_counts=True)
    return edges[counts == 1].reshape(-1, 2)


def topology_path(kept: Kept, run: RunRecord, changes: Changes, start: int, end: int) -> tuple[Longs, Longs]:
    """The key of each topology in turn, and when it came, from the first sample within a window."""
    sample = int(np.searchsorted(run.samples.generation, start))
    if sample == len(run.samples.generation) or run.samples.generation[sample] >= end:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    start = run.samples.generation[sample]
    key = index_splits(run.samples.parent[sample : sample + 1], len(kept.taxa), kept.rooted).topologies()
    first, last = np.searchsorted(changes.generation, [start, end], side="right")
    offset = int(changes.count[:first].sum())
    ends = np.concatenate([[0], np.cumsum(changes.count[first:last], dtype=np.int64)])
    splits = slice(offset, offset + ends[-1])
    steps = topology_terms(changes.entered[splits]) - topology_terms(changes.left[splits])
    return np.append(start, changes.generation[first:last]), np.cumsum(np.append(key, steps))[ends]


def _trip_times(generation: Longs, tree: Longs, trees: int) -> list[int]:
    """`tree` is the rank of each topology in turn, or -1 outside the set."""
    steps = len(tree)
    visits = np.append(np.sort((tree * steps + np.arange(steps))[tree >= 0]), trees * steps)
    bases = np.arange(trees) * steps

    def reached(count: int, step: int) -> int:
        """When each of the first `count` trees has been seen since `step`; `steps` or more if never."""
        return int((visits[np.searchsorted(visits, bases[:count] + step)] - bases[:count]).max())

    times: list[int] = []
    home = reached(1, 0)
    while trees > 1 and home < steps and len(times) < _MOST_TRIPS:
        covered = reached(trees, home)
        back = reached(1, covered) if covered < steps else steps
        if back < steps:
            times.append(int(generation[back] - generation[home]))
        home = back
    return times
