"""Our requests as calls to BEAGLE. This is compiled, so that no Python runs in a proposal."""

from __future__ import annotations

import math

from mcmcphy.jit.compile import compiled
from mcmcphy.jit.pointers import call_library, call_status
from mcmcphy.likelihood.interface import (
    DESTINATION,
    LEFT,
    LEFT_MATRIX,
    LOG_LIKELIHOOD,
    NO_EDGE,
    RIGHT,
    RIGHT_MATRIX,
    Batch,
    BlockModel,
    CategoryWeights,
)
from mcmcphy_backends.beagle.edges import join_all, join_each, set_ends
from mcmcphy_backends.beagle.library import OP_NONE
from mcmcphy_backends.beagle.models import set_matrix
from mcmcphy_backends.beagle.sites import write_results
from mcmcphy_backends.beagle.state import ORDERS, Blocks, BlockState, buffer_of, note_status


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
        note_status(block, call_library(block.routines.beagleAccumulateScaleFactors, arguments))


@compiled
def _combine(block: BlockState, batch: Batch, step: int) -> None:
    ours, categories = batch.operations[step], block.categories
    for category in range(categories):
        destination = buffer_of(block, ours[DESTINATION], category)
        theirs = block.operations[category]  # a BeagleOperation
        theirs[0], theirs[1], theirs[2] = destination, destination - block.tips, OP_NONE
        theirs[3], theirs[4] = (
            buffer_of(block, ours[LEFT], category),
            ours[LEFT_MATRIX] * categories + category,
        )
        theirs[5], theirs[6] = (
            buffer_of(block, ours[RIGHT], category),
            ours[RIGHT_MATRIX] * categories + category,
        )
    arguments = (block.handle, block.operations, categories, OP_NONE)
    note_status(block, call_library(block.routines.beagleUpdatePartials, arguments))
    for category in range(categories):
        left, right = buffer_of(block, ours[LEFT], category), buffer_of(block, ours[RIGHT], category)
        _add_scales(block, left, right, buffer_of(block, ours[DESTINATION], category) - block.tips)


@compiled
def _join(block: BlockState, batch: Batch) -> None:
    for order in range(ORDERS if batch.derivatives else 1):
        set_matrix(block, block.edge_matrix + order, batch.edge_length, order)
    set_ends(block, batch.edge_left, batch.edge_right)
    value = join_all(block) if block.beagle_mixes else math.nan
    if batch.derivatives or not math.isfinite(value):
        join_each(block, batch.derivatives)
        write_results(block, batch)
    if math.isfinite(value):  # with derivatives too, so that asking for them changes no bit of it
        batch.results[block.index, LOG_LIKELIHOOD] = value


@compiled(by_address=True)
def evaluate_block(block: BlockState, batch: Batch) -> int:
    block.status = 0
    for index in range(batch.matrix_count):
        set_matrix(block, batch.matrices[index], batch.lengths[index], 0)
    for step in range(batch.operation_count):
        _combine(block, batch, step)
    if batch.edge_left != NO_EDGE:
        _join(block, batch)
    return block.status


@compiled(by_address=True)
def set_category_weights(blocks: Blocks, request: CategoryWeights) -> int:
    return call_status(blocks.weight_setter, blocks.states[request.block], request)


@compiled(by_address=True)
def set_model(blocks: Blocks, model: BlockModel) -> int:
    return call_status(blocks.model_setter, blocks.states[model.block], model)


@compiled(by_address=True)
def evaluate(blocks: Blocks, batch: Batch) -> int:
    status = 0
    for index in range(batch.block_count):
        status = status or call_status(blocks.evaluator, blocks.states[batch.blocks[index]], batch)
    return status
