"""Checking and timing a plug-in, by its name. These are what `Isolation` calls in its child."""

from __future__ import annotations

import gc
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from mcmcphy.data.blocks import Block
from mcmcphy.likelihood.capabilities import capabilities_of
from mcmcphy.likelihood.interface import Precision
from mcmcphy.likelihood.plugins import find_plugin

if TYPE_CHECKING:
    from mcmcphy.likelihood.conformance.rig import Subject

# The imports inside functions are slow, and only the child needs them.


class Candidate(NamedTuple):
    backend: str
    variant: str | None
    precision: Precision

    def subject(self) -> Subject:
        from mcmcphy.likelihood.conformance.rig import Subject

        return Subject(find_plugin(self.backend), self.variant, self.precision)


def kinds_of(blocks: Sequence[Block]) -> list[tuple[int, int]]:
    """The pairs of state and category counts."""
    return sorted({(int(block.states), int(block.categories)) for block in blocks})


def multiplications(blocks: Sequence[Block]) -> int:
    """In carrying one partial along one branch."""
    return sum(len(block.weights) * block.categories * block.states**2 for block in blocks)


def seconds_to_time(blocks: Sequence[Block]) -> float:
    """Enough for `time_proposal` on a backend that takes 10 ns a multiplication."""
    return 2e-8 * multiplications(blocks) * (len(blocks[0].codes) + 800)


def find_capabilities(backend: str) -> frozenset[str]:
    return capabilities_of(find_plugin(backend))


def check(candidate: Candidate, name: str) -> str:
    """Why it fails one conformance check, or an empty string."""
    from mcmcphy.likelihood.conformance import failure

    return failure(name, candidate.subject())


def check_briefly(candidate: Candidate, kinds: list[tuple[int, int]], needs: frozenset[str]) -> str:
    from mcmcphy.likelihood.conformance import quick_failure

    failure = quick_failure(candidate.subject(), kinds, needs)
    gc.collect()  # freeing an instance can crash too
    return failure


def time_proposal(candidate: Candidate, blocks: Sequence[Block], threads: int) -> float:
    from mcmcphy.likelihood.timing import seconds_a_proposal

    seconds = seconds_a_proposal(candidate.subject(), blocks, threads)
    gc.collect()
    return seconds
