"""Giving each process its backend, precision, threads and cache."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from mcmcphy.likelihood.interface import Precision
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.parallel.pool import WorkerPool
from mcmcphy.runner import devices, memory
from mcmcphy.runner.display import Display
from mcmcphy.runner.placement import Share
from mcmcphy.runner.plan import JobPlan
from mcmcphy.runner.worker import Worker

_CHOOSING = "Checking and timing the likelihood backends. This is done once for data of this size."
_COMPILING = "Compiling the sampler for this machine, which takes up to a minute. Later runs start at once."
_NO_ROOM_FOR_SUMMARIES = (
    "The chains fit in memory, but all the samples of a long run would not. If the job runs out while it "
    "judges them, use --sample-every, or summarise its file on a larger machine."
)


class Allocator:
    """The first rank of a node chooses and compiles for the others, which wait."""

    def __init__(self, pool: WorkerPool, plan: JobPlan, shares: Sequence[Share], display: Display) -> None:
        self._pool, self._problem, self._shares = pool, plan.problem, shares
        self._options, self._goal, self._display = plan.options, plan.goal, display
        surveys = pool.ask(Worker.join, plan.problem, shares)
        self._resources = [survey.resources for survey in surveys]
        self._backends = [survey.backend or plan.options.backend for survey in surveys]
        self._nodes: dict[str, list[int]] = defaultdict(list)
        firsts: dict[tuple[str, str], int] = {}
        self._leaders = []
        self._warned: set[str] = set()
        for rank, own in enumerate(self._resources):
            self._nodes[own.node].append(rank)
            self._leaders.append(firsts.setdefault((own.node, self._backends[rank]), rank))

    def allocate(self) -> list[Hardware]:
        precision: Precision = "double" if self._options.precision == "double" else "single"
        self._refuse_what_cannot_fit(self._backends, precision)
        hardware = self._prepare(precision)
        if self._options.precision == "auto":
            answers = self._pool.ask_each(Worker.choose_precision, [(own,) for own in hardware])
            if answers[0] == "double":
                hardware = self._prepare("double")
        return self._fit_memory(self._fit_devices(hardware))

    def _refuse_what_cannot_fit(self, backends: Sequence[str], precision: Precision) -> None:
        """At best. This comes before each step that is slow or large: timing backends, compiling, start trees."""
        least = self._pool.ask_each(Worker.least_chain_memory, [(own, precision) for own in backends])
        for ranks in self._nodes.values():
            self._require(ranks, self._needs(ranks, least))

    def _needs(self, ranks: list[int], chain_bytes: Sequence[int]) -> list[int]:
        return [memory.sampling_bytes(self._problem, self._shares[rank], chain_bytes[rank]) for rank in ranks]

    def _fits(self, ranks: list[int], needs: Sequence[int]) -> bool:
        return memory.fits(needs, [self._resources[rank] for rank in ranks])

    def _require(self, ranks: list[int], needs: Sequence[int]) -> None:
        if not self._fits(ranks, needs):
            raise memory.refusal(needs, [self._resources[rank] for rank in ranks])

    def _threads(self, rank: int) -> int:
        own = self._resources[rank]
        busy = [self._resources[each] for each in self._nodes[own.node] if self._shares[each].runs]
        rivals = sum(bool(other.cpus & own.cpus) for other in busy)
        fair = min(len(own.cpus) / max(1, rivals), own.cpu_quota / max(1, len(busy)))
        return self._options.threads or max(1, int(fair))

    def _prepare(self, precision: Precision) -> list[Hardware]:
        wanted = [
            Hardware(self._backends[rank], precision, threads=self._threads(rank)) if rank == leader else None
            for rank, leader in enumerate(self._leaders)
        ]
        with self._display.if_slow(_CHOOSING):
            answers = self._pool.ask_each(
                Worker.find_backend, [(own, self._options.preferred) for own in wanted]
            )
        offers = {rank: offer for rank, offer in enumerate(answers) if offer}
        for warning in (each for offer in offers.values() for each in offer.warnings):
            if warning not in self._warned:
                self._warned.add(warning)
                self._display.warn(warning)
        self._refuse_what_cannot_fit([offers[leader].hardware.backend for leader in self._leaders], precision)
        if any(offer.needs_compiling for offer in offers.values()):
            self._display.tell(_COMPILING)
            both = self._options.precision == "auto" and precision == "single"
            self._pool.ask_each(Worker.compile, [(offer and offer.hardware, both) for offer in answers])
        return [
            replace(
                offers[leader].hardware,
                threads=self._threads(rank),
                node_rank=self._nodes[self._resources[rank].node].index(rank),
            )
            for rank, leader in enumerate(self._leaders)
        ]

    def _fit_devices(self, hardware: list[Hardware]) -> list[Hardware]:
        demands = self._pool.ask_each(Worker.device_demands, [(own,) for own in hardware])
        for ranks in self._nodes.values():
            lean = devices.needs_lean_cache([demands[rank] for rank in ranks])
            for rank in ranks:
                hardware[rank] = replace(hardware[rank], lean=lean)
        return hardware

    def _fit_memory(self, hardware: list[Hardware]) -> list[Hardware]:
        by_choice = memory.prefers_lean(self._problem)
        options = [(replace(own, lean=own.lean or by_choice), replace(own, lean=True)) for own in hardware]
        answers = self._pool.ask_each(Worker.chain_memory, [(pair,) for pair in options])
        full_bytes, lean_bytes = zip(*answers, strict=True)
        samples = memory.sample_count(self._problem, self._goal.generations, self._goal.until_converged)
        judging, totals = memory.judging_bytes(self._problem, samples), []
        for ranks in self._nodes.values():
            needs = self._needs(ranks, full_bytes), self._needs(ranks, lean_bytes)
            lean = self._needs_lean_cache(ranks, *needs, judging)
            totals.append((sum(needs[lean]) + judging * (0 in ranks), sum(needs[lean])))
            for rank in ranks:
                hardware[rank] = options[rank][lean]
        peak, sampling = map(max, zip(*totals, strict=True))
        where = f" on the fullest of {len(self._nodes)} nodes" if len(self._nodes) > 1 else ""
        cramped = any(own.lean for own in hardware) and not by_choice
        how = ", with the lean cache: the full one would not fit" if cramped else ""
        if peak < 2 * sampling:
            self._display.tell(f"Memory: up to about {memory.in_units(peak)}{where}{how}.")
        else:
            self._display.tell(
                f"Memory: about {memory.in_units(sampling)}{where}{how}. Samples add "
                f"{memory.in_units(judging * 1000 / samples)} per thousand, and each run keeps up to {samples:,}."
            )
        return hardware

    def _needs_lean_cache(self, ranks: list[int], full: list[int], lean: list[int], judging: int) -> bool:
        for needs in (full, lean):
            if self._fits(
                ranks, [need + judging * (rank == 0) for rank, need in zip(ranks, needs, strict=True)]
            ):
                return needs is lean
        self._require(ranks, lean)
        self._display.warn(_NO_ROOM_FOR_SUMMARIES)
        # It is slower, so it must leave the samples a good deal more room.
        return not self._fits(ranks, full) or sum(lean) < 0.8 * sum(full)
