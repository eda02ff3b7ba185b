"""The search as a run does it between rounds: how much of it, and what the run takes from it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcmcphy.jit.random import new_generator
from mcmcphy.mcmc.adaptation.rounds import SETTLED_ROUNDS, Adaptation
from mcmcphy.mcmc.chain import Arrays
from mcmcphy.mcmc.interludes import Moment
from mcmcphy.mcmc.operators import Operator
from mcmcphy.mcmc.search.examiner import Examiner
from mcmcphy.mcmc.search.home import Home
from mcmcphy.mcmc.search.islands import LEVEL, Island, crossings_of
from mcmcphy.mcmc.search.memory import Memory, flattened, rebuilt
from mcmcphy.mcmc.search.points import Point, joined, rows_of, splits_of, thinned
from mcmcphy.mcmc.search.probe import Probe, Work
from mcmcphy.mcmc.search.scouts import least_work, send_scout, shaken
from mcmcphy.moves.learning.crossings import Crossings, fit_crossings
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.store.records import Searches

FIRST_ROUND = SETTLED_ROUNDS - 1  # before this one, the cold chain has too few states to compare with
SCOUTS_BY_ROUND = (2, 4, 7, 10)  # in all, from the first round on; the last is how many must arrive
SHARE = 0.08  # of the run's work, once they have
_STREAM = 16  # of random numbers
_SMALLEST_SCOUT = 1e7  # nominal nanoseconds: with less, most of the time would go on Python
_SCOUTS_FOR_THE_SHARE = 4  # in a round: more work makes them longer
_MOST_SETBACKS = 24.0  # two double a scout's effort
_KEPT_SCOUTS, _MOST_ISLANDS, _MOST_PAST, _PAST_STATES = 48, 32, 64, 4
_FEW_CROSSINGS, _MOST_SURVEYS = 4, 3
_PATIENCE = 4  # failures, after which a contender is given up
_REAL_SHARE = 0.03  # an island that holds this much outdates the samples from before it could be reached
_ESCAPES = 10  # that must fit into the run after an island was found


class Found(NamedTuple):
    memory: Memory
    adopted: Point | None


class Search:
    """If it `steers`, it may move the cold chain and teach its moves; otherwise it only gathers evidence."""

    name = "search"

    def __init__(self, operators: Sequence[Operator], steers: bool) -> None:
        self._steers, self._memory = steers, Memory()
        self._leaps = [operator for operator in operators if isinstance(operator.options, Crossings)]
        self.run_work = 0.0  # nominal nanoseconds, in the rounds that have ended

    def work(self, moment: Moment) -> Work[Found | None]:
        adaptation, problem = moment.adaptation, moment.problem
        stage, states = adaptation.round.number - FIRST_ROUND, adaptation.cold_states
        if stage < 0 or not len(states.parent):
            return None
        stream = (moment.run, _STREAM, adaptation.round.start)
        chain = moment.spare_chain(new_generator(problem.settings.seed, *stream, 0))
        generator = np.random.default_rng(
            np.random.SeedSequence(problem.settings.seed, spawn_key=(*stream, 1))
        )
        probe, memory = Probe(chain, adaptation, self._steers), replace(self._memory)
        # The coming round is as long as all before it. A search that holds up the verdict may take twice that.
        allowance = max(2 * self.run_work, 8 * _SMALLEST_SCOUT)
        recent = rows_of(states, slice(len(states.parent) // 3, None))
        home = Home(recent, probe.point)
        examiner = Examiner(probe, home, memory, allowance)

        memory.islands = [island.updated(recent) for island in memory.islands]
        for island in [each for each in memory.islands if self._is_in_doubt(each, recent)]:
            yield from examiner.examine_again(island)
        if stage and (earlier := home.farthest(joined([*memory.past, thinned(states, 256)]))):
            yield from examiner.examine(earlier)

        wanted = SCOUTS_BY_ROUND[min(stage, len(SCOUTS_BY_ROUND) - 1)]
        share = 2 * SHARE * self.run_work - memory.work
        least_effort = max(
            1.0, _SMALLEST_SCOUT / least_work(probe), share / _SCOUTS_FOR_THE_SHARE / least_work(probe)
        )
        while True:
            memory.arrived = sum(map(examiner.has_arrived, memory.scouts))
            contenders = [each for each in memory.contenders if each.failures < _PATIENCE]
            pressing = (memory.arrived < wanted or contenders) and probe.work < allowance
            if not (memory.made < wanted or pressing or probe.work < share):
                break
            effort = max(least_effort, min(2 ** (memory.setbacks / 2), allowance / 4 / least_work(probe)))
            if contenders:
                nearby = yield from shaken(probe, problem.analysis, contenders[0].point, math.sqrt(effort))
                yield from examiner.improve(contenders[0], nearby)
            anneals = memory.setbacks > 1 or memory.made % 2 == 0
            scout = yield from send_scout(probe, problem.analysis, home.present, effort, anneals, generator)
            yield from examiner.examine(scout)
            memory.made, memory.scouts = memory.made + 1, [*memory.scouts, scout][-_KEPT_SCOUTS:]
            setback = -0.5 if examiner.has_arrived(scout) else 1.0
            memory.setbacks = float(np.clip(memory.setbacks + setback, 0.0, _MOST_SETBACKS))

        memory.work += probe.work
        memory.past = [*memory.past, thinned(recent, _PAST_STATES)][-_MOST_PAST:]
        memory.islands = sorted(
            (island if island.since else _dated(island, adaptation) for island in memory.islands),
            key=lambda island: abs(island.height),
        )[:_MOST_ISLANDS]
        return Found(memory, examiner.adopted.point if examiner.adopted else None)

    def _is_in_doubt(self, island: Island, recent: Training) -> bool:
        if island.crossings >= _FEW_CROSSINGS:
            return False
        splits = splits_of(recent)
        return _must_be_sampled(island) or not any(side.holds(splits).any() for side in island.sides)

    def take(self, result: Found | None, adaptation: Adaptation) -> Arrays | None:
        if result is None:
            return None
        self._memory = memory = result.memory
        if not self._steers:
            return None
        self._teach_leap()
        examples = [side.examples for island in memory.islands for side in island.sides]
        adaptation.remember(joined([*memory.past, *examples]))
        outdated = [island.since for island in memory.islands if island.share >= _REAL_SHARE]
        if adaptation.settled:
            adaptation.settled = max(
                [adaptation.settled, *outdated, adaptation.round.start if result.adopted else 0]
            )
        return result.adopted.state() if result.adopted else None

    def _teach_leap(self) -> None:
        for operator in self._leaps if self._steers else ():
            assert isinstance(operator.options, Crossings)
            leaps = operator.entry.weight if operator.entry.automatic else 0.0
            fit_crossings(operator.options, crossings_of(self._memory.islands, leaps))

    def evidence(self) -> Searches:
        memory = self._memory
        islands = [
            (each.since, 0 if _must_be_sampled(each) else each.since + _ESCAPES * each.escape)
            for each in memory.islands
        ]
        markers = [
            (number, side, key)
            for number, island in enumerate(memory.islands)
            for side in range(2)
            for key in island.sides[side].markers.tolist()
        ]
        return Searches(
            made=memory.made,
            arrived=memory.arrived,
            contenders=sum(each.failures < _PATIENCE for each in memory.contenders),
            islands=np.array(islands, np.int64).reshape(-1, 2),
            markers=np.array(markers, np.int64).reshape(-1, 3),
        )

    def internals(self) -> Arrays:
        return flattened(self._memory, "memory")

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self._memory = rebuilt(Memory, saved, "memory")
        self._teach_leap()


def _must_be_sampled(island: Island) -> bool:
    """Otherwise a run that never goes there is believed: the way back is known to be short."""
    return not island.escape or (abs(island.height) < LEVEL and island.surveys < _MOST_SURVEYS)


def _dated(island: Island, adaptation: Adaptation) -> Island:
    cycle = math.ceil(adaptation.rungs[0].schedule.cycle_length)
    return replace(island, since=adaptation.round.start, escape=island.escape * cycle)
