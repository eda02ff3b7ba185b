"""Sizing a cache of partials, and binding it to a backend instance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcmcphy.data.blocks import Block
from mcmcphy.likelihood.cache import Cache, send_block
from mcmcphy.likelihood.interface import OPERATION_WIDTH, RESULT_WIDTH, Batch, BlockModel, Functions, Shape
from mcmcphy.model.state import Model
from mcmcphy.tree.arcs import NONE

# Edges in the largest region whose partials are kept for adoption. Larger proposals are rare.
TRIAL_LIMIT, _LEAN_TRIAL_LIMIT = 96, 32


def with_origin(blocks: tuple[Block, ...]) -> tuple[Block, ...]:
    """The same data with one more tip, which allows every state: a time tree's origin."""

    def extend(block: Block) -> Block:
        anything = np.uint64((1 << block.states) - 1)
        state_sets = block.state_sets
        if anything not in state_sets:
            state_sets = np.append(state_sets, anything)
        row = np.full((1, block.codes.shape[1]), np.argmax(state_sets == anything), np.uint8)
        return replace(block, codes=np.vstack([block.codes, row]), state_sets=state_sets)

    return tuple(extend(block) for block in blocks)


def update_cost(block: Block) -> float:
    """The nominal time to update one partial of a block, in nanoseconds. It is the same on every machine."""
    return 20 + block.codes.shape[1] * block.categories * block.states * (block.states + 4) / 50


def cache_shape(blocks: tuple[Block, ...], lean: bool = False) -> Shape:
    """The buffers that a cache needs. `dataclasses.replace` sets the precision and the rest."""
    tips = len(blocks[0].codes)
    nodes = tips - 2
    on_trial = max(min(nodes, _LEAN_TRIAL_LIMIT if lean else TRIAL_LIMIT), tips.bit_length() + 4)
    return Shape(blocks, partials=nodes * (1 if lean else 3) + on_trial, matrices=2 * (2 * tips - 3))


def new_cache(shape: Shape, functions: Functions, model: Model, lean: bool = False) -> Cache:
    """An empty cache on an instance of `cache_shape`, which the caller must keep alive."""
    cache = empty_cache(shape.tips, shape.partials, list(map(update_cost, shape.blocks)), functions, model)
    cache.lean, cache.trial_limit = lean, _LEAN_TRIAL_LIMIT if lean else TRIAL_LIMIT
    for block in range(len(shape.blocks)):
        send_block(cache, model, block)
    return cache


def empty_cache(
    tips: int, partials: int, costs: Sequence[float], functions: Functions, model: Model
) -> Cache:
    """For blocks with these costs, whose models have yet to be sent."""
    blocks = len(costs)
    arcs = 2 * (2 * tips - 3)
    held = np.full(arcs, NONE)
    held[: 2 * tips : 2] = np.arange(tips)
    return Cache(
        functions=functions,
        model=model,
        batch=Batch(
            blocks=np.arange(blocks),
            matrices=np.zeros(arcs),
            lengths=np.zeros(arcs),
            operations=np.zeros((tips, OPERATION_WIDTH)),
            results=np.zeros((blocks, RESULT_WIDTH)),
        ),
        block_model=BlockModel(
            eigenvalues=np.zeros(model.eigenvalues.shape[1]),
            vectors=np.zeros(model.vectors.shape[1]),
            inverse=np.zeros(model.inverse.shape[1]),
            frequencies=np.zeros(model.frequencies.shape[1]),
            rates=np.zeros(model.rates.shape[1]),
        ),
        trial_limit=TRIAL_LIMIT,
        held=held,
        current=np.zeros(arcs),
        trial=np.full(arcs, NONE),
        on_trial=np.zeros(arcs),
        free=np.arange(tips, tips + partials)[::-1],
        free_count=partials,
        matrix_length=np.full(arcs, np.nan),
        block_results=np.zeros(blocks),
        block_share=np.divide(costs, sum(costs)),
        order=np.zeros(arcs),
        stack=np.zeros(arcs),
    )
