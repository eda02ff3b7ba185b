"""Giving each process its backend, precision, threads and cache."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from mcmcphy.likelihood.interface import Precision
from mcmcphy.mcmc.settings import Hardware
from mcmcphy.parallel.pool import WorkerPool
from mcmcphy.runner import memory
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
        self._options, self._length, self._display = plan.options, plan.goal.generations, display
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
        hardware = self._prepare("double" if self._options.precision == "double" else "single")
        if self._options.precision == "auto":
            answers = self._pool.ask_each(Worker.choose_precision, [(own,) for own in hardware])
            if answers[0] == "double":
                hardware = self._prepare("double")
        return self._fit_memory(hardware)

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

    def _fit_memory(self, hardware: list[Hardware]) -> list[Hardware]:
        options = [(own, replace(own, lean=True)) for own in hardware]
        chain_bytes = self._pool.ask_each(Worker.chain_memory, [(pair,) for pair in options])
        largest = 0
        for ranks in self._nodes.values():
            lean, need = self._fit_node(ranks, chain_bytes)
            largest = max(largest, need)
            for rank in ranks:
                hardware[rank] = options[rank][lean]
        where = f" on the fullest of {len(self._nodes)} nodes" if len(self._nodes) > 1 else ""
        how = ", with the lean cache: the full one would not fit" if any(own.lean for own in hardware) else ""
        self._display.tell(f"Memory: up to about {memory.in_units(largest)}{where}{how}.")
        return hardware

    def _fit_node(self, ranks: list[int], chain_bytes: list[list[int]]) -> tuple[bool, int]:
        """Whether the node must use the lean cache, and what it then needs."""
        resources = [self._resources[rank] for rank in ranks]

        def needs(lean: bool, summaries: bool) -> list[int]:
            return [
                memory.process_bytes(
                    self._problem,
                    self._shares[rank],
                    chain_bytes[rank][lean],
                    summaries and rank == 0,
                    self._length,
                )
                for rank in ranks
            ]

        for lean in (False, True):
            if memory.fits(needs(lean, summaries=True), resources):
                return lean, sum(needs(lean, summaries=True))
        if not memory.fits(needs(True, summaries=False), resources):
            raise memory.refusal(needs(True, summaries=False), resources)
        self._display.warn(_NO_ROOM_FOR_SUMMARIES)
        return True, sum(needs(True, summaries=True))
