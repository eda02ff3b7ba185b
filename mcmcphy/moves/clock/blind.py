"""The operators that change a time tree's topology at random (Drummond et al. 2002; Höhna et al. 2008)."""

from __future__ import annotations

import functools
import math

from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import below, normal, uniform
from mcmcphy.moves.clock.ages import clock_rate
from mcmcphy.moves.clock.neighbours import list_branches, list_regrafts
from mcmcphy.moves.move import Focus, Move, NoOptions, Tuning
from mcmcphy.moves.state import ABORT, State, shuffled
from mcmcphy.tree.ages import children, exchange, floor_of, move_subtree, set_age, sibling
from mcmcphy.tree.arcs import NONE

_TRIES = 32  # to find a branch for Wilson-Balding; the chance of failing is the same in both directions


@compiled(by_address=True)
def narrow(state: State, _options: NoOptions) -> float:
    """Narrow Exchange: one of the node's children changes places with its sister, if that is young enough."""
    tree, node = state.tree, state.focus >> 1
    uncle = sibling(tree, node)
    if tree.age[uncle] >= tree.age[node]:
        return ABORT
    exchange(tree, shuffled(state, children(tree, node))[0], uncle)
    return 0.0


@compiled(by_address=True)
def nni(state: State, _options: NoOptions) -> float:
    """The same exchange, after which the node draws any age that is left to it."""
    tree, node = state.tree, state.focus >> 1
    ceiling = tree.age[tree.above[node]]
    old_window = ceiling - floor_of(tree, node)
    exchange(tree, shuffled(state, children(tree, node))[0], sibling(tree, node))
    window = ceiling - floor_of(tree, node)
    set_age(tree, node, ceiling - window * uniform(state.random))
    return math.log(window / old_window)


@compiled(by_address=True)
def fnpr(state: State, _options: NoOptions) -> float:
    """Fixed-Nodeheight Prune-and-Regraft: to any other branch at the age of the subtree's parent."""
    tree, subtree, found = state.tree, state.focus >> 1, state.arcs[0]
    count = 0 if subtree == tree.anchor else list_regrafts(state, subtree, tree.edges, found)
    if not count:
        return ABORT
    move_subtree(tree, subtree, found[below(state.random, count)], tree.age[tree.above[subtree]])
    return 0.0


@compiled(by_address=True)
def subtree_swap(state: State, _options: NoOptions) -> float:
    """Exchange the subtree with any other, if their ages allow it. BEAST calls this Wide Exchange."""
    tree, subtree = state.tree, state.focus >> 1
    other = below(state.random, tree.edges)
    first, second = tree.above[subtree], tree.above[other]
    if min(first, second) == NONE or first == second:
        return ABORT
    if tree.age[subtree] >= tree.age[second] or tree.age[other] >= tree.age[first]:
        return ABORT
    exchange(tree, subtree, other)
    return 0.0


@compiled(by_address=True)
def wilson_balding(state: State, _options: NoOptions) -> float:
    """Regraft the subtree on any branch that reaches above it, at any age there. The root stays."""
    tree, subtree = state.tree, state.focus >> 1
    joint, age = tree.above[subtree], tree.age[subtree]
    if subtree == tree.anchor or joint == tree.anchor:
        return ABORT
    old_window = tree.age[tree.above[joint]] - floor_of(tree, joint)
    for _ in range(_TRIES):
        target = below(state.random, tree.edges)
        above = tree.above[target]
        if target != joint and above != joint and target != tree.anchor and tree.age[above] > age:
            window = tree.age[above] - max(age, tree.age[target])
            move_subtree(tree, subtree, target, tree.age[above] - window * uniform(state.random))
            return math.log(window / old_window)
    return ABORT


@compiled
def _branches_at(state: State, node: int, age: float) -> int:
    """List the branches below a node that exist at a younger age than its own."""
    return list_branches(state, state.tree.down[node], state.tree.edges, (age, age), state.arcs[0])


@compiled(by_address=True)
def subtree_slide(state: State, _options: NoOptions) -> float:
    """Slide the subtree's parent up or down the rest of the tree. The step is in substitutions a site."""
    tree, subtree = state.tree, state.focus >> 1
    if subtree == tree.anchor:
        return ABORT
    joint, sister = tree.above[subtree], sibling(tree, subtree)
    old = tree.age[joint]
    age = old + state.step * normal(state.random) / clock_rate(state)
    if age <= tree.age[subtree]:
        return ABORT
    if age < tree.age[sister]:
        count = _branches_at(state, sister, age)
        if not count:
            return ABORT
        move_subtree(tree, subtree, state.arcs[0, below(state.random, count)], age)
        return math.log(count)
    target = joint
    while target != tree.anchor and tree.age[tree.above[target]] < age:
        target = tree.above[target]
    if target == joint:
        set_age(tree, joint, age)
        return 0.0
    move_subtree(tree, subtree, target, age)
    return -math.log(_branches_at(state, sibling(tree, subtree), old))


_operator = functools.partial(Move, kind="topology", trees="time", reaches_all=True)
MOVES = (
    _operator("narrow", narrow, focus=Focus.INNER_EDGE, symmetric=True),
    _operator("nni", nni, focus=Focus.INNER_EDGE),
    _operator("fnpr", fnpr, focus=Focus.EDGE, symmetric=True),
    _operator("subtree_swap", subtree_swap, focus=Focus.EDGE, symmetric=True),
    _operator("wilson_balding", wilson_balding, focus=Focus.EDGE),
    _operator("subtree_slide", subtree_slide, focus=Focus.EDGE, tuning=Tuning(0.02, 0.23, 1e-7, 100.0)),
)
