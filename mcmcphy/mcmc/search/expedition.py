"""One bout of searching: which trees are examined, how many scouts go out, and how long each is."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from mcmcphy.jit.random import new_generator
from mcmcphy.mcmc.interludes import Moment
from mcmcphy.mcmc.search.bridges import bridge
from mcmcphy.mcmc.search.examiner import Examiner
from mcmcphy.mcmc.search.home import Home
from mcmcphy.mcmc.search.memory import Memory
from mcmcphy.mcmc.search.points import Point, joined, rows_of, splits_of, thinned
from mcmcphy.mcmc.search.probe import Probe, Work
from mcmcphy.mcmc.search.scouts import least_work, send_scout, shaken
from mcmcphy.moves.learning.fitting import Training

ARRIVALS = 9  # one more than the verdict asks for, since the count can fall as home changes
# Shares of the run's work so far, which the coming round will double.
_ALWAYS = 0.1  # for all searches together, once nothing holds up the verdict
_WHILE_PRESSING, _FOR_A_SURVEY = 2.0, 0.2
_SMALLEST_SCOUT = 1e7  # nominal nanoseconds: with less, most of the time would go on Python
_SMALLEST_BUDGET = 8 * _SMALLEST_SCOUT
_FEWEST_SCOUTS = 4  # among which a budget is divided
_DEAREST = (
    4.0  # times the least scout: what each of the first may cost with its examination, however short the run
)
_MOST_SETBACKS = 24.0  # two double a scout's effort
_KEPT_SCOUTS, _MOST_PAST, _PAST_STATES = 48, 256, 4
_WEIGHED_STATES = 12
_FEW_CROSSINGS = 4
_BRIDGES, _WELL_SAMPLED = 3, 0.08  # that are tried in a round; the share of the states on a side
_STREAM = 16  # of random numbers


class Found(NamedTuple):
    memory: Memory
    adopted: Point | None  # a far better state for the cold chain


class Expedition:
    """`recent` are the states that count as home. `run_work` is in nominal nanoseconds."""

    def __init__(
        self, moment: Moment, memory: Memory, recent: Training, run_work: float, steers: bool
    ) -> None:
        seed, stream = moment.problem.settings.seed, (moment.run, _STREAM, moment.adaptation.round.start)
        self._generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*stream, 1)))
        self._probe = Probe(moment.spare_chain(new_generator(seed, *stream, 0)), moment.adaptation, steers)
        self._analysis, self._memory, self._recent, self._run_work = (
            moment.problem.analysis,
            replace(memory),
            recent,
            run_work,
        )
        present, few = self._probe.point, thinned(recent, _WEIGHED_STATES)
        points = [present, *(Point.at(few, row) for row in range(len(few.parent)))]
        self._home = Home(
            recent, present, np.concatenate([self._probe.weighty_splits(each) for each in points])
        )
        self._unit = max(least_work(self._probe), _SMALLEST_SCOUT)
        self._spare = _ALWAYS * run_work - memory.work
        # While the chain is adrift the verdict does not wait for the search, and most regions only look like peaks.
        pressed = max(_WHILE_PRESSING * run_work, _DEAREST * ARRIVALS * self._unit)
        affordable = self._spare if self._spare > _DEAREST * self._unit else 0.0
        self._deadline = affordable if self._home.is_adrift else pressed
        for_a_survey = min(max(_FOR_A_SURVEY * run_work, _SMALLEST_BUDGET), self._deadline)
        self._examiner = Examiner(self._probe, self._home, self._memory, for_a_survey, self._deadline)

    def review(self, earlier: Training) -> Work[None]:
        """Look again at the islands that are in doubt, and at the cold chain's past, which may hold a real peak."""
        memory, splits = self._memory, splits_of(self._recent)
        memory.islands = [island.updated(self._recent) for island in memory.islands]
        for island in memory.islands:
            if self._probe.work >= self._deadline:
                return
            deserted = not any(side.holds(splits).any() for side in island.sides)
            if (
                island.crossings < _FEW_CROSSINGS
                and (island.must_be_sampled or deserted)
                and island in memory.islands
            ):
                yield from self._examiner.examine_again(island)
        if point := self._home.farthest(joined([memory.past, thinned(earlier, _MOST_PAST)])):
            yield from self._examiner.examine(point)

    def build_bridges(self) -> Work[None]:
        """An island that joins two peaks only by way of a third is no bridge between them."""
        memory, splits = self._memory, splits_of(self._recent)
        sampled = [
            each
            for each in memory.islands
            if all(side.holds(splits).mean() > _WELL_SAMPLED for side in each.sides)
        ]
        for markers in islice(self._home.switches(), _BRIDGES * self._probe.can_leap):
            known = any(
                all(
                    np.isin(side.markers, markers[0]).any() or np.isin(side.markers, markers[1]).any()
                    for side in each.sides
                )
                for each in sampled
            )
            if not known and (island := (yield from bridge(self._probe, self._recent, markers))):
                memory.islands = [*memory.islands, island]

    def scout(self, arrivals: int) -> Work[None]:
        """Until so many have arrived and no contender is left, as far as the budget goes."""
        memory, probe, least = self._memory, self._probe, least_work(self._probe)
        budget = min(max(_WHILE_PRESSING * self._run_work, _SMALLEST_BUDGET), self._deadline)
        while True:
            scouts = (Point.at(memory.scouts, row) for row in range(len(memory.scouts.parent)))
            memory.arrived = sum(map(self._examiner.has_arrived, scouts))
            pressing = memory.arrived < arrivals or memory.open_contenders
            if probe.work >= (
                self._deadline if memory.made < arrivals else budget if pressing else self._spare
            ):
                return
            needed = min(least * 2 ** (memory.setbacks / 2), budget / _FEWEST_SCOUTS)
            yield from self._send(max(self._unit, needed, self._spare / _FEWEST_SCOUTS) / least)

    def _send(self, effort: float) -> Work[None]:
        memory, probe, examiner = self._memory, self._probe, self._examiner
        for contender in memory.open_contenders[:1]:
            nearby = yield from shaken(probe, self._analysis, contender.point, math.sqrt(effort))
            yield from examiner.improve(contender, nearby)
        anneals = memory.setbacks > 1 or memory.made % 2 == 0
        scout = yield from send_scout(
            probe, self._analysis, self._home.present, effort, anneals, self._generator
        )
        scout = yield from examiner.examine(scout)
        if examiner.cut_short:
            return
        memory.made += 1
        memory.scouts = rows_of(joined([memory.scouts, scout.as_row()]), slice(-_KEPT_SCOUTS, None))
        setback = -0.5 if examiner.has_arrived(scout) else 1.0
        memory.setbacks = float(np.clip(memory.setbacks + setback, 0.0, _MOST_SETBACKS))

    def finish(self) -> Found:
        memory, adopted = self._memory, self._examiner.adopted
        memory.work += self._probe.work
        memory.past = rows_of(
            joined([memory.past, thinned(self._recent, _PAST_STATES)]), slice(-_MOST_PAST, None)
        )
        return Found(memory, adopted.point if adopted else None)
