"""Likelihoods of candidate trees, for proposals that weigh several before they choose one.

`score_edit` takes any edit. Where candidates share most of their work, a proposal can instead build partials
of its own from those of the committed tree: `score_at`, then `partial_beyond`, `combine` and `score_branch`.

Scores are log likelihoods times the chain's power. Each adds its cost to `state.effort`, and none depends on
what was cached. Use them only if `has_data`.
"""

from __future__ import annotations

from mcmcphy.jit.compile import compiled
from mcmcphy.likelihood.cache import evaluate, free_buffer, reject
from mcmcphy.likelihood.candidates import Branch, held_partial, log_likelihood_across, partial_of_pair
from mcmcphy.moves.state import State
from mcmcphy.tree.edits import settle, touch, undo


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
    return held_partial(state.cache, arc)


@compiled
def hanging(state: State, arc: int) -> Branch:
    return partial_beyond(state, arc), arc >> 1, state.tree.length[arc >> 1]


@compiled
def combine(state: State, left: Branch, right: Branch) -> int:
    """The partial at a node with these two branches, whose edges must differ. `discard` it when done."""
    state.effort += state.update_cost
    return partial_of_pair(state.cache, state.tree, left, right)


@compiled
def discard(state: State, partial: int) -> None:
    free_buffer(state.cache, partial)


@compiled
def score_branch(state: State, branch: Branch, rest: int) -> float:
    """Score the tree in which a branch joins its partial to that of all the rest."""
    state.effort += state.update_cost
    return state.power * log_likelihood_across(state.cache, state.tree, state.model, branch, rest)
