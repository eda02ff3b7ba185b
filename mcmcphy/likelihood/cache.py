"""The cache of directed partials: the likelihood of an edited tree, from as few node updates as possible.

An arc's partial is the likelihood of the subtree beyond it, at the node it points to. Partials are computed on
demand. Those outside a proposal's region hold for the old tree and the new alike, so they are kept either way.
Those inside go to *trial* buffers, which `accept` adopts and `reject` frees.

A partial is a pure function of its subtree, and the edge evaluated is a pure function of the proposal. So no
likelihood depends on what was cached, and a resumed chain continues exactly.
"""

from __future__ import annotations

import math

from mcmcphy.jit.arrays import Flags, Floats, Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.pointers import call_status
from mcmcphy.jit.struct import Struct
from mcmcphy.likelihood.interface import (
    DESTINATION,
    LEFT,
    LEFT_MATRIX,
    LOG_LIKELIHOOD,
    RIGHT,
    RIGHT_MATRIX,
    Batch,
    BlockModel,
    Functions,
)
from mcmcphy.likelihood.total import total_log_likelihood
from mcmcphy.model.state import Model
from mcmcphy.tree.arcs import NONE, Tree, clade_size, is_tip, onward
from mcmcphy.tree.branches import committed_substitutions, substitutions
from mcmcphy.tree.outdated import is_edited, mark_outdated


class Cache(Struct):
    functions: Functions
    model: Model
    batch: Batch
    block_model: BlockModel
    status: int  # the backend's first failure
    lean: bool  # hold one partial a node, not three
    trial_limit: int  # a larger region is computed in a few reused buffers, and not adopted
    held: Ints  # [arc] its buffer, or NONE
    current: Flags  # [arc] computed since its subtree last changed, though a lean cache may have let it go
    trial: Ints  # [arc]
    on_trial: Ints  # the arcs that have, or had, a trial buffer
    trial_count: int
    free: Ints
    free_count: int
    matrix_length: (
        Floats  # [matrix] the substitutions it was computed for; edge e uses matrices 2e and 2e + 1
    )
    block_results: Floats  # [block] of the accepted state
    block_share: Floats  # [block] of the cost of updating a partial
    work: float  # the last evaluation's nominal cost, in updates of a partial
    order: Ints
    stack: Ints


@compiled
def take_buffer(cache: Cache) -> int:
    cache.free_count -= 1
    return cache.free[cache.free_count]


@compiled
def free_buffer(cache: Cache, buffer: int) -> None:
    cache.free[cache.free_count] = buffer
    cache.free_count += 1


@compiled
def _release(cache: Cache, owners: Ints, arc: int) -> None:
    if owners[arc] != NONE:
        free_buffer(cache, owners[arc])
        owners[arc] = NONE


@compiled
def _buffer(cache: Cache, arc: int) -> int:
    return cache.held[arc] if cache.trial[arc] == NONE else cache.trial[arc]


@compiled
def matrix_for(cache: Cache, tree: Tree, edge: int, length: float, afresh: bool) -> int:
    """One of the edge's matrices, ordered from the backend if need be. The accepted one is spared."""
    distance = substitutions(tree, edge, length)
    if not afresh:
        for matrix in (2 * edge, 2 * edge + 1):
            if cache.matrix_length[matrix] == distance:
                return matrix
    matrix = 2 * edge + (cache.matrix_length[2 * edge] == committed_substitutions(tree, edge))
    cache.matrix_length[matrix] = math.nan if afresh else distance
    batch = cache.batch
    batch.matrices[batch.matrix_count] = matrix
    batch.lengths[batch.matrix_count] = distance
    batch.matrix_count += 1
    return matrix


@compiled
def send_block(cache: Cache, model: Model, block: int) -> None:
    """Give the backend one block's model."""
    request = cache.block_model
    model.unsent[block] = False
    request.block = block
    request.invariant = model.invariant[block]
    for index in range(len(request.eigenvalues)):
        request.eigenvalues[index] = model.eigenvalues[block, index]
        request.frequencies[index] = model.frequencies[block, index]
    for index in range(len(request.vectors)):
        request.vectors[index] = model.vectors[block, index]
        request.inverse[index] = model.inverse[block, index]
    for index in range(len(request.rates)):
        request.rates[index] = model.rates[block, index]
    cache.status = cache.status or call_status(cache.functions.set_model, cache.functions.instance, request)


@compiled
def run_batch(cache: Cache) -> None:
    functions = cache.functions
    for block in cache.batch.blocks[: cache.batch.block_count]:
        if cache.model.unsent[block]:
            send_block(cache, cache.model, block)
    cache.status = cache.status or call_status(functions.evaluate, functions.instance, cache.batch)


@compiled
def _list_needed(cache: Cache, tree: Tree, edge: int, afresh: bool) -> int:
    """List the arcs to compute, last first. Larger subtrees go first, so that few results wait at a time."""
    stack = cache.stack
    stack[0], stack[1] = 2 * edge, 2 * edge + 1
    depth, count = 2, 0
    while depth:
        depth -= 1
        arc = stack[depth]
        if is_tip(tree, arc) or not (afresh or cache.held[arc] == NONE or is_edited(tree, arc)):
            continue
        cache.order[count] = arc
        count += 1
        left, right = onward(tree, arc)
        if clade_size(tree, left) < clade_size(tree, right):
            left, right = right, left
        stack[depth], stack[depth + 1] = left, right
        depth += 2
    return count


@compiled
def _evaluate(cache: Cache, tree: Tree, edge: int, afresh: bool) -> None:
    """Run the batch that gives the listed blocks' results at an edge. `afresh` uses nothing cached."""
    batch = cache.batch
    batch.matrix_count = 0
    batch.operation_count = count = _list_needed(cache, tree, edge, afresh)
    fleeting = afresh or tree.journal.count > cache.trial_limit
    for row in range(count):
        arc = cache.order[count - 1 - row]
        left, right = onward(tree, arc)
        batch.operations[row, LEFT] = _buffer(cache, left)
        batch.operations[row, LEFT_MATRIX] = matrix_for(
            cache, tree, left >> 1, tree.length[left >> 1], afresh
        )
        batch.operations[row, RIGHT] = _buffer(cache, right)
        batch.operations[row, RIGHT_MATRIX] = matrix_for(
            cache, tree, right >> 1, tree.length[right >> 1], afresh
        )
        if afresh or is_edited(tree, arc):
            cache.trial[arc] = take_buffer(cache)
            cache.on_trial[cache.trial_count] = arc
            cache.trial_count += 1
            if fleeting:
                _release(cache, cache.trial, left)
                _release(cache, cache.trial, right)
        else:
            if cache.lean:
                _release(cache, cache.held, left ^ 1)
                _release(cache, cache.held, right ^ 1)
            cache.held[arc] = take_buffer(cache)
            cache.current[arc] = True
        batch.operations[row, DESTINATION] = _buffer(cache, arc)
    batch.edge_left = _buffer(cache, 2 * edge)
    batch.edge_right = _buffer(cache, 2 * edge + 1)
    batch.edge_length = substitutions(tree, edge, tree.length[edge])
    run_batch(cache)
    cache.work = 1.0 + cache.trial_count
    if fleeting:
        _release(cache, cache.trial, 2 * edge)
        _release(cache, cache.trial, 2 * edge + 1)
        cache.trial_count = 0


@compiled
def evaluate(cache: Cache, tree: Tree, model: Model, stale: int, afresh: bool) -> float:
    """The log likelihood of a settled tree, to be followed by `accept` or `reject`.

    `stale` counts the blocks of `model.stale` whose model has changed. `afresh` uses nothing cached.
    """
    batch = cache.batch
    edited = tree.journal.count > 0
    for index in range(stale):
        send_block(cache, model, model.stale[index])
    some_blocks = stale > 0 and not afresh and (model.confined or not edited)
    batch.block_count = stale if some_blocks else len(batch.blocks)
    share = 0.0
    for index in range(batch.block_count):
        batch.blocks[index] = model.stale[index] if some_blocks else index
        share += cache.block_share[batch.blocks[index]]
    if some_blocks:
        for block in range(len(batch.blocks)):
            batch.results[block, LOG_LIKELIHOOD] = cache.block_results[block]
    _evaluate(cache, tree, tree.journal.edges[0] if edited else tree.anchor, afresh or stale > 0)
    cache.work *= share
    return total_log_likelihood(model, batch.results)


@compiled
def forget_all(cache: Cache, tree: Tree) -> None:
    for arc in range(2 * tree.edges):
        cache.matrix_length[arc] = math.nan
        if not is_tip(tree, arc):
            cache.current[arc] = False
            _release(cache, cache.held, arc)


@compiled
def accept(cache: Cache, tree: Tree, stale: int) -> None:
    """Keep what was just evaluated. Call it before the tree's `commit`."""
    for block in range(len(cache.block_results)):
        cache.block_results[block] = cache.batch.results[block, LOG_LIKELIHOOD]
    if stale:
        forget_all(cache, tree)
        return
    for index in range(mark_outdated(tree, cache.current, cache.order)):
        _release(cache, cache.held, cache.order[index])
    for index in range(cache.trial_count):
        arc = cache.on_trial[index]
        cache.held[arc], cache.trial[arc], cache.current[arc] = cache.trial[arc], NONE, True
    cache.trial_count = 0


@compiled
def reject(cache: Cache, model: Model, stale: int) -> None:
    """Drop what was just evaluated. Call it after the model's `revert`."""
    for index in range(cache.trial_count):
        _release(cache, cache.trial, cache.on_trial[index])
    cache.trial_count = 0
    for index in range(stale):
        send_block(cache, model, model.stale[index])
