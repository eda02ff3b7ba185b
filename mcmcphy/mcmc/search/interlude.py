"""The search as a run does it between rounds, and what the run takes from it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mcmcphy.mcmc.adaptation.rounds import SETTLED_ROUNDS, Adaptation
from mcmcphy.mcmc.chain import Arrays
from mcmcphy.mcmc.interludes import Moment
from mcmcphy.mcmc.operators import Operator
from mcmcphy.mcmc.search.expedition import ARRIVALS, Expedition, Found
from mcmcphy.mcmc.search.islands import Island, crossings_of
from mcmcphy.mcmc.search.memory import Memory, flattened, rebuilt
from mcmcphy.mcmc.search.points import joined, rows_of
from mcmcphy.mcmc.search.probe import Work
from mcmcphy.moves.learning.crossings import Crossings, fit_crossings

FIRST_ROUND = SETTLED_ROUNDS - 1  # before this one, the cold chain has too few states to compare with
_ARRIVALS_BY_ROUND = (1, 2, 5, ARRIVALS)
_ARRIVALS_IN_PIECES = (
    0,
    0,
    2,
    ARRIVALS,
)  # a large tree settles later, and until it has, most of its splits look firm
_MOST_ISLANDS = 32
_REAL_SHARE = 0.03  # an island that holds this much outdates the samples from before it could be reached


class Search:
    """If it `steers`, it may move the cold chain and teach its moves; otherwise it only gathers evidence."""

    name = "search"

    def __init__(self, operators: Sequence[Operator], steers: bool) -> None:
        self._operators, self._steers, self.memory = operators, steers, Memory()
        self.run_work = 0.0  # nominal nanoseconds, in the rounds that have ended

    def work(self, moment: Moment) -> Work[Found | None]:
        stage, states = moment.adaptation.round.number - FIRST_ROUND, moment.adaptation.cold_states
        by_round = _ARRIVALS_IN_PIECES if moment.problem.piece_size else _ARRIVALS_BY_ROUND
        if stage < 0 or not (arrivals := by_round[min(stage, len(by_round) - 1)]):
            return None
        recent = rows_of(states, slice(len(states.parent) // 3, None))
        expedition = Expedition(moment, self.memory, recent, self.run_work, self._steers)
        if self.memory.work:
            yield from expedition.review(states)
            yield from expedition.build_bridges()
        yield from expedition.scout(arrivals)
        return expedition.finish()

    def take(self, result: Found | None, adaptation: Adaptation) -> Arrays | None:
        if result is None:
            return None
        dated = (island if island.since else _dated(island, adaptation) for island in result.memory.islands)
        islands = sorted(dated, key=lambda island: abs(island.height))[:_MOST_ISLANDS]
        self.memory = replace(result.memory, islands=islands)
        if not self._steers:
            return None
        self._teach_leap()
        adaptation.remember(
            joined([self.memory.past, *(side.examples for each in islands for side in each.sides)])
        )
        outdated = [island.since for island in islands if island.share >= _REAL_SHARE]
        if adaptation.settled:
            adaptation.settled = max(
                adaptation.settled, adaptation.round.start if result.adopted else 0, *outdated
            )
        return result.adopted.state() if result.adopted else None

    def _teach_leap(self) -> None:
        for operator in self._operators:
            if self._steers and isinstance(operator.options, Crossings):
                leaps = operator.entry.weight if operator.entry.automatic else 0.0
                fit_crossings(operator.options, crossings_of(self.memory.islands, leaps))

    def internals(self) -> Arrays:
        return flattened(self.memory, "memory")

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self.memory = rebuilt(Memory, saved, "memory")
        self._teach_leap()


def _dated(island: Island, adaptation: Adaptation) -> Island:
    """A new island's escape was counted in cycles."""
    cycle = math.ceil(adaptation.rungs[0].schedule.cycle_length)
    return replace(island, since=adaptation.round.start, escape=island.escape * cycle)
