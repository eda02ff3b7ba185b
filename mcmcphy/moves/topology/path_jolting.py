"""A-PBJ of Meyer (2021): keep a well supported *stable* path, and carry each of its ends along a weak one.

Equation numbers are the paper's. Paths are drawn step by step, and their chances worked out afterwards, by the
same functions for the move and for its reverse.
"""

from __future__ import annotations

import math

from mcmcphy.jit.arrays import Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import uniform
from mcmcphy.moves.learning.guide import split_frequency
from mcmcphy.moves.move import Move
from mcmcphy.moves.state import ABORT, State
from mcmcphy.moves.topology.adaptive import FLOOR, Adaptive, adaptive_variants, draw_index, look_up_support
from mcmcphy.tree.arcs import clade, is_tip, list_subtree, onward
from mcmcphy.tree.edits import regraft, settle

# What a step is for: along the stable path, or the first, a middle or the last step of an unstable one.
_STABLE, _DIRECTION, _TRAVERSED, _REGRAFT = range(4)


@compiled
def _survey(state: State, options: Adaptive) -> float:
    """Fill in the supports, weigh the inner edges as starts of the stable path (13), and return their total."""
    tree, order, weakest = state.tree, state.arcs[3], options.weakest
    look_up_support(state, options)
    count, total = list_subtree(tree, tree.down[tree.anchor], order), 0.0
    for index in range(1 - count, count):
        # From the tips inward, then the reverse arcs from the anchor outward.
        arc = order[-index] if index <= 0 else order[index] ^ 1
        if not is_tip(tree, arc):
            left, right = onward(tree, arc)
            weakest[arc] = min(options.support[arc >> 1], weakest[left], weakest[right])
    for edge in range(tree.edges):
        state.weights[edge] = options.floor + options.support[edge] if edge >= tree.tips else 0.0
        total += state.weights[edge]
    return total


@compiled
def _weight(state: State, options: Adaptive, step: int, arc: int, moving: int) -> float:
    """Of taking an arc, when the clade `moving` is on its way."""
    support = options.support[arc >> 1]
    if step != _REGRAFT and is_tip(state.tree, arc):
        return 0.0
    if step == _STABLE:
        return options.floor + support * (1.0 - options.weakest[arc])  # (15)
    if step == _DIRECTION:
        return options.floor + 1.0 - support  # (21)
    made = split_frequency(state.guide, state.tree, moving ^ clade(state.tree, arc))
    return options.floor + made * (1.0 - support if step == _TRAVERSED else 1.0)  # (22), (23)


@compiled
def _step_chance(state: State, options: Adaptive, step: int, arc: int, taken: int, moving: int) -> float:
    """That the arc after `arc` is `taken`, and not its sister."""
    left, right = onward(state.tree, arc)
    both = _weight(state, options, step, left, moving) + _weight(state, options, step, right, moving)
    return _weight(state, options, step, taken, moving) / both


@compiled
def _stop_chance(state: State, options: Adaptive, step: int, arc: int, moving: int) -> float:
    left, right = onward(state.tree, arc)
    if is_tip(state.tree, left) and is_tip(state.tree, right):
        return 1.0
    first, second = options.support[left >> 1], options.support[right >> 1]
    if step == _STABLE:
        risk = 1.0 - max(
            first * (not is_tip(state.tree, left)), second * (not is_tip(state.tree, right))
        )  # (14)
    else:
        share = _step_chance(state, options, step, arc, left, moving)
        risk = share * first + (1.0 - share) * second  # (20)
    return min(1.0, (options.floor + risk) / (options.floor + 1.0))


@compiled
def _draw_step(state: State, options: Adaptive, step: int, arc: int, moving: int) -> int:
    left, right = onward(state.tree, arc)
    return left if uniform(state.random) < _step_chance(state, options, step, arc, left, moving) else right


@compiled
def _extend(state: State, options: Adaptive, step: int, path: Ints, count: int, moving: int) -> int:
    """Lengthen the first `count` arcs of a path until it stops, and return its length."""
    while uniform(state.random) >= _stop_chance(state, options, step, path[count - 1], moving):
        path[count] = _draw_step(state, options, step, path[count - 1], moving)
        count += 1
    return count


@compiled
def _go_on_chance(state: State, options: Adaptive, step: int, arc: int, taken: int, moving: int) -> float:
    goes_on = 1.0 - _stop_chance(state, options, step, arc, moving)
    return goes_on * _step_chance(state, options, step, arc, taken, moving)


@compiled
def _turn_round(path: Ints) -> None:
    for index in range((len(path) + 1) // 2):
        path[index], path[-1 - index] = path[-1 - index] ^ 1, path[index] ^ 1


@compiled
def _stable_chance(state: State, options: Adaptive, path: Ints, total: float) -> float:
    """Summed over the edges from which the path could have grown (16 to 19)."""
    chance, leftward = state.weights[path[0] >> 1], 1.0
    for index in range(1, len(path)):
        leftward *= _go_on_chance(state, options, _STABLE, path[index] ^ 1, path[index - 1] ^ 1, 0)
        chance *= _go_on_chance(state, options, _STABLE, path[index - 1], path[index], 0)
        chance += state.weights[path[index] >> 1] * leftward
    stops = _stop_chance(state, options, _STABLE, path[0] ^ 1, 0) * _stop_chance(
        state, options, _STABLE, path[-1], 0
    )
    return chance * stops / total


@compiled
def _draw_unstable(state: State, options: Adaptive, end: int, path: Ints) -> int:
    """Write a path from an end of the stable one, and return its length: 0 if the end leads only to tips."""
    left, right = onward(state.tree, end)
    if is_tip(state.tree, left) and is_tip(state.tree, right):
        return 0
    moving = clade(state.tree, end ^ 1)
    path[0] = _draw_step(state, options, _DIRECTION, end, moving)
    count = _extend(state, options, _TRAVERSED, path, 1, moving)
    path[count] = _draw_step(state, options, _REGRAFT, path[count - 1], moving)
    return count + 1


@compiled
def _unstable_chance(state: State, options: Adaptive, end: int, path: Ints) -> float:
    """(24)"""
    if len(path) == 0:
        return 1.0
    moving = clade(state.tree, end ^ 1)
    chance = _step_chance(state, options, _DIRECTION, end, path[0], moving)
    for index in range(len(path) - 2):
        chance *= _go_on_chance(state, options, _TRAVERSED, path[index], path[index + 1], moving)
    chance *= _stop_chance(state, options, _TRAVERSED, path[-2], moving)
    return chance * _step_chance(state, options, _REGRAFT, path[-2], path[-1], moving)


@compiled
def _jolt(state: State, end: int, path: Ints) -> None:
    """Carry an end along its path, and leave in that path's place the one that would bring it back."""
    if len(path):
        left, right = onward(state.tree, end)
        toward = path[0]
        regraft(state.tree, end ^ 1, toward, path[-1])
        _turn_round(path[1:-1])
        path[0], path[-1] = toward ^ 1, left + right - toward


@compiled
def _move_chance(
    state: State, options: Adaptive, stable: Ints, left: Ints, right: Ints, total: float
) -> float:
    """(11)"""
    ends = _unstable_chance(state, options, stable[0] ^ 1, left) * _unstable_chance(
        state, options, stable[-1], right
    )
    return ends * _stable_chance(state, options, stable, total)


@compiled(by_address=True)
def path_building_and_jolting(state: State, options: Adaptive) -> float:
    total = _survey(state, options)
    stable = state.arcs[0]
    stable[0] = 2 * draw_index(state, state.weights[: state.tree.edges], total)
    count = _extend(state, options, _STABLE, stable, 1, 0)
    _turn_round(stable[:count])
    stable = stable[: _extend(state, options, _STABLE, stable, count, 0)]
    left = state.arcs[1][: _draw_unstable(state, options, stable[0] ^ 1, state.arcs[1])]
    right = state.arcs[2][: _draw_unstable(state, options, stable[-1], state.arcs[2])]
    if len(left) + len(right) == 0:
        return ABORT
    forward = _move_chance(state, options, stable, left, right, total)
    _jolt(state, stable[0] ^ 1, left)
    _jolt(state, stable[-1], right)
    settle(state.tree)
    return math.log(_move_chance(state, options, stable, left, right, _survey(state, options)) / forward)


MOVES = (
    Move(
        "a_pbj",
        path_building_and_jolting,
        "topology",
        defaults=FLOOR,
        learns=True,
        variants=adaptive_variants,
    ),
)
