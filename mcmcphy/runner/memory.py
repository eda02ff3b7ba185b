"""How much memory a job will take, and whether it fits."""

from __future__ import annotations

from collections.abc import Sequence

from mcmcphy.data.guide_sites import MOST_SITES
from mcmcphy.errors import InputError
from mcmcphy.likelihood.choice import likely_backends
from mcmcphy.likelihood.interface import Precision
from mcmcphy.likelihood.plugins import find_plugin, is_bundled, plugin_names
from mcmcphy.mcmc.adaptation.rounds import COLD_SNAPSHOTS, MOST_SNAPSHOT_NODES
from mcmcphy.mcmc.chain import shape_for
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.problem import Problem
from mcmcphy.runner.machine import Resources
from mcmcphy.runner.placement import Share
from mcmcphy.runner.spacing import spacing_of

PROCESS_BYTES = 250 * 10**6  # Python, its libraries and the compiled code
_LOADED_BYTES = 130 * 10**6  # of those, in use already when the free memory is measured
_BYTES_PER_LEARNED_NODE = 150  # three rounds of states, the guide fitted to them, and a checkpoint's copies
_BYTES_PER_JUDGED_NODE = 28  # a sample, its copies while it is read, and the index of its splits
_BYTES_PER_GUIDE_CELL = 32  # a word, and its copies while it is packed into bits
_COPIES_OF_SPLIT_NAMES = 6  # between the recorder and the file
_SAMPLES_OF_A_LONG_RUN = 20_000  # if nothing limits them
_USABLE = 0.9


def _guide_sites(problem: Problem) -> int:
    return min(MOST_SITES, sum(int(block.weights.sum()) for block in problem.data.blocks if not block.pooled))


def chain_bytes(problem: Problem, hardware: Hardware) -> int:
    blocks = problem.data.blocks
    parsimony = (
        len(problem.analysis.taxa) * (_guide_sites(problem) + 256) * max(block.states for block in blocks)
    )
    if problem.settings.prior_only:
        return parsimony
    return parsimony + find_plugin(hardware.backend).memory(
        shape_for(problem.analysis, problem.data, hardware)
    )


def least_chain_bytes(problem: Problem, backend: str, precision: Precision) -> int:
    """With the lean cache, on the most frugal backend that `backend` could come to, without trying any."""
    names = [backend.partition(":")[0]]
    if backend == "auto":
        # Another's plug-in is safe to ask only after its trial.
        names = likely_backends(problem.data.blocks) if all(map(is_bundled, plugin_names())) else []
    return min((chain_bytes(problem, Hardware(name, precision, lean=True)) for name in names), default=0)


def sampling_bytes(problem: Problem, share: Share, chain: int) -> int:
    """What a process needs to sample at all."""
    taxa, settings = len(problem.analysis.taxa), problem.settings
    learned = _BYTES_PER_LEARNED_NODE * min(MOST_SNAPSHOT_NODES, COLD_SNAPSHOTS * 2 * taxa) * settings.adapt
    # The history names each split by a bit for each taxon.
    names = _COPIES_OF_SPLIT_NAMES * taxa**2 // 8 * (settings.history != "none")
    guide = _BYTES_PER_GUIDE_CELL * taxa * _guide_sites(problem) * (share.runs > 0)
    return PROCESS_BYTES + guide + share.chain_count(settings.chains) * chain + share.runs * (learned + names)


def sample_count(problem: Problem, generations: int | None) -> int:
    """Of each run; without `generations`, of a long one."""
    first, most = spacing_of(problem)
    return min(generations // first, most or generations) if generations else most or _SAMPLES_OF_A_LONG_RUN


def judging_bytes(problem: Problem, samples: int) -> int:
    """What rank 0 needs besides, to judge this many samples of every run."""
    numbers = 2 * len(problem.analysis.taxa) + len(problem.columns)
    return _BYTES_PER_JUDGED_NODE * numbers * samples * problem.settings.runs


def fits(needs: Sequence[int], resources: Sequence[Resources]) -> bool:
    """For the processes of one node."""
    more = [need - _LOADED_BYTES for need in needs]
    alone = all(need <= _USABLE * own.address_space for need, own in zip(more, resources, strict=True))
    return alone and sum(more) <= _USABLE * min(own.memory for own in resources)


def refusal(needs: Sequence[int], resources: Sequence[Resources]) -> InputError:
    need, free, where = sum(needs), min(own.memory for own in resources) + len(needs) * _LOADED_BYTES, "on"
    for own_need, own in zip(needs, resources, strict=True):
        if own_need - _LOADED_BYTES > _USABLE * own.address_space and need < free:
            need, free, where = own_need, own.address_space + _LOADED_BYTES, "for one process on"
            break
    return InputError(
        f"this job needs about {in_units(need)} of memory {where} {resources[0].node}, even with the lean "
        f"cache, but has only {in_units(max(0, free))}",
        "Use fewer --chains or --runs, --precision single, more nodes, or a machine with more memory.",
    )


def in_units(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"
