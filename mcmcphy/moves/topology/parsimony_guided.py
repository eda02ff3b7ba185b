"""Regrafts weighted by parsimony: pSPR and pTBR of Zhang et al. (2020), and G-1SPR and G-2SPR of Meyer (2021).

Cutting the focus's branch leaves a *near* and a *far* tree. A candidate is a place in each at which to join them
again; an SPR has one far place, the present one. Any candidate but the present is drawn by its weight. Within a
limited radius the reverse move has other candidates, so they are weighed too. All weights are logarithms.

`long_spr` and `long_tbr` are ours. They leave interchanges to cheaper moves, and may draw the present tree, which
spares a likelihood wherever parsimony sees no rival to it.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from mcmcphy.data.guide_sites import MOST_SITES
from mcmcphy.jit.arrays import Floats
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import Model
from mcmcphy.moves.move import Focus, Move, Variant
from mcmcphy.moves.state import ABORT, State, draw_weighted, log_total, multiply_length, shuffled
from mcmcphy.moves.topology.extending import multiply_around
from mcmcphy.tree.arcs import beside
from mcmcphy.tree.edits import regraft, settle
from mcmcphy.tree.parsimony import (
    WORD_COST,
    extra_changes,
    forget_edited_sets,
    on_edge,
    survey,
    update_set,
    way_to,
)

_NEAR, _FAR = range(2)  # rows of `State.arcs`


class Guided(Struct):
    warp: float
    radius: int  # in nodes; 0 for no limit
    width: float
    joint: bool
    bisects: bool
    by_length: bool  # the paper's second scheme, in which changes count for less on a long branch
    only_long: bool  # the candidates are the present tree and those two nodes away or more
    known: Floats  # [score] its log weight; nan until it is needed
    near_count: int
    far_count: int
    far_totals: Floats  # [far place] the log weight of all its candidates


@compiled
def log_weight(options: Guided, score: int, sites: int) -> float:
    """The paper prints 3/4 in the second scheme, but its Table 1 and the JC model both have 1/4."""
    if not options.by_length:
        return -options.warp * score
    if math.isnan(options.known[score]):
        length = score / sites + 1e-4
        options.known[score] = options.warp * score * math.log(-0.25 * math.expm1(-4.0 / 3.0 * length))
    return options.known[score]


@compiled
def _distance(state: State, row: int, place: int) -> int:
    return abs(state.fitch.depth[state.arcs[row, place] >> 1]) if place else 0


@compiled
def weigh_near(state: State, options: Guided, far: int) -> None:
    """Set `state.weights` to those of the near places, given a far one. The present tree is left in."""
    tree, fitch = state.tree, state.fitch
    far_row = on_edge(tree, state.arcs[_FAR, far]) if options.bisects else state.focus
    for near in range(options.near_count):
        score = extra_changes(fitch, far_row, on_edge(tree, state.arcs[_NEAR, near]))
        state.weights[near] = log_weight(options, score, fitch.sites)
        if options.only_long and _distance(state, _NEAR, near) + _distance(state, _FAR, far) == 1:
            state.weights[near] = -math.inf


@compiled
def weigh_candidates(state: State, options: Guided) -> tuple[float, float]:
    """Survey the places, and return the log weights of the present tree and of all the candidates.

    `state.weights` is left with those of the candidates at the present far place.
    """
    tree, fitch = state.tree, state.fitch
    radius = options.radius or tree.tips
    options.near_count = survey(fitch, tree, state.focus, radius, state.arcs[_NEAR])
    options.far_count = 1
    if options.bisects:
        options.far_count = survey(fitch, tree, state.focus ^ 1, radius, state.arcs[_FAR])
    else:
        update_set(fitch, tree, state.focus)
    present = 0.0
    for far in range(options.far_count - 1, -1, -1):
        weigh_near(state, options, far)
        if far == 0:
            present = state.weights[0]
            state.weights[0] = present if options.only_long else -math.inf
        options.far_totals[far] = log_total(state.weights, options.near_count)
    rows = options.near_count * options.far_count + 3 * (options.near_count + options.far_count)
    state.effort += rows * (10.0 + WORD_COST * fitch.planes * fitch.words)
    return present, log_total(options.far_totals, options.far_count)


@compiled
def _regraft_end(state: State, subtree: int, row: int, place: int) -> int:
    """Move one end of the branch to a surveyed place, and return the arc that went along, or might have."""
    if place == 0:
        return shuffled(state, beside(state.tree, subtree))[0]
    toward = way_to(state.fitch, state.tree, subtree, state.arcs[row, place])
    regraft(state.tree, subtree, toward, state.arcs[row, place])
    return toward


@compiled
def reconnect(state: State, options: Guided, near: int, far: int, present: float, others: float) -> float:
    """Take a candidate, whose weight is `state.weights[near]`, and return the log Hastings ratio."""
    tree, focus = state.tree, state.focus
    log_forward = state.weights[near] - others
    pendant = _regraft_end(state, focus, _NEAR, near)
    log_ratio = 0.0
    if options.bisects:
        far_pendant = _regraft_end(state, focus ^ 1, _FAR, far)
        if options.joint:
            log_ratio += multiply_length(state, far_pendant, options.width)
    log_ratio += multiply_around(state, focus, pendant, options.width, options.joint)
    if options.bisects or options.radius or options.only_long:
        settle(tree)
        forget_edited_sets(state.fitch, tree)
        others = weigh_candidates(state, options)[1]
        forget_edited_sets(state.fitch, tree)
    else:
        state.weights[0], state.weights[near] = present, -math.inf
        others = log_total(state.weights, options.near_count)
    return log_ratio + present - others - log_forward


@compiled(by_address=True)
def guided_regraft(state: State, options: Guided) -> float:
    present, others = weigh_candidates(state, options)
    if not others > -math.inf:
        return ABORT
    far = draw_weighted(state.random, options.far_totals, options.far_count, others)
    if far:
        weigh_near(state, options, far)
    near = draw_weighted(state.random, state.weights, options.near_count, options.far_totals[far])
    return reconnect(state, options, near, far, present, others) if near or far else ABORT


def _variants(analysis: Analysis, _model: Model, **flags: bool) -> list[Variant]:
    known = np.full(2 * MOST_SITES if flags["by_length"] else 0, np.nan)
    room = np.zeros(2 * len(analysis.taxa))
    return [Variant("", Guided(known=known, far_totals=room, **flags))]


def _move(
    name: str, *, bisects: bool = False, by_length: bool = False, only_long: bool = False, **defaults: float
) -> Move:
    return Move(
        name,
        guided_regraft,
        "topology",
        Focus.INNER_EDGE if bisects else Focus.SUBTREE,
        Guided,
        {"warp": 0.1 if by_length else 0.5, "width": 2 * math.log(1.05), "joint": 1, **defaults},
        variants=partial(_variants, bisects=bisects, by_length=by_length, only_long=only_long),
    )


MOVES = (
    _move("pspr1", radius=0),
    _move("pspr2", radius=0, by_length=True),
    _move("ptbr1", radius=5, bisects=True),
    _move("ptbr2", radius=5, bisects=True, by_length=True),
    _move("g_1spr", radius=1, joint=0),
    _move("g_2spr", radius=2, joint=0),
    _move("long_spr", radius=10, warp=0.2, joint=0, by_length=True, only_long=True),
    _move("long_tbr", radius=3, warp=0.2, joint=0, bisects=True, by_length=True, only_long=True),
)
