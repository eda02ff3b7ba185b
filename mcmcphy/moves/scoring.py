"""Likelihoods of candidate trees, for proposals that weigh several before they choose one.

`score_edit` takes any edit. Where candidates share most of their work, a proposal can instead build partials
of its own from those of the committed tree: `score_at`, then `partial_beyond`, `combine` and `score_branch`.

Scores are log likelihoods times the chain's power. Each adds its cost to `state.effort`, and none depends on
what was cached. Use them only if `has_data`.
"""

from __future__ import annotations

from mcmcphy.jit.compile import compiled
from mcmcphy.jit.pointers import call_status
from mcmcphy.likelihood.cache import Cache, evaluate, free_buffer, matrix_for, reject, take_buffer
from mcmcphy.likelihood.interface import DESTINATION, LEFT, LEFT_MATRIX, NO_EDGE, RIGHT, RIGHT_MATRIX
from mcmcphy.model.state import total_log_likelihood
from mcmcphy.moves.state import State
from mcmcphy.tree.edits import settle, touch, undo

# A partial, an edge that lends it a matrix, and the length of the branch above it.
Branch = tuple[int, int, float]


@compiled
def has_data(state: State) -> bool:
    return state.update_cost > 0.0


@compiled
def score_edit(state: State) -> float:
    """Score the edited tree, and take the edits back."""
    settle(state.tree)
    log_likelihood = evaluate(state.cache, state.tree, state.model, 0, False)
    state.effort += state.cache.work * state.update_cost
    undo(state.tree)
    reject(state.cache, state.model, 0)
    return state.power * log_likelihood


@compiled
def score_at(state: State, edge: int) -> float:
    """Score the committed tree, which makes ready the partial of every arc that points away from an edge."""
    touch(state.tree, edge)
    return score_edit(state)


@compiled
def partial_beyond(state: State, arc: int) -> int:
    return state.cache.held[arc]


@compiled
def hanging(state: State, arc: int) -> Branch:
    return partial_beyond(state, arc), arc >> 1, state.tree.length[arc >> 1]


@compiled
def _run(cache: Cache) -> None:
    cache.status = cache.status or call_status(
        cache.functions.evaluate, cache.functions.instance, cache.batch
    )


@compiled
def combine(state: State, left: Branch, right: Branch) -> int:
    """The partial at a node with these two branches, whose lenders must differ. `discard` it when done.

    There is room for the bit length of the number of tips, plus four.
    """
    cache, batch = state.cache, state.cache.batch
    batch.matrix_count, batch.operation_count, batch.edge_left = 0, 1, NO_EDGE
    row = batch.operations[0]
    row[LEFT], row[LEFT_MATRIX] = left[0], matrix_for(cache, state.tree, left[1], left[2], False)
    row[RIGHT], row[RIGHT_MATRIX] = right[0], matrix_for(cache, state.tree, right[1], right[2], False)
    row[DESTINATION] = take_buffer(cache)
    _run(cache)
    state.effort += state.update_cost
    return row[DESTINATION]


@compiled
def discard(state: State, partial: int) -> None:
    free_buffer(state.cache, partial)


@compiled
def score_branch(state: State, first: int, second: int, length: float) -> float:
    """Score the tree in which a branch joins two partials."""
    batch = state.cache.batch
    batch.matrix_count = batch.operation_count = 0
    batch.edge_left, batch.edge_right, batch.edge_length = first, second, length
    _run(state.cache)
    state.effort += state.update_cost
    return state.power * total_log_likelihood(state.model, batch.results)
