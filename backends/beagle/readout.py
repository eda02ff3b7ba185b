"""What a caller may read out, pattern by pattern."""

from __future__ import annotations

import math

from mcmcphy.jit.arrays import Floats
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.pointers import call_library
from mcmcphy.likelihood.interface import PartialValues, PatternLikelihoods
from mcmcphy_backends.beagle.edges import join_each, note_sum_status, set_ends
from mcmcphy_backends.beagle.models import set_matrix
from mcmcphy_backends.beagle.sites import mix
from mcmcphy_backends.beagle.state import BlockState, buffer_of, note_status

_EVERY_STATE = -1


@compiled(by_address=True)
def pattern_likelihoods(block: BlockState, request: PatternLikelihoods) -> int:
    block.status = 0
    set_matrix(block, block.edge_matrix, request.edge_length, 0)
    set_ends(block, request.edge_left, request.edge_right)
    join_each(block, False)
    for pattern in range(block.patterns):
        mix(block, pattern, False)
        request.logs[pattern] = block.site[0]
        for subset in range(block.categories + 1 if request.by_category else 0):
            request.terms[pattern, subset] = block.sites[subset, 0, pattern]
    return block.status


@compiled
def _fetch_logs(block: BlockState, buffer: int, scale: int, state: int, logs: Floats) -> None:
    """For each pattern, the log of a buffer's value in one state, or of their sum, plus a scale buffer."""
    routines, handle, plain, frequencies = block.routines, block.handle, block.plain, block.transitions[0]
    for each in range(block.states):
        frequencies[each] = state in (each, _EVERY_STATE)
    note_status(block, call_library(routines.beagleSetStateFrequencies, (handle, plain[0], frequencies)))
    block.numbers[0], block.numbers[1] = buffer, scale
    arguments = (handle, block.numbers, plain, plain, block.numbers[1:], 1, block.sums)
    note_sum_status(block, call_library(routines.beagleCalculateRootLogLikelihoods, arguments))
    note_status(block, call_library(routines.beagleGetSiteLogLikelihoods, (handle, logs)))


@compiled(by_address=True)
def read_partial(block: BlockState, request: PartialValues) -> int:
    """By way of root likelihoods, since BEAGLE does not implement beagleGetScaleFactors."""
    block.status, logs = 0, block.sites[0, 0]
    for category in range(block.categories):
        buffer = buffer_of(block, request.partial, category)
        for state in range(block.states):
            _fetch_logs(block, buffer, block.zero_scale, state, logs)
            for pattern in range(block.patterns):
                request.values[pattern, category, state] = math.exp(logs[pattern])
        _fetch_logs(block, buffer, buffer - block.tips, _EVERY_STATE, logs)
        for pattern in range(block.patterns):
            total = 0.0
            for state in range(block.states):
                total += request.values[pattern, category, state]
            request.log_scales[pattern, category] = logs[pattern] - math.log(total) if total > 0 else 0.0
    return block.status
