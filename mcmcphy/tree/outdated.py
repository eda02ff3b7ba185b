"""Which values, cached for the subtree beyond each arc, an edit has put out of date."""

from __future__ import annotations

from mcmcphy.jit.arrays import Flags, Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.tree.arcs import Tree, beside, is_tip, onward


@compiled
def is_edited(tree: Tree, arc: int) -> bool:
    """Whether an arc leads into the region of a settled tree. It must be in the region, or point away from it."""
    if is_tip(tree, arc):
        return False
    left, right = onward(tree, arc)
    return tree.journal.holds[left >> 1] or tree.journal.holds[right >> 1]


@compiled
def mark_outdated(tree: Tree, current: Flags, found: Ints) -> int:
    """Clear `current` for every arc with some of the region beyond it; list those and return their number.

    An arc is only ever current if those that continue it are, so the search stops at any that is not: its cost
    is bounded by that of computing the values.
    """
    journal = tree.journal
    count = done = 0
    for index in range(2 * journal.count):
        arc = 2 * journal.edges[index >> 1] + (index & 1)
        if current[arc] and is_edited(tree, arc):
            current[arc] = False
            found[count] = arc
            count += 1
        done = count
        while True:
            if not is_tip(tree, arc ^ 1):
                for other in beside(tree, arc):
                    if current[other ^ 1] and not journal.holds[other >> 1]:
                        current[other ^ 1] = False
                        found[count] = other ^ 1
                        count += 1
            if done == count:
                break
            arc = found[done]
            done += 1
    return count
