"""The learned jump: redraw one bounded region of the tree, topology and lengths, from the run's guide.

It walks away from the focus, drawing a subsplit for each clade that it meets. A clade that the present tree
also has is usually kept whole, which bounds the region; a new clade must be divided in turn.

The Hastings ratio is exact. The reverse jump meets the same shared clades and must keep the same ones, so
those choices cancel, leaving the chance of the old subsplits over that of the new. Both directions change the
same number of nodes, so a limit on that number cancels too. New branches draw their lengths from their fits. A
branch that stays but has new neighbours keeps its place in its distribution, which adds a Jacobian.
"""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Flags, Ints, Longs
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import uniform
from mcmcphy.jit.struct import Struct
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import Model
from mcmcphy.moves.learning.guide import (
    carry_length,
    draw_length,
    draw_subsplit,
    fit_for,
    log_length_density,
    log_subsplit_chance,
    subsplit_beyond,
)
from mcmcphy.moves.move import Focus, Move, Tuning, Variant
from mcmcphy.moves.state import ABORT, State
from mcmcphy.tree.arcs import NONE, arc_with_clade, clade, is_tip, onward
from mcmcphy.tree.edits import join, set_length, settle
from mcmcphy.tree.table import find


class Jump(Struct):
    deepen: float  # the chance of redrawing within a clade that both trees have
    # The clades of the new region, each before its own two.
    count: int
    key: Longs
    arc: Ints  # where the clade is in the tree; NONE for a new one, until it is given an edge
    first_child: Ints  # NONE if the clade is kept whole
    changed: Flags  # it divides otherwise than it did
    old_fit: Ints  # for a shared clade's branch at a changed node; else NONE
    # The arcs of the old clades that are gone.
    freed: Ints
    shared: Flags  # [edge]


@compiled
def _draw_region(state: State, jump: Jump, root: int) -> float:
    """Draw the new clades, and return the log chance of the subsplits that changed; ABORT if none did."""
    tree, guide = state.tree, state.guide
    jump.key[0], jump.arc[0], jump.count = clade(tree, root), root, 1
    log_chance, changes, index = 0.0, 0, -1
    while index + 1 < jump.count:
        index += 1
        arc = jump.arc[index]
        jump.first_child[index], jump.changed[index], jump.old_fit[index] = NONE, False, NONE
        if arc != NONE and index > 0 and (is_tip(tree, arc) or uniform(state.random) >= jump.deepen):
            continue
        known = find(guide.clades, jump.key[index])
        if known == NONE:
            if arc == NONE or index == 0:
                return ABORT
            continue
        subsplit = draw_subsplit(guide, state.random, known)
        jump.changed[index] = arc == NONE or guide.subsplits.keys[subsplit] != subsplit_beyond(tree, arc)
        if jump.changed[index]:
            log_chance += guide.log_chance[subsplit]
            changes += 1
        if changes == 0 or changes > state.step:
            return ABORT
        jump.first_child[index] = jump.count
        for child in (guide.child[subsplit], guide.child[subsplit] ^ jump.key[index]):
            jump.key[jump.count], jump.arc[jump.count] = child, arc_with_clade(tree, child)
            jump.count += 1
        state.effort += 60.0
    return log_chance


@compiled
def _mark_shared(jump: Jump, shared: bool) -> None:
    for index in range(jump.count):
        if jump.arc[index] != NONE:
            jump.shared[jump.arc[index] >> 1] = shared


@compiled
def _survey_old_region(state: State, jump: Jump) -> float:
    """List the edges that go, and return the log density with which the reverse jump would bring them back."""
    tree, guide = state.tree, state.guide
    _mark_shared(jump, True)
    log_density, freed = 0.0, 0
    for index in range(jump.count):
        if jump.arc[index] == NONE or not jump.changed[index]:
            continue
        arc, done = jump.arc[index], freed
        while True:
            log_density += log_subsplit_chance(guide, subsplit_beyond(tree, arc))
            for child in onward(tree, arc):
                if not jump.shared[child >> 1]:
                    fit = fit_for(guide, tree, child >> 1)
                    log_density += log_length_density(guide, fit, state.power, tree.length[child >> 1])
                    jump.freed[freed] = child
                    freed += 1
            if done == freed:
                break
            arc, done = jump.freed[done], done + 1
    _mark_shared(jump, False)
    return log_density


@compiled
def _rewire(state: State, jump: Jump) -> None:
    """Build the new region on the freed edges, noting the fits that the others had."""
    tree, freed = state.tree, 0
    for index in range(jump.count):
        if jump.changed[index]:
            for member in (index, jump.first_child[index] + 0, jump.first_child[index] + 1):
                if jump.arc[member] != NONE:
                    jump.old_fit[member] = fit_for(state.guide, tree, jump.arc[member] >> 1)
    for index in range(jump.count):
        if jump.arc[index] == NONE:
            jump.arc[index] = jump.freed[freed]
            freed += 1
    for index in range(jump.count):
        if jump.changed[index]:
            child = jump.first_child[index]
            join(tree, jump.arc[index] ^ 1, jump.arc[child], jump.arc[child + 1])
    settle(tree)


@compiled
def _set_lengths(state: State, jump: Jump) -> float:
    """Give the new region its lengths, and return their part of the log Hastings ratio."""
    tree, guide = state.tree, state.guide
    log_ratio = 0.0
    for index in range(jump.count):
        edge, old_fit = jump.arc[index] >> 1, jump.old_fit[index]
        if old_fit == NONE and not jump.changed[index]:
            continue
        fit = fit_for(guide, tree, edge)
        if old_fit == NONE:
            set_length(tree, edge, draw_length(guide, state.random, fit, state.power))
            log_ratio -= log_length_density(guide, fit, state.power, tree.length[edge])
        elif fit != old_fit:
            length, log_jacobian = carry_length(guide, old_fit, fit, tree.length[edge])
            set_length(tree, edge, length)
            log_ratio += log_jacobian
        state.effort += 150.0
    return log_ratio


@compiled(by_address=True)
def learned_jump(state: State, jump: Jump) -> float:
    log_forward = _draw_region(state, jump, state.focus ^ 1)
    if log_forward == ABORT:
        return ABORT
    log_reverse = _survey_old_region(state, jump)
    if log_reverse == ABORT:
        return ABORT
    _rewire(state, jump)
    return log_reverse - log_forward + _set_lengths(state, jump)


def new_jump(analysis: Analysis) -> Jump:
    room = 2 * len(analysis.taxa)
    fields = ("key", "arc", "first_child", "changed", "old_fit", "freed", "shared")
    return Jump(**{name: np.zeros(room) for name in fields})


def _variants(analysis: Analysis, _model: Model) -> list[Variant]:
    return [Variant("", new_jump(analysis))]


MOVES = (
    Move(
        "jump",
        learned_jump,
        "topology",
        Focus.SUBTREE,
        Jump,
        {"deepen": 0.25},
        tuning=Tuning(start=12.0, acceptance=0.15, least=4.0, most=40.0),  # the most nodes that may change
        learns=True,
        variants=_variants,
    ),
)
