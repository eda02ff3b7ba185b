"""The learned jump on a time tree: redraw how one clade divides, down to clades that the tree has already.

Those are usually kept whole. The nodes around the region shift their ages as far as the run has learned that they
should. The top node keeps the place of its own branch in that branch's distribution. Each new node draws the
length of one branch that ties it to a node already placed.

The reverse jump starts from the same clade, stops at the same ones, makes as many nodes and undoes the shifts.
"""

from __future__ import annotations

import math

from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import uniform
from mcmcphy.jit.struct import Struct
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import Model
from mcmcphy.moves.clock.shifts import Shifts, learn_shifts, no_shifts, shift_of
from mcmcphy.moves.learning.guide import (
    RATE,
    SHAPE,
    carry_length,
    draw_length,
    draw_subsplit,
    fit_for,
    log_length_density,
    log_subsplit_chance,
    split_frequency,
    subsplit_beyond,
)
from mcmcphy.moves.move import Focus, Move, Tuning, Variant
from mcmcphy.moves.state import ABORT, State
from mcmcphy.tree.ages import adopt, children, is_taxon, set_age
from mcmcphy.tree.arcs import NONE, edge_with_split, is_tip, onward
from mcmcphy.tree.edits import settle
from mcmcphy.tree.table import find

# The rows of `State.arcs`. The new region's node i has its children in columns 2i and 2i + 1 of _CHILD: a
# node that is kept, or -j for the region's node j. _NODE lists the old region, whose numbers are used again.
_CHILD, _NODE, _WAITING = range(3)
_DRAW, _REWIRE = 60.0, 400.0  # nominal nanoseconds for each node


class Jump(Struct):
    deepen: float  # the chance of redrawing a clade that the tree has already
    shifts: Shifts


@compiled
def _draw_clades(state: State, top: int, deepen: float) -> tuple[int, float]:
    """The number of nodes in the new region, or 0 if there is none, and the log chance of their subsplits."""
    tree, guide, keys = state.tree, state.guide, state.keys[0]
    keys[0] = tree.split[top]
    done, count, log_chance = 0, 1, 0.0
    while done < count:
        known = find(guide.clades, keys[done])
        if known == NONE or count > state.step:
            return 0, 0.0
        subsplit = draw_subsplit(guide, state.random, known)
        if done == 0 and guide.subsplits.keys[subsplit] == subsplit_beyond(tree, tree.down[top]):
            return 0, 0.0
        log_chance += guide.log_chance[subsplit]
        for side, key in enumerate((guide.child[subsplit], guide.child[subsplit] ^ keys[done])):
            child = edge_with_split(tree, key)
            if child == NONE or (not is_taxon(tree, child) and uniform(state.random) < deepen):
                keys[count], child = key, -count
                count += 1
            state.arcs[_CHILD, 2 * done + side] = child
        done += 1
        state.effort += _DRAW
    return count, log_chance


@compiled
def _is_kept(state: State, node: int, count: int) -> bool:
    for child in state.arcs[_CHILD, : 2 * count]:  # noqa: SIM110
        if child == node:
            return True
    return False


@compiled
def _tightest_tie(state: State, node: int, count: int) -> tuple[int, int]:
    """Of a node's own branch and those of its kept children, the one whose length varies least; and its fit."""
    fits, tie, fit, least = state.guide.fits, NONE, NONE, math.inf
    left, right = children(state.tree, node)
    for branch in (node, min(left, right), max(left, right)):
        if branch == node or _is_kept(state, branch, count):
            own = fit_for(state.guide, state.tree, branch)
            variance = fits[own, SHAPE] / fits[own, RATE] ** 2
            if variance < least:
                tie, fit, least = branch, own, variance
    return tie, fit


@compiled
def _log_return(state: State, top: int, count: int) -> float:
    """List the old region, and return the log density with which the reverse jump would bring it back."""
    tree, guide, nodes = state.tree, state.guide, state.arcs[_NODE]
    nodes[0], listed, log_density = top, 1, 0.0
    for node in nodes[:count]:
        log_density += log_subsplit_chance(guide, subsplit_beyond(tree, tree.down[node]))
        for child in children(tree, node):
            if not _is_kept(state, child, count):
                tie, fit = _tightest_tie(state, child, count)
                log_density += log_length_density(guide, fit, state.power, tree.length[tie])
                nodes[listed] = child
                listed += 1
    return log_density


@compiled
def _rewire(state: State, count: int) -> None:
    nodes = state.arcs[_NODE]
    for index in range(count):
        left, right = state.arcs[_CHILD, 2 * index], state.arcs[_CHILD, 2 * index + 1]
        adopt(
            state.tree,
            nodes[index],
            nodes[-left] if left < 0 else left,
            nodes[-right] if right < 0 else right,
        )
    settle(state.tree)
    state.effort += _REWIRE * count


@compiled
def _rarest_clade(state: State, count: int) -> int:
    """Of the region, below its top. It stands for the whole region as the cause of shifts."""
    tree, least, rarest = state.tree, math.inf, 0
    for node in state.arcs[_NODE, 1:count]:
        frequency = split_frequency(state.guide, tree, tree.split[node])
        if frequency < least or (frequency == least and tree.split[node] < rarest):
            least, rarest = frequency, tree.split[node]
    return rarest


@compiled
def _shift(state: State, shifts: Shifts, node: int, old_cause: int, new_cause: int) -> float:
    """Multiply a node's age, and return the log of the factor."""
    tree = state.tree
    shift = shift_of(shifts, new_cause, tree.split[node]) - shift_of(shifts, old_cause, tree.split[node])
    if shift == 0.0 or (node == tree.anchor and shifts.root_is_fixed):
        return 0.0
    set_age(tree, node, tree.age[node] * math.exp(shift))
    return shift


@compiled
def _shift_around(state: State, shifts: Shifts, count: int, old_cause: int) -> float:
    """Shift the nodes outward from the new region, until one has no shift. Returns the log Jacobian."""
    tree, top, waiting = state.tree, state.arcs[_NODE, 0], state.arcs[_WAITING]
    new_cause = _rarest_clade(state, count)
    log_jacobian = _shift(state, shifts, top, old_cause, new_cause) if top == tree.anchor else 0.0
    waiting[0], depth = tree.down[top] ^ 1, 1
    for child in state.arcs[_CHILD, : 2 * count]:
        if child >= 0:
            waiting[depth] = tree.down[child]
            depth += 1
    while depth:
        depth -= 1
        arc = waiting[depth]
        if not is_tip(tree, arc):
            node = arc >> 1 if arc == tree.down[arc >> 1] else tree.above[arc >> 1]
            shift = _shift(state, shifts, node, old_cause, new_cause)
            if shift != 0.0:
                log_jacobian += shift
                waiting[depth], waiting[depth + 1] = onward(tree, arc)
                depth += 2
    return log_jacobian


@compiled
def _place_new_nodes(state: State, count: int) -> float:
    """Give them ages from the top down, and return the log density of those."""
    tree, log_density = state.tree, 0.0
    for node in state.arcs[_NODE, 1:count]:
        tie, fit = _tightest_tie(state, node, count)
        length = draw_length(state.guide, state.random, fit, state.power)
        log_density += log_length_density(state.guide, fit, state.power, length)
        set_age(tree, node, tree.age[tree.above[node]] - length if tie == node else tree.age[tie] + length)
    return log_density


@compiled(by_address=True)
def time_jump(state: State, jump: Jump) -> float:
    tree, guide, top = state.tree, state.guide, state.focus >> 1
    if is_taxon(tree, top):
        return ABORT
    count, log_forward = _draw_clades(state, top, jump.deepen)
    log_ratio = _log_return(state, top, count) - log_forward if count else ABORT
    if log_ratio == ABORT:
        return ABORT
    old_cause, old_fit, length = _rarest_clade(state, count), fit_for(guide, tree, top), tree.length[top]
    _rewire(state, count)
    log_ratio += _shift_around(state, jump.shifts, count, old_cause)
    age = tree.age[top]
    if top != tree.anchor:
        length, log_jacobian = carry_length(guide, old_fit, fit_for(guide, tree, top), length)
        age = tree.age[tree.above[top]] - length
        log_ratio += log_jacobian
    set_age(tree, top, age)
    return log_ratio - _place_new_nodes(state, count)


def _variants(analysis: Analysis, _model: Model) -> list[Variant]:
    assert analysis.clock
    return [Variant("", Jump(shifts=no_shifts(analysis.clock.fixed_root_age is not None)))]


MOVES = (
    Move(
        "time_jump",
        time_jump,
        "topology",
        Focus.EDGE,
        Jump,
        {"deepen": 0.25},
        trees="time",
        tuning=Tuning(start=12.0, acceptance=0.15, least=4.0, most=40.0),  # the most nodes in the region
        learns=True,
        variants=_variants,
        learn=lambda jump, states: learn_shifts(jump.shifts, states),
    ),
)
