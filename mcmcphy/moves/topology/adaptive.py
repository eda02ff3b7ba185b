"""A-stNNI and A-2SPR of Meyer (2021): change weakly supported splits into well supported ones.

Equation numbers are the paper's. Support is a split's learned frequency. Branch lengths stay as they are.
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
from mcmcphy.moves.learning.guide import split_frequency
from mcmcphy.moves.move import Move, Variant
from mcmcphy.moves.state import ABORT, State, shuffled
from mcmcphy.tree.arcs import beside, clade, onward
from mcmcphy.tree.edits import regraft, settle, swap_subtrees

FLOOR = {"floor": 0.02}


class Adaptive(Struct):
    floor: float  # the paper's epsilon, which is added to every weight
    support: Floats  # [edge]
    weakest: Floats  # [arc] for A-PBJ: the least support on it or beyond it
    regrafts: Floats  # for A-2SPR


def adaptive_variants(analysis: Analysis, _model: Model) -> list[Variant]:
    edges = 2 * len(analysis.taxa) - 3
    return [Variant("", Adaptive(support=np.ones(edges), weakest=np.ones(2 * edges), regrafts=np.zeros(8)))]


@compiled
def look_up_support(state: State, options: Adaptive) -> None:
    tree = state.tree
    for edge in range(tree.tips, tree.edges):
        options.support[edge] = split_frequency(state.guide, tree, tree.split[edge])
    state.effort += 10.0 * tree.tips


@compiled
def draw_index(state: State, weights: Floats, total: float) -> int:
    remaining, chosen = uniform(state.random) * total, 0
    for index in range(len(weights)):
        if weights[index] > 0.0:
            chosen, remaining = index, remaining - weights[index]
            if remaining < 0.0:
                break
    return chosen


@compiled(by_address=True)
def adaptive_interchange(state: State, options: Adaptive) -> float:
    tree, floor = state.tree, options.floor
    look_up_support(state, options)
    weights, total = state.weights[: tree.edges - tree.tips], 0.0
    for index in range(len(weights)):
        weights[index] = floor + 1.0 - options.support[tree.tips + index]  # (3)
        total += weights[index]
    edge = tree.tips + draw_index(state, weights, total)
    staying, leaving = beside(tree, 2 * edge)
    arriving, other = shuffled(state, onward(tree, 2 * edge))
    old = options.support[edge]
    new = split_frequency(state.guide, tree, clade(tree, staying) ^ clade(tree, arriving))
    third = split_frequency(state.guide, tree, clade(tree, staying) ^ clade(tree, other))
    if uniform(state.random) * (2.0 * floor + new + third) >= floor + new:  # (4)
        arriving, new, third = other, third, new
    swap_subtrees(tree, leaving, arriving)
    forward = (floor + 1.0 - old) / total * (floor + new) / (2.0 * floor + new + third)
    reverse = (floor + 1.0 - new) / (total + old - new) * (floor + old) / (2.0 * floor + old + third)
    return math.log(reverse / forward)


@compiled
def _weigh_pairs(state: State, options: Adaptive) -> float:
    """Weigh each pair of adjacent inner edges, under the arc that the other follows in their ring (7)."""
    tree, total = state.tree, 0.0
    look_up_support(state, options)
    for arc in range(2 * tree.edges):
        state.weights[arc] = 0.0
        if min(arc, tree.ring[arc]) >= 2 * tree.tips:
            doubt = (1.0 - options.support[arc >> 1]) * (1.0 - options.support[tree.ring[arc] >> 1])
            state.weights[arc] = options.floor + doubt
            total += state.weights[arc]
    return total


@compiled
def _regraft_along(state: State, first: int, second: int, choice: int) -> tuple[int, int, int, int]:
    """One of the eight moves along a pair: the subtree, the arcs to it and to its target, and the target."""
    near, far = (first, second) if choice & 4 else (second, first)
    return onward(state.tree, near)[choice & 1], near, far, onward(state.tree, far)[choice >> 1 & 1]


@compiled
def _weigh_regrafts(state: State, options: Adaptive, first: int, second: int) -> float:
    """Weigh the eight moves by the support of the two splits that each would make (8)."""
    tree, total = state.tree, 0.0
    for choice in range(8):
        subtree, _, far, target = _regraft_along(state, first, second, choice)
        outer = split_frequency(state.guide, tree, clade(tree, subtree) ^ clade(tree, far))
        inner = split_frequency(state.guide, tree, clade(tree, subtree) ^ clade(tree, target))
        options.regrafts[choice] = options.floor + outer * inner
        total += options.regrafts[choice]
    return total


@compiled(by_address=True)
def adaptive_regraft(state: State, options: Adaptive) -> float:
    tree, floor = state.tree, options.floor
    pairs = _weigh_pairs(state, options)
    if pairs == 0.0:
        return ABORT
    first = draw_index(state, state.weights, pairs)
    second = int(tree.ring[first])
    regrafts = _weigh_regrafts(state, options, first, second)
    choice = draw_index(state, options.regrafts, regrafts)
    forward = state.weights[first] / pairs * options.regrafts[choice] / regrafts
    restoring = floor + options.support[first >> 1] * options.support[second >> 1]
    subtree, near, far, target = _regraft_along(state, first, second, choice)
    regraft(tree, subtree, near ^ 1, target)
    settle(tree)
    pairs = _weigh_pairs(state, options)
    pair = floor + (1.0 - options.support[near >> 1]) * (1.0 - options.support[far >> 1])
    reverse = pair / pairs * restoring / _weigh_regrafts(state, options, near ^ 1, far ^ 1)
    return math.log(reverse / forward)


MOVES = (
    Move(
        "a_stnni", adaptive_interchange, "topology", defaults=FLOOR, learns=True, variants=adaptive_variants
    ),
    Move("a_2spr", adaptive_regraft, "topology", defaults=FLOOR, learns=True, variants=adaptive_variants),
)
