"""The likelihood across an edge: of all subsets at once, or of each by itself."""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.jit.compile import compiled
from mcmcphy.jit.pointers import call_library
from mcmcphy_backends.beagle.library import ERROR_FLOATING_POINT
from mcmcphy_backends.beagle.state import (
    CHILDREN,
    FIRST_DERIVATIVES,
    MATRICES,
    MODELS,
    PARENTS,
    SCALES,
    SECOND_DERIVATIVES,
    BlockState,
    buffer_of,
    note_status,
)

_NULL = 0


@compiled
def note_sum_status(block: BlockState, status: int) -> None:
    """A floating-point error speaks only of BEAGLE's sum over patterns. A fault still shows in the numbers."""
    note_status(block, 0 if status == ERROR_FLOATING_POINT else status)


@compiled
def _copy_tip(block: BlockState, tip: int) -> int:
    """Copy a tip to the spare buffer. beagleGetPartials would overrun its output if states are padded."""
    for pattern in range(len(block.weights)):
        for state in range(block.states):
            block.tip_copy[pattern, state] = block.allowed[block.codes[tip, pattern], state]
    arguments = (block.handle, block.spare, block.tip_copy)
    note_status(block, call_library(block.routines.beagleSetPartials, arguments))
    return block.spare


@compiled
def _joint_scale(block: BlockState, parent: int, child: int, category: int) -> int:
    """A scale buffer that holds the sum of two BEAGLE partials' scalers."""
    if child < block.tips:
        return block.zero_scale if parent == block.spare else parent - block.tips
    routines, total = block.routines, block.edge_scale + category
    block.numbers[0] = child - block.tips
    note_status(
        block, call_library(routines.beagleCopyScaleFactors, (block.handle, total, parent - block.tips))
    )
    note_status(
        block, call_library(routines.beagleAccumulateScaleFactors, (block.handle, block.numbers, 1, total))
    )
    return total


@compiled
def set_ends(block: BlockState, left: int, right: int) -> None:
    # BEAGLE aborts if the parent is a tip. The model is reversible, so either end may come first.
    if left < block.tips:
        left, right = right, left
    copy = _copy_tip(block, left) if left < block.tips else 0
    for category in range(block.categories):
        parent, child = copy or buffer_of(block, left, category), buffer_of(block, right, category)
        block.subsets[PARENTS, category], block.subsets[CHILDREN, category] = parent, child
        block.subsets[SCALES, category] = _joint_scale(block, parent, child, category)


@compiled
def join_all(block: BlockState) -> float:
    """The log likelihood, with all the work on patterns left to BEAGLE. It gives no derivatives this way."""
    rows, count = block.subsets, block.categories + (block.invariant > 0)
    ends = (block.handle, rows[PARENTS], rows[CHILDREN], rows[MATRICES], _NULL, _NULL)
    rest = (rows[MODELS], rows[MODELS], rows[SCALES], count, block.sums, _NULL, _NULL)
    note_sum_status(block, call_library(block.routines.beagleCalculateEdgeLogLikelihoods, ends + rest))
    return block.sums[0]


@compiled
def _join_one(block: BlockState, category: int, derivatives: bool) -> None:
    routines, rows, sums, sites = block.routines, block.subsets, block.sums, block.sites[category]
    ends = (block.handle, rows[PARENTS][category:], rows[CHILDREN][category:], rows[MATRICES][category:])
    model = (block.plain, rows[MODELS][category:], rows[SCALES][category:], 1)
    routine = routines.beagleCalculateEdgeLogLikelihoods
    if derivatives:
        slopes = (rows[FIRST_DERIVATIVES][category:], rows[SECOND_DERIVATIVES][category:])
        note_sum_status(block, call_library(routine, ends + slopes + model + (sums, sums[1:], sums[2:])))
        note_status(
            block, call_library(routines.beagleGetSiteDerivatives, (block.handle, sites[1], sites[2]))
        )
    else:
        note_sum_status(block, call_library(routine, ends + (_NULL, _NULL) + model + (sums, _NULL, _NULL)))  # noqa: RUF005
    note_status(block, call_library(routines.beagleGetSiteLogLikelihoods, (block.handle, sites[0])))
    log_chance = math.log(block.chances[category])
    for pattern in range(len(block.weights)):
        sites[0, pattern] += log_chance


@compiled
def join_each(block: BlockState, derivatives: bool) -> None:
    """Fill `sites`."""
    for category in range(block.categories):
        _join_one(block, category, derivatives)
    last = block.categories
    for pattern in range(len(block.weights)):
        chance, allowed = 0.0, np.int64(block.constant_sets[pattern])
        for state in range(block.states if block.invariant > 0 else 0):
            chance += block.frequencies[last, state] * (allowed >> state & 1)
        block.sites[last, 0, pattern] = math.log(block.invariant * chance) if chance > 0 else -math.inf
