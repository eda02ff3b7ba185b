"""The compiled entry points. A kernel fixes a precision and perhaps a width, and is compiled if used."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mcmcphy.jit.arrays import Longs
from mcmcphy.jit.compile import compiled, inlined
from mcmcphy.jit.pointers import call_status
from mcmcphy.jit.struct import Struct
from mcmcphy.likelihood.interface import (
    NO_EDGE,
    Batch,
    BlockModel,
    CategoryWeights,
    PartialValues,
    PatternLikelihoods,
    WeightedSum,
)
from mcmcphy_backends.numba.edges import add_groups, no_sums, write_results
from mcmcphy_backends.numba.layout import DOUBLES, EDGE_MATRICES, ROWS, BlockState, View, view_of
from mcmcphy_backends.numba.matrices import set_matrix
from mcmcphy_backends.numba.partials import add_up, combine
from mcmcphy_backends.numba.readout import write_partial, write_patterns

SINGLES = 2 * DOUBLES
PROTEIN = 20
ANY = 0


class Blocks(Struct):
    """An instance, as compiled code sees it: addresses, most of them by block."""

    states: Longs
    evaluators: Longs
    model_setter: int
    weight_setter: int
    adder: int


@inlined
def _run(view: View, batch: Batch) -> int:
    block, has_edge = view.block, batch.edge_left != NO_EDGE
    edge_matrices = (EDGE_MATRICES if batch.derivatives else 1) if has_edge else 0
    for index in range(-edge_matrices, batch.matrix_count):
        matrix = block.edge_matrix - 1 - index if index < 0 else batch.matrices[index]
        set_matrix(view, matrix, batch.edge_length if index < 0 else batch.lengths[index])
    sums = no_sums(view)
    for first in range(0, block.groups, block.tile):
        end = min(first + block.tile, block.groups)
        for step in range(batch.operation_count):
            combine(view, batch.operations, step, first, end)
        if has_edge:
            sums = add_groups(view, batch, sums, first, end)
    if has_edge:
        write_results(view, batch, sums)
    return 0


@compiled(by_address=True)
def _four_singles(block: BlockState, batch: Batch) -> int:
    return _run(view_of(block, np.float32, SINGLES, ROWS, DOUBLES), batch)


@compiled(by_address=True)
def _four_doubles(block: BlockState, batch: Batch) -> int:
    return _run(view_of(block, np.float64, DOUBLES, ROWS, DOUBLES), batch)


@compiled(by_address=True)
def _twenty_singles(block: BlockState, batch: Batch) -> int:
    return _run(view_of(block, np.float32, SINGLES, PROTEIN, ANY), batch)


@compiled(by_address=True)
def _twenty_doubles(block: BlockState, batch: Batch) -> int:
    return _run(view_of(block, np.float64, DOUBLES, PROTEIN, ANY), batch)


@compiled(by_address=True)
def _any_singles(block: BlockState, batch: Batch) -> int:
    return _run(view_of(block, np.float32, SINGLES, ANY, ANY), batch)


@compiled(by_address=True)
def _any_doubles(block: BlockState, batch: Batch) -> int:
    return _run(view_of(block, np.float64, DOUBLES, ANY, ANY), batch)


def evaluator(width: int, single: bool) -> Callable[[BlockState, Batch], int]:
    tuned = {ROWS: (_four_doubles, _four_singles), PROTEIN: (_twenty_doubles, _twenty_singles)}
    return tuned.get(width, (_any_doubles, _any_singles))[single]


@compiled(by_address=True)
def add_singles(block: BlockState, request: WeightedSum) -> int:
    add_up(view_of(block, np.float32, SINGLES, ANY, ANY), request)
    return 0


@compiled(by_address=True)
def add_doubles(block: BlockState, request: WeightedSum) -> int:
    add_up(view_of(block, np.float64, DOUBLES, ANY, ANY), request)
    return 0


@compiled(by_address=True)
def list_singles(block: BlockState, request: PatternLikelihoods) -> int:
    write_patterns(view_of(block, np.float32, SINGLES, ANY, ANY), request)
    return 0


@compiled(by_address=True)
def list_doubles(block: BlockState, request: PatternLikelihoods) -> int:
    write_patterns(view_of(block, np.float64, DOUBLES, ANY, ANY), request)
    return 0


@compiled(by_address=True)
def read_singles(block: BlockState, request: PartialValues) -> int:
    write_partial(view_of(block, np.float32, SINGLES, ANY, ANY), request)
    return 0


@compiled(by_address=True)
def read_doubles(block: BlockState, request: PartialValues) -> int:
    write_partial(view_of(block, np.float64, DOUBLES, ANY, ANY), request)
    return 0


@compiled(by_address=True)
def set_category_weights(blocks: Blocks, request: CategoryWeights) -> int:
    return call_status(blocks.weight_setter, blocks.states[request.block], request)


@compiled(by_address=True)
def set_model(blocks: Blocks, model: BlockModel) -> int:
    return call_status(blocks.model_setter, blocks.states[model.block], model)


@compiled(by_address=True)
def evaluate(blocks: Blocks, batch: Batch) -> int:
    for index in range(batch.block_count):
        block = batch.blocks[index]
        call_status(blocks.evaluators[block], blocks.states[block], batch)
    return 0


@compiled(by_address=True)
def weighted_sum(blocks: Blocks, request: WeightedSum) -> int:
    for block in range(len(blocks.states)):
        call_status(blocks.adder, blocks.states[block], request)
    return 0
