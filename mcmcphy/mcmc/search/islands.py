"""An island, as a run remembers it: two *sides*, the peak that was home when it was found and the new one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcmcphy.jit.arrays import Flags, Longs, Longs2
from mcmcphy.mcmc.search.points import Point, rows_of, splits_of, thinned
from mcmcphy.moves.learning.crossings import Crossing
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.moves.learning.scopes import Outlines, outlines_of
from mcmcphy.tree.markers import count_crossings, has_markers

LOW = 5.0  # a peak whose log mass is this much below another's holds under 1% of the two
LEVEL = 2.5  # peaks that differ by less must both be sampled often
LEAPS = 4.0  # in a cycle, for an island that is level with home
_LEAPS_IF_LOW = 1.0
MOST_SURVEYS = 3  # after these, an island that is within reach and still not sampled is lower than it looks
_EXAMPLES = 8
_MOST_OUTLINES, _MOST_EDGES = 2048, 2**19  # of a side


@dataclass(frozen=True, eq=False)
class Side:
    markers: Longs  # the splits by which its trees are known
    examples: Training  # a few whole states
    outlines: Outlines  # for the leap; none in a time tree

    @property
    def point(self) -> Point:
        return Point.at(self.examples, -1)

    def holds(self, splits: Longs2) -> Flags:
        return has_markers(splits, self.markers)

    def has(self, point: Point) -> bool:
        return bool(self.holds(point.splits[None])[0])

    def with_states(self, states: Training, boundary: Longs) -> Side:
        """New outlines take at most three quarters of the room, so that what the side once was is never lost."""
        room = min(_MOST_OUTLINES, _MOST_EDGES // (2 * len(boundary)))
        new, count = (
            outlines_of(thinned(states, room - min(room // 4, len(self.outlines.key))), boundary),
            len(self.outlines.key),
        )
        old = self.outlines.rows(np.linspace(0, count - 1, min(count, room - len(new.key))).astype(int))
        return replace(
            self, outlines=Outlines(*map(np.concatenate, zip(old, new, strict=True))) if count else new
        )


def new_side(markers: Longs, states: Training, boundary: Longs) -> Side:
    nothing = Outlines(*(np.zeros((0, 0), kind) for kind in (np.int64, np.int32, np.float32)))
    side = Side(markers, thinned(states, _EXAMPLES), nothing)
    return side.with_states(states, boundary) if len(boundary) else side


@dataclass(frozen=True, eq=False)
class Island:
    boundary: Longs  # of its scope; empty if there is no leap
    home: Side
    far: Side
    height: float  # the log of the far side's mass over home's, roughly
    since: int  # the generation from which the moves could cross
    escape: int  # the generations that a crossing from the lower side takes; 0 if none was seen
    surveys: int  # how often it has been examined
    share: float = 0.0  # of the cold chain's latest states that were on the far side
    crossings: int = 0  # among those states

    @property
    def sides(self) -> tuple[Side, Side]:
        return self.home, self.far

    @property
    def must_be_sampled(self) -> bool:
        """Otherwise a run that never goes there is believed, since the way back is known to be short."""
        return not self.escape or (abs(self.height) < LEVEL and self.surveys < MOST_SURVEYS)

    @property
    def leaps(self) -> float:
        return LEAPS if abs(self.height) < LEVEL or 0.01 < self.share < 0.99 else _LEAPS_IF_LOW

    def updated(self, states: Training) -> Island:
        """With what the cold chain's latest states add."""
        splits = splits_of(states)
        held = [side.holds(splits) for side in self.sides]
        home, far = (
            side.with_states(rows_of(states, rows), self.boundary)
            if rows.any() and len(self.boundary)
            else side
            for side, rows in zip(self.sides, held, strict=True)
        )
        return replace(
            self, home=home, far=far, share=float(held[1].mean()), crossings=count_crossings(*held)
        )


def crossings_of(islands: Sequence[Island], leaps: float) -> list[Crossing]:
    """For a leap that is proposed this often in a cycle."""
    usable = [island for island in islands if all(len(side.outlines.key) for side in island.sides)]
    total = max(leaps, sum(island.leaps for island in usable))
    return [
        Crossing(each.boundary, (each.home.outlines, each.far.outlines), each.leaps / total)
        for each in usable
    ]
