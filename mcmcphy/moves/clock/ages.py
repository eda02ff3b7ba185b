"""Proposals for the ages of a time tree's nodes."""

from __future__ import annotations

import math

from mcmcphy.jit.arrays import Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import coin, normal, uniform
from mcmcphy.jit.struct import Struct
from mcmcphy.model.registry import time_power
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import Model
from mcmcphy.moves.move import Focus, Move, NoOptions, Tuning, Variant
from mcmcphy.moves.parameters.targets import freedom
from mcmcphy.moves.state import State
from mcmcphy.tree.ages import floor_of, set_age, stretch

_WIDEST_TURN = 1.0  # radians; the whole window is a quarter of a circle


class Followers(Struct):
    """The sampled parameters that have units of time, the clock's rate among them."""

    places: Ints  # in the values
    powers: Ints  # of time


@compiled
def clock_rate(state: State) -> float:
    return state.model.values[state.model.map.clock_rate]


@compiled
def _two_humped(state: State) -> float:
    """A symmetric step of variance 1 that is rarely near 0 (Yang and Rodríguez 2013)."""
    step = 0.95 + 0.31 * normal(state.random)
    return step if coin(state.random) else -step


@compiled(by_address=True)
def node_age(state: State, _options: NoOptions) -> float:
    """Draw an age uniformly between the node's older child and its parent."""
    tree, node = state.tree, state.focus >> 1
    floor = floor_of(tree, node)
    set_age(tree, node, floor + uniform(state.random) * (tree.age[tree.above[node]] - floor))
    return 0.0


@compiled(by_address=True)
def node_walk(state: State, _options: NoOptions) -> float:
    """A walk within the same window, on a scale where the data leave every node about equally uncertain.

    The node's place in the window is the squared sine of an angle. If the window holds m substitutions, the
    angle's standard deviation is near 1 / (2 sqrt(m)), wherever the node is.
    """
    tree, node = state.tree, state.focus >> 1
    floor = floor_of(tree, node)
    window = tree.age[tree.above[node]] - floor
    turn = state.step / math.sqrt(window * clock_rate(state) * state.fitch.sites)
    old = (tree.age[node] - floor) / window
    if turn > _WIDEST_TURN:
        set_age(tree, node, floor + uniform(state.random) * window)
        return 0.0
    new = math.sin(math.asin(math.sqrt(old)) + turn * _two_humped(state)) ** 2
    set_age(tree, node, floor + new * window)
    return 0.5 * math.log(new * (1.0 - new) / (old * (1.0 - old)))


@compiled(by_address=True)
def root_age(state: State, _options: NoOptions) -> float:
    """Multiply the gap between the root and its older child."""
    tree, log_factor = state.tree, state.step * _two_humped(state)
    floor = floor_of(tree, tree.anchor)
    set_age(tree, tree.anchor, floor + (tree.age[tree.anchor] - floor) * math.exp(log_factor))
    return log_factor


@compiled(by_address=True)
def tree_scale(state: State, _options: NoOptions) -> float:
    """Multiply the gap between every inner node and its older child."""
    tree, log_factor = state.tree, state.step * _two_humped(state)
    stretch(tree, math.exp(log_factor))
    return (tree.edges - tree.anchor) * log_factor


@compiled(by_address=True)
def rate_age(state: State, followers: Followers) -> float:
    """Scale the tree, and change the clock's rate so that its length in substitutions stays."""
    tree, values = state.tree, state.model.values
    log_factor, before = state.step * _two_humped(state), tree.total_length
    stretch(tree, math.exp(log_factor))
    growth, total_power = tree.total_length / before, 0
    for index in range(len(followers.places)):
        place, power = followers.places[index], followers.powers[index]
        values[place] = values[place] * growth**power if power > 0 else values[place] / growth**-power
        total_power += power
    return (tree.edges - tree.anchor) * log_factor + total_power * math.log(growth)


def _if_root_is_free(analysis: Analysis, _model: Model) -> list[Variant]:
    assert analysis.clock
    return [] if analysis.clock.fixed_root_age else [Variant("", NoOptions())]


def _if_rate_is_free(analysis: Analysis, model: Model) -> list[Variant]:
    clock = analysis.clock
    assert clock
    if clock.fixed_root_age or not freedom(analysis, clock.rate):
        return []
    following = [
        (place, power)
        for index in (clock.rate, *clock.parameters)
        if freedom(analysis, index) and (power := time_power(analysis.parameters[index]))
        for place in range(model.offsets[index], model.offsets[index + 1])
    ]
    places, powers = zip(*following, strict=True)
    return [Variant("", Followers(places=places, powers=powers), 2.0, places)]


MOVES = (
    Move("node_age", node_age, "branch", Focus.INNER_EDGE, trees="time", symmetric=True),
    Move(
        "node_walk", node_walk, "branch", Focus.INNER_EDGE, trees="time", tuning=Tuning(1.0, 0.4, 0.01, 1e3)
    ),
    Move(
        "root_age",
        root_age,
        "branch",
        trees="time",
        tuning=Tuning(0.3, 0.3, 1e-5, 3.0),
        variants=_if_root_is_free,
    ),
    Move(
        "tree_scale",
        tree_scale,
        "branch",
        trees="time",
        tuning=Tuning(0.1, 0.3, 1e-5, 3.0),
        variants=_if_root_is_free,
    ),
    Move(
        "rate_age",
        rate_age,
        "parameter",
        trees="time",
        tuning=Tuning(0.1, 0.3, 1e-5, 3.0),
        variants=_if_rate_is_free,
    ),
)
