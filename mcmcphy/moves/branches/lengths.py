"""Proposals for the branch lengths of an unrooted tree."""

from __future__ import annotations

import math

from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import normal, uniform
from mcmcphy.moves.learning.guide import SHAPE, draw_length, fit_for, log_length_density
from mcmcphy.moves.move import Focus, Move, NoOptions, Tuning
from mcmcphy.moves.state import State, multiply_length
from mcmcphy.tree.arcs import beside
from mcmcphy.tree.edits import set_length


@compiled(by_address=True)
def multiplier(state: State, _options: NoOptions) -> float:
    return multiply_length(state, state.focus, state.step)


@compiled
def _walk_on_root(state: State) -> float:
    """Changes on a branch are Poisson, so the root of its length has one spread, however long it is."""
    edge, spread = state.focus >> 1, 0.5 / math.sqrt(state.fitch.sites)
    old = math.sqrt(state.tree.length[edge])
    new = abs(old + 3.0 * spread * math.exp(0.7 * normal(state.random)) * normal(state.random))
    set_length(state.tree, edge, new * new)
    return math.log(new / old)


@compiled(by_address=True)
def learned_length(state: State, _options: NoOptions) -> float:
    """Draw a length afresh from its learned distribution. A branch that has none takes a step."""
    tree, guide, edge = state.tree, state.guide, state.focus >> 1
    fit = fit_for(guide, tree, edge)
    if fit == len(guide.fits) - 1:
        return (
            _walk_on_root(state) if uniform(state.random) < 0.8 else multiply_length(state, state.focus, 3.0)
        )
    if uniform(state.random) < 0.1:
        # A walk as well, since an independence proposal is slow to leave the tails of its own distribution.
        return multiply_length(state, state.focus, 6.0 / math.sqrt(guide.fits[fit, SHAPE]))
    old, new = tree.length[edge], draw_length(guide, state.random, fit, state.power)
    set_length(tree, edge, new)
    return log_length_density(guide, fit, state.power, old) - log_length_density(guide, fit, state.power, new)


@compiled(by_address=True)
def node_slider(state: State, _options: NoOptions) -> float:
    """Slide the focus's attachment along the two branches beside it, whose sum is also multiplied."""
    tree = state.tree
    first, second = beside(tree, state.focus)
    total = tree.length[first >> 1] + tree.length[second >> 1]
    log_factor = 0.2 * state.step * (uniform(state.random) - 0.5)
    # Reflecting at both ends keeps the slide symmetric.
    share = abs(tree.length[first >> 1] / total + state.step * (uniform(state.random) - 0.5))
    share = min(share, 2.0 - share)
    total *= math.exp(log_factor)
    set_length(tree, first >> 1, share * total)
    set_length(tree, second >> 1, (1.0 - share) * total)
    return 2.0 * log_factor


@compiled(by_address=True)
def tree_length(state: State, _options: NoOptions) -> float:
    """Multiply every branch by one factor."""
    tree = state.tree
    log_factor = state.step * (uniform(state.random) - 0.5)
    factor = math.exp(log_factor)
    for edge in range(tree.edges):
        set_length(tree, edge, tree.length[edge] * factor)
    return tree.edges * log_factor


MOVES = (
    Move("branch", multiplier, "branch", Focus.EDGE, tuning=Tuning(2.0, 0.42, 0.01, 12.0)),
    Move("learned_branch", learned_length, "branch", Focus.EDGE, learns=True),
    Move("node_slider", node_slider, "branch", Focus.SUBTREE, tuning=Tuning(0.5, 0.35, 0.01, 2.0)),
    Move("tree_length", tree_length, "branch", tuning=Tuning(0.3, 0.42, 1e-4, 8.0)),
)
