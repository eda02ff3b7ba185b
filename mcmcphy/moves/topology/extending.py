"""Proposals that carry a subtree along a random path: eSPR, eTBR, eSTS and rSPR of Lakner et al. (2008), and
the eSPR and eTBR of Zhang et al. (2020), which always change the topology.

The two papers give different Hastings ratios because they choose the direction differently. Lakner tosses a
coin even if one way is a tip. Zhang then takes the other way, which doubles its chance.
"""

from __future__ import annotations

import math

from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import below, uniform
from mcmcphy.jit.struct import Struct
from mcmcphy.moves.move import Focus, Move
from mcmcphy.moves.state import ABORT, State, multiply_length, shuffled
from mcmcphy.tree.arcs import NONE, beside, clade_size, is_tip, onward
from mcmcphy.tree.edits import regraft, swap_subtrees


class Extending(Struct):
    extension: float  # the chance of going one branch further
    width: float  # of the multiplier on branch lengths, 2 ln(largest factor)
    joint: bool  # lengths change along with the topology; otherwise only when it stays


class RandomRegraft(Struct):
    rearrange: float  # the chance of moving the subtree at all
    width: float
    joint: bool


@compiled
def _extend(state: State, arc: int, extension: float) -> int:
    while not is_tip(state.tree, arc) and uniform(state.random) < extension:
        arc = shuffled(state, onward(state.tree, arc))[0]
    return arc


@compiled
def _slide(state: State, subtree: int, extension: float, forced: bool) -> tuple[float, int]:
    """Move a subtree along a random path, of at least one branch if `forced`.

    Returns the log Hastings ratio, and the arc that went along with it, or would have.
    """
    tree = state.tree
    toward, behind = shuffled(state, beside(tree, subtree))
    start = toward
    if forced:
        if is_tip(tree, toward):
            toward, behind = behind, toward
        if is_tip(tree, toward):
            return ABORT, toward
        start = shuffled(state, onward(tree, toward))[0]
    target = _extend(state, start, extension)
    if target == toward:
        return 0.0, toward
    regraft(tree, subtree, toward, target)
    # A walk that ends at a tip had no choice about stopping; nor, if forced, has its reverse about the way.
    log_stop = math.log((2.0 if forced else 1.0) * (1.0 - extension))
    return log_stop * (int(is_tip(tree, target)) - int(is_tip(tree, behind))), toward


@compiled
def multiply_around(state: State, subtree: int, pendant: int, width: float, joint: bool) -> float:
    """Multiply the subtree's branch and one that travels with it, as the option `joint` allows."""
    if state.tree.journal.rewired and not joint:
        return 0.0
    return multiply_length(state, subtree, width) + multiply_length(state, pendant, width)


@compiled(by_address=True)
def espr(state: State, options: Extending) -> float:
    log_ratio, pendant = _slide(state, state.focus, options.extension, False)
    return log_ratio + multiply_around(state, state.focus, pendant, options.width, options.joint)


@compiled(by_address=True)
def forced_espr(state: State, options: Extending) -> float:
    log_ratio, pendant = _slide(state, state.focus, options.extension, True)
    return log_ratio + multiply_around(state, state.focus, pendant, options.width, options.joint)


@compiled
def _bisect(state: State, options: Extending, forced: bool) -> float:
    log_near, near = _slide(state, state.focus, options.extension, forced)
    log_far, far = _slide(state, state.focus ^ 1, options.extension, False)
    log_ratio = log_near + log_far + multiply_around(state, state.focus, near, options.width, options.joint)
    if options.joint or not state.tree.journal.rewired:
        log_ratio += multiply_length(state, far, options.width)
    return log_ratio


@compiled(by_address=True)
def etbr(state: State, options: Extending) -> float:
    return _bisect(state, options, False)


@compiled(by_address=True)
def forced_etbr(state: State, options: Extending) -> float:
    return _bisect(state, options, True)


@compiled(by_address=True)
def ests(state: State, options: Extending) -> float:
    """Swap the subtree with the one at the end of a random path.

    The paper multiplies the branch beside the path's start, which the reverse would not. We multiply those at
    both ends.
    """
    tree, subtree, path = state.tree, state.focus, state.arcs[0]
    other, path[0] = shuffled(state, beside(tree, subtree))
    count, last = 1, NONE
    while not is_tip(tree, other) and uniform(state.random) < options.extension:
        path[count] = other
        count += 1
        other, last = shuffled(state, onward(tree, other))
    if last != NONE:
        swap_subtrees(tree, subtree, other)
    log_ratio = multiply_around(state, subtree, other, options.width, options.joint)
    if last != NONE and options.joint:
        path[count] = last
        for index in range(count + 1):
            log_ratio += multiply_length(state, path[index], options.width)
    return log_ratio


@compiled(by_address=True)
def rspr(state: State, options: RandomRegraft) -> float:
    """Move the subtree to any other branch, all equally likely."""
    tree, subtree = state.tree, state.focus
    toward, behind = shuffled(state, beside(tree, subtree))
    ahead = 2 * clade_size(tree, toward) - 2
    places = ahead + 2 * clade_size(tree, behind) - 2
    if places and uniform(state.random) < options.rearrange:
        place = below(state.random, places)
        if place >= ahead:
            toward, place = behind, place - ahead
        # Count through the edges beyond `toward` in preorder, skipping whole subtrees.
        target = toward
        while place >= 0:
            left, right = onward(tree, target)
            on_left = 2 * clade_size(tree, left) - 1
            target, place = (left, place - 1) if place < on_left else (right, place - on_left - 1)
        regraft(tree, subtree, toward, target)
    return multiply_around(state, subtree, toward, options.width, options.joint)


_LAKNER = {"extension": 0.8, "width": 2 * math.log(1.6), "joint": 1}
_ZHANG = {"extension": 0.5, "width": 2 * math.log(1.05), "joint": 1}

MOVES = (
    Move("espr", espr, "topology", Focus.INNER_ARC, Extending, _LAKNER, reaches_all=True),
    Move("etbr", etbr, "topology", Focus.INNER_ARC, Extending, _LAKNER, reaches_all=True),
    Move("ests", ests, "topology", Focus.SUBTREE, Extending, _LAKNER, reaches_all=True),
    Move(
        "rspr",
        rspr,
        "topology",
        Focus.INNER_ARC,
        RandomRegraft,
        {"rearrange": 0.9, "width": _LAKNER["width"], "joint": 1},
        reaches_all=True,
    ),
    Move("forced_espr", forced_espr, "topology", Focus.SUBTREE, Extending, _ZHANG, reaches_all=True),
    Move("forced_etbr", forced_etbr, "topology", Focus.INNER_ARC, Extending, _ZHANG, reaches_all=True),
)
