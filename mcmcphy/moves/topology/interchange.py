"""Proposals that act around one inner branch: LOCAL, CC and stNNI of Lakner et al. (2008), and sNNI."""

from __future__ import annotations

import math

from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import below, coin, normal, uniform
from mcmcphy.jit.struct import Struct
from mcmcphy.moves.move import Focus, Move, NoOptions, Tuning
from mcmcphy.moves.state import State, multiply_length, shuffled
from mcmcphy.tree.arcs import beside, onward
from mcmcphy.tree.edits import set_length, swap_subtrees


class Multiplied(Struct):
    width: float  # of the multiplier on branch lengths, 2 ln(largest factor)
    joint: bool  # lengths change along with the topology; otherwise only when it stays


class Local(Struct):
    width: float


@compiled
def interchange(state: State, arc: int) -> None:
    """Change to one of the two other topologies around an inner edge."""
    tree = state.tree
    swap_subtrees(tree, shuffled(state, beside(tree, arc))[0], shuffled(state, onward(tree, arc))[0])


@compiled(by_address=True)
def snni(state: State, _options: NoOptions) -> float:
    interchange(state, state.focus)
    return 0.0


@compiled(by_address=True)
def stnni(state: State, options: Multiplied) -> float:
    """Take any of the three topologies around the branch, and multiply its length and its four neighbours'."""
    tree, arc = state.tree, state.focus
    if below(state.random, 3):
        interchange(state, arc)
        if not options.joint:
            return 0.0
    log_ratio = multiply_length(state, arc, options.width)
    for neighbour in beside(tree, arc) + onward(tree, arc):
        log_ratio += multiply_length(state, neighbour, options.width)
    return log_ratio


@compiled(by_address=True)
def local(state: State, options: Local) -> float:
    """Stretch a path of three branches, then move one of the two subtrees on it to anywhere along it."""
    tree = state.tree
    middle = state.focus ^ int(coin(state.random))
    first, moving = shuffled(state, beside(tree, middle))
    last, staying = shuffled(state, onward(tree, middle))
    log_factor = options.width * (uniform(state.random) - 0.5)
    factor = math.exp(log_factor)
    to_staying = factor * (tree.length[first >> 1] + tree.length[middle >> 1])
    total = to_staying + factor * tree.length[last >> 1]
    to_moving = total * uniform(state.random)
    if to_moving > to_staying:
        swap_subtrees(tree, moving, staying)
    set_length(tree, first >> 1, min(to_moving, to_staying))
    set_length(tree, middle >> 1, abs(to_moving - to_staying))
    set_length(tree, last >> 1, total - max(to_moving, to_staying))
    return 3.0 * log_factor


@compiled(by_address=True)
def continuous_change(state: State, _options: NoOptions) -> float:
    """Add a normal step to a length. An inner branch that passes through zero comes out as another split."""
    tree, edge = state.tree, state.focus >> 1
    length = tree.length[edge] + state.step * normal(state.random)
    set_length(tree, edge, abs(length))
    if length < 0.0 and edge >= tree.tips:
        interchange(state, state.focus)
    return 0.0


MOVES = (
    Move("snni", snni, "topology", Focus.INNER_EDGE, reaches_all=True, symmetric=True),
    Move(
        "stnni",
        stnni,
        "topology",
        Focus.INNER_EDGE,
        Multiplied,
        {"width": 2 * math.log(1.2), "joint": 1},
        reaches_all=True,
    ),
    Move("local", local, "topology", Focus.INNER_EDGE, Local, {"width": 2 * math.log(1.1)}, reaches_all=True),
    Move(
        "cc",
        continuous_change,
        "topology",
        Focus.EDGE,
        tuning=Tuning(0.03, 0.2, 1e-5, 10.0),
        reaches_all=True,
        symmetric=True,
    ),
)
