"""Work that a run does before its first round and between rounds, such as optimising and searching.

An interlude is a pure function of the run's checkpointed state and its seed. It may be interrupted at any `yield`, and
is then either continued or, after a resume, started again. So it changes nothing until its result is taken.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from mcmcphy.jit.random import Generator as Random
from mcmcphy.mcmc.adaptation.rounds import Adaptation
from mcmcphy.mcmc.chain import Arrays, Chain
from mcmcphy.mcmc.checkpoint import filed_under
from mcmcphy.parallel.communicator import Communicator

if TYPE_CHECKING:
    from mcmcphy.mcmc.problem import Problem


@dataclass(frozen=True, eq=False)
class Moment:
    """What an interlude may look at. `adaptation` has been fitted for the round that is about to begin."""

    problem: Problem
    run: int
    adaptation: Adaptation
    cold: Chain

    def spare_chain(self, random: Random) -> Chain:
        """A copy of the cold chain to work on. It uses that chain's backend, so only the newest copy is valid."""
        cold = self.cold
        spare = Chain(self.problem.analysis, self.problem.data, self.problem.guide_sites, random)
        spare.core.proposers, spare.state.guide = cold.core.proposers, cold.state.guide
        spare.restore(cold.portable_state())
        spare.borrow_backend(cold)
        return spare


class Interlude(Protocol):
    name: str  # for its arrays in a checkpoint

    def work(self, moment: Moment) -> Generator[None, None, Any]:
        """In the process that holds the cold chain. The result must be able to travel to the others."""

    def take(self, result: Any, adaptation: Adaptation) -> Arrays | None:
        """In every process. Returns the `portable_state` that the cold chain is to move to, if any."""

    def internals(self) -> Arrays: ...

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        """Take up `internals`. This comes before the adaptation is restored."""


class Interludes:
    """A run's interludes, in order, and how far it has come with them. `do` is collective."""

    def __init__(self, interludes: Sequence[Interlude], communicator: Communicator) -> None:
        self._interludes, self._communicator = interludes, communicator
        self.waiting = len(interludes)
        self._under_way: Generator[None, None, Any] | None = None

    @property
    def interrupted(self) -> bool:
        """Whether the cold chain's backend is lent."""
        return self._under_way is not None

    def make_due(self) -> None:
        self.waiting = len(self._interludes)

    def do(self, adaptation: Adaptation, moment: Moment | None, pause: Callable[[], bool]) -> bool:
        """False if some process asked for a pause first. Only the cold chain's has a `moment`."""
        while self.waiting:
            interlude, finished = self._interludes[-self.waiting], []
            if moment:
                self._under_way = self._under_way or interlude.work(moment)
                try:
                    next(self._under_way)
                except StopIteration as end:
                    self._under_way, finished = None, [end.value]
                    moment.cold.reclaim_backend()
            answers = self._communicator.gather_all((finished, pause()))
            for result in (result for results, _ in answers for result in results):
                self.waiting -= 1
                if (state := interlude.take(result, adaptation)) and moment:
                    moment.cold.move_to(state)
            if self.waiting and any(paused for _, paused in answers):
                return False
        return True

    def internals(self) -> Arrays:
        arrays = {"interludes": np.array([self.waiting])}
        for interlude in self._interludes:
            arrays |= filed_under(f"{interlude.name}_", interlude.internals())
        return arrays

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self.waiting = int(saved["interludes"][0])
        for interlude in self._interludes:
            prefix = f"{interlude.name}_"
            interlude.restore({k.removeprefix(prefix): v for k, v in saved.items() if k.startswith(prefix)})
