"""Visits: sampling one scope of a tree, to learn whether it is a peak of its own, and how high."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Longs
from mcmcphy.mcmc.search.home import Reference
from mcmcphy.mcmc.search.islands import LEAPS, LOW, Island, Side, crossings_of, new_side
from mcmcphy.mcmc.search.points import Point, joined, rows_of, splits_of, thinned
from mcmcphy.mcmc.search.probe import NOWHERE, Probe, Track, Work
from mcmcphy.mcmc.search.regions import Scope, scope_around
from mcmcphy.moves.learning.crossings import fit_crossings
from mcmcphy.moves.learning.fitting import Training, fit_guide
from mcmcphy.moves.learning.guide import empty_guide

_GLANCES = (2, 2, 4, 6, 16)  # cycles, with the run's guide and without in turn
_FIRST_CYCLES, _FEWEST_CYCLES = 12, 48  # of a survey
_BATCHES = 4
_MARKER_SHARES = (0.8, 0.5)  # of a side's states: the second if no split reaches the first
_TRIALS, _QUICK_ESCAPE = 3, 3.0  # cycles
_FIT_COST = 150.0  # nominal nanoseconds for each edge of each state


class Fate(Enum):
    DRAINED = auto()
    LOWER = auto()
    HIGHER = auto()
    LEVEL = auto()


class Outcome(NamedTuple):
    fate: Fate
    point: Point  # where the visit ended
    height: float  # over the reference
    island: Island | None = None
    held: Longs = NOWHERE  # on a higher peak, the splits that the visit kept throughout


def _held(states: Training) -> Longs:
    keys, counts = np.unique(splits_of(states), return_counts=True)
    return keys[counts == len(states.parent)]


class _Visit:
    def __init__(self, probe: Probe, point: Point, outside: Longs) -> None:
        self._probe, self.point, self._outside = probe, point, outside
        self._tracks: list[Track] = []

    def extend(self, cycles: int) -> Work[None]:
        """Its guide knows only its own states, which both fits its lengths and keeps it from jumping away."""
        probe, guide = self._probe, self._probe.blind
        if self._tracks:
            guide, states = empty_guide(), thinned(self.kept.states, 256)
            fit_guide(guide, self.point.taxa, probe.chain.tree.rooted, states, rows_of(states, slice(0)))
            yield from probe.spend(_FIT_COST * states.parent.size)
        yield from probe.go_to(self.point)
        self._tracks.append((yield from probe.run(cycles, guide, self._outside)))
        self.point = probe.point

    @property
    def kept(self) -> Track:
        heights = np.concatenate([track.heights for track in self._tracks])
        rows = slice(len(heights) // 4, None)
        return Track(rows_of(joined([track.states for track in self._tracks]), rows), heights[rows])

    def frequencies(self) -> tuple[Longs, np.ndarray]:
        splits = splits_of(self.kept.states)
        keys, counts = np.unique(splits, return_counts=True)
        return keys, counts / len(splits)

    def height(self) -> tuple[float, float]:
        """With the entropy of its splits, as a broad peak holds more than a narrow one; and the error's square."""
        heights, frequency = self.kept.heights, self.frequencies()[1]
        means = [batch.mean() for batch in np.array_split(heights, _BATCHES)]
        # A short visit has yet to show its spread, to which each edge adds, and keeps adding for a few cycles.
        least = 2 * max(heights.var(), len(self.point.keys) - len(self._outside)) / len(heights)
        variance = max(np.var(means, ddof=1) / _BATCHES, least)
        return float(heights.mean() - frequency @ np.log(frequency)), float(variance)

    def side(self, other: _Visit, allowed: Longs, boundary: Longs) -> Side:
        (keys, frequency), (others, theirs) = self.frequencies(), other.frequencies()
        own = np.isin(keys, allowed) & ~np.isin(keys, others[theirs > 0.1])
        markers = next(
            (keys[found] for share in _MARKER_SHARES if (found := own & (frequency >= share)).any()), NOWHERE
        )
        return new_side(markers, self.kept.states, boundary)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A tree that may be on another peak than the reference, and differs from it in one scope."""

    probe: Probe
    reference: Reference
    point: Point
    familiar: Longs  # splits that cannot mark a new peak

    @property
    def lost(self) -> Longs:
        """The firm splits that it lacks."""
        return np.setdiff1d(self.reference.firm, self.point.splits)

    def _scope(self, unstable: Longs) -> Scope:
        base = self.reference.point
        if self.probe.chain.tree.rooted:
            return Scope(NOWHERE, NOWHERE)
        return scope_around(base, np.setdiff1d(base.splits, self.point.splits), unstable)

    def glance(self, base_height: float) -> Work[Outcome]:
        """A visit of a few cycles, which settles all but the close cases."""
        probe, point, missing, outside = self.probe, self.point, self.lost, self._scope(NOWHERE).outside
        inside = ~np.isin(point.keys, outside)
        margin = LOW + 3.0 * math.sqrt(inside.sum())
        # The lengths were fitted in another tree, so at first the height is too low.
        changes = (
            0.0
            if probe.chain.tree.rooted
            else point.length[:-1][inside].sum() * probe.chain.state.fitch.sites
        )
        slack, done, gain = (
            3.0 * math.sqrt(changes) + inside.sum(),
            0,
            (yield from probe.go_to(point)) - base_height,
        )
        for stage, cycles in enumerate(_GLANCES):
            if gain < -margin - slack / (1 + done):
                break
            track = yield from probe.run(cycles, probe.blind if stage % 2 else probe.learned, outside)
            point, done, gain = probe.point, done + cycles, track.heights[cycles // 2 :].mean() - base_height
            if not len(missing := np.setdiff1d(missing, splits_of(track.states))):
                return Outcome(Fate.DRAINED, point, gain)
        # A higher peak that the run is not moved to is an island.
        if gain > margin and probe.steers:
            return Outcome(Fate.HIGHER, point, gain, held=_held(track.states))
        return Outcome(Fate.LOWER if gain < -margin else Fate.LEVEL, point, gain)

    def survey(self, earlier: int, budget: float) -> Work[Outcome]:
        """Like visits to both trees, which double until they tell the heights apart or teach the leap to cross.

        They go on for longer after `earlier` surveys, but end once they have done the work of their `budget`.
        """
        boundary, outside = self._scope(
            np.setdiff1d(
                self.reference.point.splits, np.append(self.reference.stable, self.reference.certain)
            )
        )
        deadline = self.probe.work + budget
        top = np.bitwise_xor.reduce(boundary, keepdims=True)
        with self.probe.keeping(np.concatenate([outside, boundary, top])):
            return (
                yield from self._survey(
                    boundary if self.probe.can_leap else NOWHERE, outside, earlier, deadline
                )
            )

    def _survey(self, boundary: Longs, outside: Longs, earlier: int, deadline: float) -> Work[Outcome]:
        probe, reference = self.probe, self.reference
        home, far = _Visit(probe, reference.point, outside), _Visit(probe, self.point, outside)
        done, least = 0, _FEWEST_CYCLES << min(earlier, 16)
        while True:
            yield from far.extend(done or _FIRST_CYCLES)
            if np.isin(self.lost, far.frequencies()[0]).all():
                return Outcome(Fate.DRAINED, far.point, 0.0)
            yield from home.extend(done or _FIRST_CYCLES)
            done += done or _FIRST_CYCLES
            (height, variance), (home_height, home_variance) = far.height(), home.height()
            height -= home_height
            margin = LOW + (2.0 if done >= _FEWEST_CYCLES else 3.0) * math.sqrt(variance + home_variance)
            if height < -margin or (height > margin and probe.steers):
                return Outcome(
                    Fate.HIGHER if height > 0 else Fate.LOWER, far.point, height, held=_held(far.kept.states)
                )
            late = probe.work > deadline
            if done < (_FEWEST_CYCLES if late else least):
                continue
            strange = np.setdiff1d(far.frequencies()[0], self.familiar)
            sides = home.side(far, self.lost, boundary), far.side(home, strange, boundary)
            if not all(len(side.markers) for side in sides):
                return Outcome(Fate.DRAINED, far.point, height)
            island = Island(boundary, *sides, height, since=0, escape=0, surveys=earlier + 1)
            escape = yield from escape_time(probe, island, outside, done // 2)
            if late or 0 < escape <= _QUICK_ESCAPE or done >= max(4 * least, 16 * len(boundary)):
                return Outcome(
                    Fate.LEVEL, far.point, height, replace(island, escape=math.ceil(escape * LEAPS))
                )


def escape_time(probe: Probe, island: Island, outside: Longs, patience: int) -> Work[float]:
    """The cycles that the run's moves take to go from the lower side to the higher; 0 if a trial fails.

    By detailed balance, the two are then sampled in their right shares by any run that is much longer.
    """
    lower, higher = island.sides if island.height > 0 else island.sides[::-1]
    fit_crossings(probe.crossings, crossings_of([island], 0.0))
    yield from probe.spend(4 * _FIT_COST * (lower.outlines.key.size + higher.outlines.key.size))
    cycles, point = 0, lower.point
    for _ in range(_TRIALS):
        # Each trial starts from a state that the leap was not fitted to.
        yield from probe.go_to(point)
        yield from probe.run(2, probe.blind, outside)
        point = probe.point
        for waited in range(0, patience, 4):
            track = yield from probe.run(4, probe.learned, outside, leaps=LEAPS)
            if (arrived := higher.holds(splits_of(track.states))).any():
                cycles += waited + int(arrived.argmax()) + 1
                break
        else:
            return 0.0
    return cycles / _TRIALS
