"""Calling an instance from Python, with every status checked. Compiled code uses `jit.pointers` instead."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mcmcphy.data.blocks import Block
from mcmcphy.errors import McmcphyError
from mcmcphy.jit.arrays import Floats, Floats2, Floats3
from mcmcphy.jit.struct import Struct
from mcmcphy.likelihood.interface import (
    NO_EDGE,
    OPERATION_WIDTH,
    RESULT_WIDTH,
    Batch,
    BlockModel,
    CategoryModels,
    CategoryWeights,
    Instance,
    PartialValues,
    PatternLikelihoods,
    WeightedSum,
)

Function = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)


class Operation(NamedTuple):
    """A row of `Batch.operations`."""

    destination: int
    left: int
    left_matrix: int
    right: int
    right_matrix: int


class Edge(NamedTuple):
    left: int
    right: int
    length: float
    derivatives: bool = False


class Term(NamedTuple):
    """One summand of a `WeightedSum`."""

    source: int
    matrix: int
    weight: float


class Work(NamedTuple):
    """A batch, in plain Python values."""

    blocks: Sequence[int]
    lengths: Mapping[int, float] = {}  # by matrix
    operations: Sequence[Operation] = ()
    edge: Edge | None = None


def check(instance: Instance, status: int) -> None:
    if status:
        raise McmcphyError(f"the likelihood backend failed: {instance.explain(status)}")


def call(instance: Instance, function: str, request: Struct) -> None:
    """`function` is a field of `Functions`."""
    if not (address := getattr(instance.functions, function)):
        raise McmcphyError(f"this backend has no function {function}")
    check(instance, Function(address)(instance.functions.instance, request.address))


def make_batch(work: Work) -> Batch:
    """The request for some work. Its results start as NaN."""
    edge = work.edge or Edge(NO_EDGE, NO_EDGE, 0.0)
    return Batch(
        block_count=len(work.blocks),
        blocks=work.blocks,
        matrix_count=len(work.lengths),
        matrices=list(work.lengths),
        lengths=list(work.lengths.values()),
        operation_count=len(work.operations),
        operations=np.array(work.operations).reshape(-1, OPERATION_WIDTH),
        edge_left=edge.left,
        edge_right=edge.right,
        edge_length=edge.length,
        derivatives=edge.derivatives,
        results=np.full((max(work.blocks, default=-1) + 1, RESULT_WIDTH), np.nan),
    )


def set_model(instance: Instance, model: BlockModel | CategoryModels) -> None:
    call(instance, "set_model" if isinstance(model, BlockModel) else "set_category_models", model)


def set_category_weights(instance: Instance, block: int, weights: Floats) -> None:
    call(instance, "set_category_weights", CategoryWeights(block=block, weights=weights))


def evaluate(instance: Instance, batch: Batch) -> Floats2:
    call(instance, "evaluate", batch)
    return batch.results


def weighted_sum(instance: Instance, destination: int, terms: Sequence[Term]) -> None:
    request = WeightedSum(
        destination=destination,
        count=len(terms),
        sources=[term.source for term in terms],
        matrices=[term.matrix for term in terms],
        weights=[term.weight for term in terms],
    )
    call(instance, "weighted_sum", request)


def pattern_likelihoods(instance: Instance, index: int, block: Block, edge: Edge) -> tuple[Floats, Floats2]:
    """The `logs` and `terms` of block number `index`. Patterns that were skipped have NaN."""
    request = PatternLikelihoods(
        block=index,
        edge_left=edge.left,
        edge_right=edge.right,
        edge_length=edge.length,
        by_category=True,
        logs=np.full(len(block.weights), np.nan),
        terms=np.full((len(block.weights), block.categories + 1), np.nan),
    )
    call(instance, "pattern_likelihoods", request)
    return request.logs, request.terms


def read_partial(instance: Instance, index: int, block: Block, partial: int) -> tuple[Floats3, Floats2]:
    """The `values` and `log_scales` of block number `index`. Patterns that were skipped have NaN."""
    values = np.full((len(block.weights), block.categories, block.states), np.nan)
    request = PartialValues(block=index, partial=partial, values=values, log_scales=values[..., 0].copy())
    call(instance, "read_partial", request)
    return request.values, request.log_scales
