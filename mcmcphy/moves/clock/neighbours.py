"""Where a subtree can go while every age stays as it is. These hold on an edited tree too.

The *distance* to a branch is the number of nodes on the way there, not counting the subtree's parent.
"""

from __future__ import annotations

from mcmcphy.jit.arrays import Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.moves.state import State
from mcmcphy.tree.ages import parent
from mcmcphy.tree.arcs import beside, is_tip, onward

_VISIT = 6.0  # nominal nanoseconds


@compiled
def list_branches(state: State, start: int, radius: int, ages: tuple[float, float], found: Ints) -> int:
    """List the nodes beyond an arc whose branches overlap a range of ages, but for those on the way up.

    The arc's own branch is left out. Returns their number.
    """
    tree, queue = state.tree, state.tree.queue
    youngest, oldest = ages
    queue[0] = start
    done, queued, count, distance = 0, 1, 0, 0
    while done < queued and distance < radius:
        distance += 1
        ring_end = queued
        for arc in queue[done:ring_end]:
            if is_tip(tree, arc) or (arc == tree.down[arc >> 1] and tree.age[arc >> 1] <= youngest):
                continue
            for further in onward(tree, arc):
                queue[queued] = further
                queued += 1
                if further == tree.down[further >> 1] and tree.age[further >> 1] < oldest:
                    found[count] = further >> 1
                    count += 1
        done = ring_end
    state.effort += _VISIT * queued
    return count


@compiled
def list_regrafts(state: State, subtree: int, radius: int, found: Ints) -> int:
    """The other branches that exist at the age of the subtree's parent. None, if that is the root."""
    tree = state.tree
    joint = parent(tree, subtree)
    return list_branches(state, tree.down[joint] ^ 1, radius, (tree.age[joint], tree.age[joint]), found)


@compiled
def list_swaps(state: State, subtree: int, radius: int, found: Ints) -> int:
    """The subtrees, other than its sister, with which it can change parents."""
    tree, count = state.tree, 0
    ages = (tree.age[subtree], tree.age[parent(tree, subtree)])
    for arc in beside(tree, tree.down[subtree]):
        count += list_branches(state, arc, radius, ages, found[count:])
    return count
