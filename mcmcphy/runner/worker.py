"""One process of a job. Its public methods are the tasks that rank 0 can set."""

from __future__ import annotations

import os
import time
import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from mcmcphy.errors import McmcphyError
from mcmcphy.jit.cache import keeps_new_code
from mcmcphy.likelihood.choice import choose_backend
from mcmcphy.likelihood.interface import Precision
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.problem import Problem
from mcmcphy.mcmc.run import Run
from mcmcphy.parallel.communicator import SerialCommunicator
from mcmcphy.parallel.hub import HubCommunicator
from mcmcphy.parallel.world import World
from mcmcphy.runner import compiling, devices, memory
from mcmcphy.runner.binding import Binding
from mcmcphy.runner.machine import Resources, find_resources
from mcmcphy.runner.placement import Share
from mcmcphy.runner.precision import choose_precision
from mcmcphy.runner.signals import Signals
from mcmcphy.store.records import Output, Statistics
from mcmcphy.store.schema import Arrays
from mcmcphy.system import usable_cpus

_SLICE_SECONDS = 0.1  # between looks at the clock and for signals
_FIRST_SPEED = 40.0  # generations a second, until measured
_MEMORY_SECONDS = 2.0  # of the measured speed
_NOT_KEPT = (
    "The cache folder cannot be written, so what is compiled now will be compiled again by every run. "
    "Name a folder that you can write to in MCMCPHY_CACHE_DIR."
)


class Survey(NamedTuple):
    resources: Resources
    backend: str | None  # that this process was itself asked to use


class Offer(NamedTuple):
    """A backend that works on a node."""

    hardware: Hardware
    needs_compiling: bool
    warnings: tuple[str, ...]


class Report(NamedTuple):
    """Only the first member of a communicator reports its run."""

    runs: dict[int, tuple[Output, Statistics]]
    speed: float  # generations a second, while it works
    signal: int


class Worker:
    def __init__(self, world: World, signals: Signals, backend: str | None = None) -> None:
        self._world, self._signals, self._backend = world, signals, backend
        self.communicator: HubCommunicator | None = None
        self._runs: dict[int, Run] = {}
        self._reported: list[int] = []
        self._recent_generations, self._recent_seconds = _FIRST_SPEED * _SLICE_SECONDS, _SLICE_SECONDS

    def binding(self) -> Binding:
        return Binding(len(usable_cpus()), os.cpu_count() or 1)

    def join(self, problem: Problem, shares: Sequence[Share]) -> Survey:
        self._problem, self._share = problem, shares[self._world.rank]
        self._world.connect(sorted({share.communicator for share in shares if share.communicator}))
        self.communicator = (
            HubCommunicator(self._world, self._share.communicator) if self._share.communicator else None
        )
        return Survey(find_resources(), self._backend)

    def find_backend(self, wanted: Hardware | None, preferred: str | None) -> Offer | None:
        """`wanted` may name `auto`, which tries the `preferred` backend first."""
        if wanted is None:
            return None
        blocks, choice = self._problem.data.blocks, None
        with self._signals.interrupting(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            if preferred and wanted.backend == "auto":
                try:
                    choice = choose_backend(blocks, wanted.precision, preferred)
                except McmcphyError:
                    warnings.warn(
                        f"The run used the backend {preferred}, which this machine lacks.", stacklevel=1
                    )
            choice = choice or choose_backend(blocks, wanted.precision, wanted.backend, wanted.threads)
        hardware = Hardware(choice.backend, wanted.precision, choice.variant)
        said = tuple(str(each.message) for each in caught if each.category is UserWarning)
        needs_compiling = compiling.needs_compiling(self._problem, hardware)
        if needs_compiling and not keeps_new_code():
            said += (_NOT_KEPT,)
        return Offer(hardware, needs_compiling, said)

    def compile(self, hardware: Hardware | None, both_precisions: bool) -> None:
        if hardware:
            with self._signals.interrupting():
                compiling.fill_cache(self._problem, hardware)
                if both_precisions:
                    choose_precision(self._problem, hardware)

    def choose_precision(self, hardware: Hardware) -> Precision | None:
        """Rank 0's answer counts. The others would only wait, so they load their compiled code this way."""
        with self._signals.interrupting():
            return choose_precision(self._problem, hardware) if self._share.runs else None

    def chain_memory(self, options: Sequence[Hardware]) -> list[int]:
        return [memory.chain_bytes(self._problem, hardware) for hardware in options]

    def device_demands(self, hardware: Hardware) -> devices.Demands:
        return devices.demands_of(self._problem, hardware, self._share)

    def least_chain_memory(self, backend: str, precision: Precision) -> int:
        with self._signals.interrupting():
            return memory.least_chain_bytes(self._problem, backend, precision)

    def build(self, hardware: Hardware, checkpoints: Mapping[int, Arrays]) -> Report:
        # BLAS would take cores from other workers, and may round differently for each number of threads.
        self._blas_limit = threadpool_limits(1, "blas")
        problem, share = self._problem, self._share
        if self.communicator and share.shared_run is not None:
            run, chains = share.shared_run, share.shared_chains
            self._runs[run] = Run(problem, hardware, run, chains, self.communicator, checkpoints.get(run))
            self._reported += [run] * (self.communicator.rank == 0)
        for run in share.whole_runs:
            every_chain = range(problem.settings.chains)
            self._runs[run] = Run(
                problem, hardware, run, every_chain, SerialCommunicator(), checkpoints.get(run)
            )
            self._reported.append(run)
        return self._report()

    def advance(self, limit: int, seconds: float) -> Report:
        """Work until the time is up, a signal comes, or every run here has reached the generation `limit`."""
        deadline = time.perf_counter() + seconds  # on Windows, `monotonic` may stand still for a whole slice

        def pause() -> bool:
            return time.perf_counter() >= deadline or bool(self._signals.received)

        while self._runs:
            began = time.perf_counter()
            start, until = self._next_slice(limit, deadline - began)
            if until <= start:
                break
            for run in self._runs.values():
                run.advance(until, pause)
            self._time_slice(max(1, self._generation - start), time.perf_counter() - began)
        return self._report()

    def checkpoint(self) -> dict[int, Arrays]:
        checkpoints = {number: run.checkpoint() for number, run in self._runs.items()}
        return {number: checkpoints[number] for number in self._reported}

    def release(self) -> None:
        """Free the chains' memory, for the summaries that follow."""
        if self._runs:
            self._runs = {}
            self._blas_limit.restore_original_limits()

    @property
    def _speed(self) -> float:
        return self._recent_generations / self._recent_seconds

    @property
    def _generation(self) -> int:
        return min(run.generation for run in self._runs.values())

    def _next_slice(self, limit: int, seconds_left: float) -> tuple[int, int]:
        start = self._generation
        going = seconds_left > 0 and not self._signals.received
        length = 1 + int(self._speed * min(seconds_left + 0.002, _SLICE_SECONDS)) if going else 0
        if self.communicator:
            start, length = map(min, zip(*self.communicator.gather_all((start, length)), strict=True))
        return start, min(limit, start + length)

    def _time_slice(self, generations: int, seconds: float) -> None:
        # A slice that was far quicker than planned shows that the old speed is out of date.
        outdated = generations > 4 * self._speed * seconds and generations >= self._speed * _SLICE_SECONDS
        # But a stay's generations take no time until the last of them.
        outdated &= not self._problem.piece_size
        kept = 0.0 if outdated else max(0.0, 1 - seconds / _MEMORY_SECONDS)
        self._recent_generations = kept * self._recent_generations + generations
        self._recent_seconds = kept * self._recent_seconds + seconds

    def _report(self) -> Report:
        results = {number: (run.drain(), run.statistics()) for number, run in self._runs.items()}
        return Report(
            {number: results[number] for number in self._reported}, self._speed, self._signals.received
        )
