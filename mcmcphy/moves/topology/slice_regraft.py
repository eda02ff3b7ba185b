"""A regraft weighted by the likelihood, for long branches, which parsimony misplaces.

Cutting off the subtree leaves a tree with one branch for the two that met it. Each branch of that tree gets one
*place*: the present one, or else a point drawn evenly along it. A level is drawn below the present score, as in slice
sampling, and the candidates are the places that can be reached without going under it. Each of them would find the
same candidates, so the reverse move needs no scores of its own.
"""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.jit.arrays import Floats
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import uniform
from mcmcphy.jit.struct import Struct
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import Model
from mcmcphy.moves.move import Focus, Move, Variant
from mcmcphy.moves.scoring import combine, discard, hanging, has_data, partial_beyond, score_at, score_branch
from mcmcphy.moves.state import ABORT, State, draw_weighted, log_total
from mcmcphy.tree.arcs import NONE, beside, clade_size, is_tip, onward
from mcmcphy.tree.edits import regraft, set_length

_STACKED_ARC, _STACKED_PARTIAL = range(2)  # rows of `State.keys`


class Slice(Struct):
    decay: float  # the rate of the level's exponential distribution; 0 takes every place
    long: float  # a branch of this many mean lengths is always tried, and a shorter one in proportion
    level: float
    count: int  # of the candidates so far, whose arcs are in `State.arcs[0]`. The present place is first
    scores: Floats  # [candidate]
    shares: Floats  # [candidate] of its branch, on the side that the subtree comes from


@compiled
def _score(state: State, behind: int, carried: int, arc: int, share: float) -> float:
    """Of a place on an arc. `behind` is the partial of all the rest, at the arc's start.

    `carried` is the edge that travels with the subtree, and becomes the part of the branch before the place.
    """
    lengths = state.tree.length
    before, after = lengths[arc >> 1] * share, lengths[arc >> 1] * (1.0 - share)
    rest = combine(state, (behind, carried, before), (partial_beyond(state, arc), arc >> 1, after))
    score = score_branch(state, hanging(state, state.focus), rest)
    discard(state, rest)
    return score


@compiled
def _enter(state: State, options: Slice, arc: int, share: float, score: float, length: float) -> None:
    index = options.count
    state.arcs[0, index], options.shares[index], options.scores[index] = arc, share, score
    state.weights[index] = (1.0 - options.decay) * score + math.log(length)
    options.count += 1


@compiled
def _flood(state: State, options: Slice, side: int, other: int, merged: float) -> None:
    """Enter the candidates beyond one of the subtree's neighbours. Smaller clades go first, to save buffers."""
    tree, scored = state.tree, has_data(state)
    arcs, partials = state.keys[_STACKED_ARC], state.keys[_STACKED_PARTIAL]
    arcs[0], partials[0] = side, NONE
    depth = 0 if is_tip(tree, side) else 1
    while depth:
        depth -= 1
        arc, partial = arcs[depth], partials[depth]
        back = (partial, arc >> 1, tree.length[arc >> 1])
        if arc == side and scored:
            back = (partial_beyond(state, other), other >> 1, merged)
        larger, smaller = onward(tree, arc)
        if clade_size(tree, larger) < clade_size(tree, smaller):
            larger, smaller = smaller, larger
        for child, sister in ((larger, smaller), (smaller, larger)):
            share, behind, score = uniform(state.random), NONE, 0.0
            if scored:
                behind = combine(state, back, hanging(state, sister))
                score = _score(state, behind, side >> 1, child, share)
            if score > options.level:
                _enter(state, options, child, share, score, tree.length[child >> 1])
            if score > options.level and not is_tip(tree, child):
                arcs[depth], partials[depth] = child, behind
                depth += 1
            elif scored:
                discard(state, behind)
        if partial != NONE:
            discard(state, partial)


@compiled(by_address=True)
def slice_spr(state: State, options: Slice) -> float:
    tree, subtree, weights = state.tree, state.focus, state.weights
    # The move changes neither this length nor the total, so its reverse is as likely to be tried.
    if uniform(state.random) * options.long * tree.total_length > tree.length[subtree >> 1] * tree.edges:
        return ABORT
    first, second = beside(tree, subtree)
    merged = tree.length[first >> 1] + tree.length[second >> 1]
    present = score_at(state, subtree >> 1) if has_data(state) else 0.0
    drop = -math.log(1.0 - uniform(state.random)) / options.decay if options.decay else math.inf
    options.level, options.count = present - drop, 0
    _enter(state, options, first, 0.0, present, merged)
    _flood(state, options, first, second, merged)
    beyond_first = options.count
    _flood(state, options, second, first, merged)
    if options.count == 1:
        return ABORT

    staying, weights[0] = weights[0], -math.inf
    forward = log_total(weights, options.count)
    chosen = draw_weighted(state.random, weights, options.count, forward)
    weights[0], weights[chosen] = staying, -math.inf
    target, share = state.arcs[0, chosen], options.shares[chosen]
    toward, behind = (first, second) if chosen < beyond_first else (second, first)
    divided = tree.length[target >> 1]
    regraft(tree, subtree, toward, target)
    set_length(tree, behind >> 1, merged)
    set_length(tree, toward >> 1, divided * share)
    set_length(tree, target >> 1, divided * (1.0 - share))
    # The Jacobian, divided / merged, cancels the weights' lengths, and the level's density cancels their decay.
    return forward - log_total(weights, options.count) + present - options.scores[chosen]


def _variants(analysis: Analysis, _model: Model) -> list[Variant]:
    scores, shares = np.zeros((2, 2 * len(analysis.taxa)))
    return [Variant("", Slice(scores=scores, shares=shares))]


MOVES = (
    Move(
        "slice_spr",
        slice_spr,
        "topology",
        Focus.SUBTREE,
        Slice,
        {"decay": 0.1, "long": 4},
        variants=_variants,
    ),
)
