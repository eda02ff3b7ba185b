"""How much memory a job will take, and whether it fits."""

from __future__ import annotations

from collections.abc import Sequence

from mcmcphy.errors import InputError
from mcmcphy.mcmc.adaptation.rounds import COLD_SNAPSHOTS, MOST_SNAPSHOT_NODES
from mcmcphy.mcmc.problem import Problem
from mcmcphy.runner.machine import Resources
from mcmcphy.runner.placement import Share
from mcmcphy.runner.spacing import spacing_of

PROCESS_BYTES = 250 * 10**6  # Python, its libraries and the compiled code
_LOADED_BYTES = 130 * 10**6  # of those, in use already when the free memory is measured
_BYTES_PER_LEARNED_NODE = 150  # three rounds of states, the guide fitted to them, and a checkpoint's copies
_BYTES_PER_JUDGED_NODE = 28  # a sample, its copies while it is read, and the index of its splits
_SAMPLES_OF_A_LONG_RUN = 20_000  # if nothing limits them
_USABLE = 0.9


def process_bytes(
    problem: Problem, share: Share, chain_bytes: int, judges: bool, generations: int | None = None
) -> int:
    """At its peak. Rank 0 `judges` the samples of every run; without `generations`, of a long one."""
    nodes, settings = 2 * len(problem.analysis.taxa), problem.settings
    learned = _BYTES_PER_LEARNED_NODE * min(MOST_SNAPSHOT_NODES, COLD_SNAPSHOTS * nodes) * settings.adapt
    first, most = spacing_of(problem)
    count = min(generations // first, most or generations) if generations else most or _SAMPLES_OF_A_LONG_RUN
    samples = _BYTES_PER_JUDGED_NODE * (nodes + len(problem.columns)) * count * settings.runs
    chains = share.chain_count(settings.chains) * chain_bytes
    return PROCESS_BYTES + chains + share.runs * learned + judges * samples


def fits(needs: Sequence[int], resources: Sequence[Resources]) -> bool:
    """For the processes of one node."""
    more = [need - _LOADED_BYTES for need in needs]
    alone = all(need <= _USABLE * own.address_space for need, own in zip(more, resources, strict=True))
    return alone and sum(more) <= _USABLE * min(own.memory for own in resources)


def refusal(needs: Sequence[int], resources: Sequence[Resources]) -> InputError:
    free = min(min(own.memory, len(resources) * own.address_space) for own in resources)
    return InputError(
        f"this job needs about {in_units(sum(needs))} of memory on {resources[0].node}, even with the lean "
        f"cache, but has only {in_units(max(0, free) + len(needs) * _LOADED_BYTES)}",
        "Use fewer --chains or --runs, --precision single, more nodes, or a machine with more memory.",
    )


def in_units(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"
