"""A time tree, read and edited as a rooted one.

A node goes by the number of the edge above it, so the root is `tree.anchor`. These edits never turn an edge
round. `children`, `parent` and `sibling` read the rings, so they hold between edits, before any `settle`.

Ages are the state, and every length is the difference of two. An edit may leave a node older than its parent:
the prior refuses that.
"""

from __future__ import annotations

from mcmcphy.jit.compile import compiled
from mcmcphy.tree.arcs import Tree, beside, list_subtree, onward
from mcmcphy.tree.edits import join, set_length, swap_subtrees, touch


@compiled
def is_taxon(tree: Tree, node: int) -> bool:
    return node < tree.anchor


@compiled
def children(tree: Tree, node: int) -> tuple[int, int]:
    left, right = onward(tree, tree.down[node])
    return left >> 1, right >> 1


@compiled
def parent(tree: Tree, node: int) -> int:
    first, second = beside(tree, tree.down[node])
    return (second if first == tree.down[first >> 1] else first) >> 1


@compiled
def sibling(tree: Tree, node: int) -> int:
    first, second = beside(tree, tree.down[node])
    return (first if first == tree.down[first >> 1] else second) >> 1


@compiled
def floor_of(tree: Tree, node: int) -> float:
    """The age of a node's older child."""
    left, right = children(tree, node)
    return max(tree.age[left], tree.age[right])


@compiled
def _fit_branch(tree: Tree, node: int) -> None:
    if node != tree.anchor:
        set_length(tree, node, tree.age[parent(tree, node)] - tree.age[node])


@compiled
def set_age(tree: Tree, node: int, age: float) -> None:
    """Give an inner node an age, and the three branches around it their lengths."""
    touch(tree, node)
    tree.age[node] = age
    _fit_branch(tree, node)
    for child in children(tree, node):
        set_length(tree, child, age - tree.age[child])


@compiled
def adopt(tree: Tree, node: int, first: int, second: int) -> None:
    """Make a node the parent of two others. Lengths are left for `set_age`."""
    join(tree, tree.down[node] ^ 1, tree.down[first], tree.down[second])


@compiled
def exchange(tree: Tree, first: int, second: int) -> None:
    """Let two disjoint subtrees that are not sisters change parents. No age changes."""
    swap_subtrees(tree, tree.down[first], tree.down[second])
    _fit_branch(tree, first)
    _fit_branch(tree, second)


@compiled
def _hand_over(tree: Tree, node: int, heir: int) -> None:
    """Renumber an inner node that is to become the root, or cease to be it."""
    left, right = children(tree, node)
    adopt(tree, heir, left, right)
    tree.age[heir] = tree.age[node]


@compiled
def move_subtree(tree: Tree, subtree: int, target: int, age: float) -> None:
    """Prune a subtree with its parent, and regraft that at some age on the branch above `target`.

    The target is outside the subtree, and neither its parent nor its sibling. It may be the root.
    """
    joint, sister = parent(tree, subtree), sibling(tree, subtree)
    if joint == tree.anchor:
        _hand_over(tree, sister, joint)
        joint, sister = sister, joint
    else:
        adopt(tree, parent(tree, joint), sister, sibling(tree, joint))
        _fit_branch(tree, sister)
    if target == tree.anchor:
        _hand_over(tree, target, joint)
        joint, target = target, joint
    else:
        adopt(tree, parent(tree, target), joint, sibling(tree, target))
    adopt(tree, joint, subtree, target)
    set_age(tree, joint, age)


@compiled
def stretch(tree: Tree, factor: float) -> None:
    """Multiply the gap between each inner node and its older child. The tree must be settled.

    With contemporary tips that multiplies every age. With dated ones, no branch turns negative.
    """
    order = tree.queue
    for index in range(list_subtree(tree, tree.down[tree.anchor], order) - 1, -1, -1):
        node = order[index] >> 1
        if not is_taxon(tree, node):
            left, right = children(tree, node)
            touch(tree, node)
            tree.age[node] = floor_of(tree, node) + factor * min(tree.length[left], tree.length[right])
            for child in (left, right):
                set_length(tree, child, tree.age[node] - tree.age[child])
