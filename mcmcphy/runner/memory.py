"""How much memory a job will take, and whether it fits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from mcmcphy.data.guide_sites import MOST_SITES
from mcmcphy.errors import InputError
from mcmcphy.jit.lanes import VECTOR_BYTES
from mcmcphy.likelihood.choice import likely_backends
from mcmcphy.likelihood.interface import Precision
from mcmcphy.likelihood.plugins import find_plugin, is_bundled, plugin_names
from mcmcphy.mcmc.adaptation.rounds import COLD_SNAPSHOTS, HOT_SNAPSHOTS, MOST_SNAPSHOT_NODES
from mcmcphy.mcmc.chain import shape_for
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.problem import Problem
from mcmcphy.runner.machine import Resources
from mcmcphy.runner.placement import Share
from mcmcphy.runner.spacing import spacing_of

PROCESS_BYTES = 250 * 10**6  # Python, its libraries and the compiled code
_LOADED_BYTES = 130 * 10**6  # of those, in use already when the free memory is measured
# Of a round's states: three rounds of them, a checkpoint's copies and the guide; and the tables while it is fitted.
_BYTES_PER_LEARNED_NODE, _BYTES_PER_LEARNED_VALUE, _BYTES_PER_FITTED_NODE = 35, 35, 40
# Of a sample while it is summarised, with the index of its splits.
_BYTES_PER_JUDGED_NODE, _BYTES_PER_JUDGED_VALUE = 10, 16
_USED_ROOM = 0.1  # of that for pieces, which have far fewer patterns than they have room for
_BYTES_PER_GUIDE_CELL = 32  # a word, and its copies while it is packed into bits
_COPIES_OF_SPLIT_NAMES = 6  # between the recorder and the file
_SAMPLES_OF_A_LONG_RUN = 20_000  # if nothing limits them
_USABLE = 0.9


def _guide_sites(problem: Problem) -> int:
    return min(MOST_SITES, sum(int(block.weights.sum()) for block in problem.data.blocks if not block.pooled))


def prefers_lean(problem: Problem) -> bool:
    """Pieces have partials of their own, and the whole tree's are seldom turned."""
    return bool(problem.piece_size)


def chain_bytes(problem: Problem, hardware: Hardware) -> int:
    blocks = problem.data.blocks
    parsimony = (
        len(problem.analysis.taxa) * (_guide_sites(problem) + 256) * max(block.states for block in blocks)
    )
    if problem.settings.prior_only:
        return parsimony
    hardware = replace(hardware, lean=hardware.lean or prefers_lean(problem))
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


def _piece_bytes(problem: Problem) -> int:
    """Of one run: each site's state at every tip and cut, and the partials of a piece."""
    if not problem.piece_size:
        return 0
    from mcmcphy.mcmc.pieces.building import room_for_pieces

    blocks = problem.data.blocks
    cells = len(problem.analysis.taxa) * sum(int(block.weights.sum()) for block in blocks)
    return 3 * cells + int(_USED_ROOM * room_for_pieces(blocks, problem.piece_size, VECTOR_BYTES // 4))


def _learning_bytes(problem: Problem, runs: int) -> int:
    settings, nodes = problem.settings, 2 * len(problem.analysis.taxa)
    states = min(MOST_SNAPSHOT_NODES // nodes, COLD_SNAPSHOTS) * (settings.adapt and runs > 0)
    states += states * HOT_SNAPSHOTS // COLD_SNAPSHOTS * (settings.chains > 1)
    each = _BYTES_PER_LEARNED_NODE * nodes + _BYTES_PER_LEARNED_VALUE * len(problem.columns)
    return states * (runs * each + _BYTES_PER_FITTED_NODE * nodes)


def sampling_bytes(problem: Problem, share: Share, chain: int) -> int:
    """What a process needs to sample at all."""
    taxa, settings = len(problem.analysis.taxa), problem.settings
    # The history names each split by a bit for each taxon.
    names = _COPIES_OF_SPLIT_NAMES * taxa**2 // 8 * (settings.history != "none")
    chains = share.chain_count(settings.chains) * chain + share.runs * (_piece_bytes(problem) + names)
    # The guide's sites are packed before any chain is built.
    guide = _BYTES_PER_GUIDE_CELL * taxa * _guide_sites(problem) * (share.runs > 0)
    return PROCESS_BYTES + max(guide, chains + _learning_bytes(problem, share.runs))


def sample_count(problem: Problem, generations: int | None, stops_itself: bool = False) -> int:
    """Of each run; without `generations`, of a long one. They are only a limit to one that `stops_itself`."""
    first, most = spacing_of(problem)
    usual = most or _SAMPLES_OF_A_LONG_RUN
    if not generations:
        return usual
    return min(generations // first, usual if most or stops_itself else generations)


def judging_bytes(problem: Problem, samples: int) -> int:
    """What rank 0 needs besides, to judge this many samples of every run."""
    each = _BYTES_PER_JUDGED_NODE * 2 * len(problem.analysis.taxa) + _BYTES_PER_JUDGED_VALUE * len(
        problem.columns
    )
    return each * samples * problem.settings.runs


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
