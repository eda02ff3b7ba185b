"""Our requests as calls to BEAGLE. This is compiled, so that no Python runs in a proposal."""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.jit.compile import compiled
from mcmcphy.jit.pointers import call_library, call_status
from mcmcphy.likelihood.interface import (
    DESTINATION,
    LEFT,
    LEFT_MATRIX,
    NO_EDGE,
    RIGHT,
    RIGHT_MATRIX,
    Batch,
    BlockModel,
)
from mcmcphy_backends.beagle.library import ERROR_FLOATING_POINT, OP_NONE
from mcmcphy_backends.beagle.sites import write_results
from mcmcphy_backends.beagle.state import ORDERS, Blocks, BlockState

_NULL = 0


@compiled
def _check(block: BlockState, status: int) -> None:
    block.status = block.status or status


@compiled
def _buffer(block: BlockState, partial: int, category: int) -> int:
    return (
        partial if partial < block.tips else block.tips + (partial - block.tips) * block.categories + category
    )


@compiled
def _set_matrix(block: BlockState, matrix: int, length: float, order: int) -> None:
    """P, or a derivative. BEAGLE's own use exp, not expm1, and lose every digit on a short, slow branch."""
    states = len(block.vectors)
    for category in range(block.categories):
        target = block.transitions[category]
        for row in range(states):
            for column in range(states):
                target[row, column] = order == 0 and row == column
        for mode in range(states):
            speed = block.speeds[category, mode]
            factor = math.expm1(speed * length)
            if order > 0:
                factor = (factor + 1) * (speed if order == 1 else speed * speed)
            for row in range(states):
                weight = block.vectors[row, mode] * factor
                for column in range(states):
                    target[row, column] += weight * block.inverse[mode, column]
        for row in range(states if order == 0 else 0):
            for column in range(states):
                if target[row, column] < 0:
                    target[row, column] = 0
        block.numbers[category] = matrix * block.categories + category
        block.padding[category] = order == 0
    arguments = (block.handle, block.numbers, block.transitions, block.padding, block.categories)
    _check(block, call_library(block.routines.beagleSetTransitionMatrices, arguments))


@compiled
def _add_scales(block: BlockState, left: int, right: int, total: int) -> None:
    """Add the scalers of two BEAGLE buffers to a scale buffer. A tip has none."""
    count = 0
    for buffer in (left, right):
        if buffer >= block.tips:
            block.numbers[count] = buffer - block.tips
            count += 1
    if count:
        arguments = (block.handle, block.numbers, count, total)
        _check(block, call_library(block.routines.beagleAccumulateScaleFactors, arguments))


@compiled
def _combine(block: BlockState, batch: Batch, step: int) -> None:
    ours, categories = batch.operations[step], block.categories
    for category in range(categories):
        destination = _buffer(block, ours[DESTINATION], category)
        theirs = block.operations[category]  # a BeagleOperation
        theirs[0], theirs[1], theirs[2] = destination, destination - block.tips, OP_NONE
        theirs[3], theirs[4] = _buffer(block, ours[LEFT], category), ours[LEFT_MATRIX] * categories + category
        theirs[5], theirs[6] = (
            _buffer(block, ours[RIGHT], category),
            ours[RIGHT_MATRIX] * categories + category,
        )
    arguments = (block.handle, block.operations, categories, OP_NONE)
    _check(block, call_library(block.routines.beagleUpdatePartials, arguments))
    for category in range(categories):
        left, right = _buffer(block, ours[LEFT], category), _buffer(block, ours[RIGHT], category)
        _add_scales(block, left, right, _buffer(block, ours[DESTINATION], category) - block.tips)


@compiled
def _copy_tip(block: BlockState, tip: int) -> int:
    """Copy a tip to the spare buffer. beagleGetPartials would overrun its output if states are padded."""
    for pattern in range(len(block.weights)):
        for state in range(len(block.vectors)):
            block.tip_copy[pattern, state] = block.allowed[block.codes[tip, pattern], state]
    spare = block.tips + block.edge_scale
    _check(block, call_library(block.routines.beagleSetPartials, (block.handle, spare, block.tip_copy)))
    return spare


@compiled
def _join(block: BlockState, batch: Batch, category: int) -> None:
    """Fill one category of `sites`."""
    routines, handle, numbers, sites = block.routines, block.handle, block.numbers, block.sites[category]
    left, right = _buffer(block, batch.edge_left, category), _buffer(block, batch.edge_right, category)
    _check(block, call_library(routines.beagleResetScaleFactors, (handle, block.edge_scale)))
    _add_scales(block, left, right, block.edge_scale)

    # BEAGLE aborts if the first end is a tip. The model is reversible, so either end may come first.
    if left < block.tips:
        left, right = right, left
    if left < block.tips:
        left = _copy_tip(block, left)

    # Each index is passed as a list of one.
    numbers[0], numbers[1], numbers[2], numbers[3] = left, right, 0, block.edge_scale
    for order in range(ORDERS):
        numbers[4 + order] = (block.edge_matrix + order) * block.categories + category
    ends, model = (handle, numbers, numbers[1:], numbers[4:]), (numbers[2:], numbers[2:], numbers[3:], 1)
    routine, sums = routines.beagleCalculateEdgeLogLikelihoods, block.sums
    if batch.derivatives:
        status = call_library(routine, ends + (numbers[5:], numbers[6:]) + model + (sums, sums[1:], sums[2:]))  # noqa: RUF005
        _check(block, call_library(routines.beagleGetSiteDerivatives, (handle, sites[1], sites[2])))
    else:
        status = call_library(routine, ends + (_NULL, _NULL) + model + (sums, _NULL, _NULL))  # noqa: RUF005
    # That code speaks of BEAGLE's own sum over one category. A fault in the sites still reaches the result.
    _check(block, 0 if status == ERROR_FLOATING_POINT else status)
    _check(block, call_library(routines.beagleGetSiteLogLikelihoods, (handle, sites[0])))


@compiled(by_address=True)
def evaluate_block(block: BlockState, batch: Batch) -> int:
    block.status = 0
    for index in range(batch.matrix_count):
        _set_matrix(block, batch.matrices[index], batch.lengths[index], 0)
    for step in range(batch.operation_count):
        _combine(block, batch, step)
    if batch.edge_left != NO_EDGE:
        for order in range(ORDERS if batch.derivatives else 1):
            _set_matrix(block, block.edge_matrix + order, batch.edge_length, order)
        for category in range(block.categories):
            _join(block, batch, category)
        write_results(block, batch)
    return block.status


@compiled(by_address=True)
def set_block_model(block: BlockState, model: BlockModel) -> int:
    states = len(block.vectors)
    for row in range(states):
        for category in range(block.categories):
            block.speeds[category, row] = model.eigenvalues[row] * model.rates[category]
        for column in range(states):
            block.vectors[row, column] = model.vectors[row * states + column]
            block.inverse[row, column] = model.inverse[row * states + column]
    block.invariant = model.invariant
    for pattern in range(len(block.weights)):
        chance, allowed = 0.0, np.int64(block.constant_sets[pattern])
        for state in range(states if model.invariant > 0 else 0):
            chance += model.frequencies[state] * (allowed >> state & 1)
        block.constant_logs[pattern] = math.log(model.invariant * chance) if chance > 0 else -math.inf
    return call_library(block.routines.beagleSetStateFrequencies, (block.handle, 0, model.frequencies))


@compiled(by_address=True)
def set_model(blocks: Blocks, model: BlockModel) -> int:
    return call_status(blocks.model_setter, blocks.states[model.block], model)


@compiled(by_address=True)
def evaluate(blocks: Blocks, batch: Batch) -> int:
    status = 0
    for index in range(batch.block_count):
        status = status or call_status(blocks.evaluator, blocks.states[batch.blocks[index]], batch)
    return status
