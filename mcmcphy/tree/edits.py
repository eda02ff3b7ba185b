"""The named operations that change a tree, and the journal that lets a proposal be taken back.

A proposal edits freely. `settle` then grows the touched edges into a connected *region*: every subtree that
hangs off it is as it was, so whatever was cached about those still holds. `commit` or `undo` ends the proposal.
"""

from __future__ import annotations

from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import coin
from mcmcphy.tree.arcs import NONE, Tree, beside, is_tip, onward


@compiled
def touch(tree: Tree, edge: int) -> None:
    """Journal an edge before it changes."""
    journal = tree.journal
    if journal.holds[edge]:
        return
    journal.holds[edge] = True
    journal.edges[journal.count] = edge
    journal.count += 1
    journal.settled = False
    journal.ring[2 * edge] = tree.ring[2 * edge]
    journal.ring[2 * edge + 1] = tree.ring[2 * edge + 1]
    journal.length[edge] = tree.length[edge]
    journal.rate[edge] = tree.rate[edge]
    journal.age[edge] = tree.age[edge]
    journal.down[edge] = tree.down[edge]
    journal.above[edge] = tree.above[edge]
    journal.split[edge] = tree.split[edge]
    journal.tips_below[edge] = tree.tips_below[edge]


@compiled
def set_length(tree: Tree, edge: int, length: float) -> None:
    touch(tree, edge)
    tree.total_length += length - tree.length[edge]
    tree.length[edge] = length


@compiled
def join(tree: Tree, first: int, second: int, third: int) -> None:
    """Make a node that these three arcs leave. Their former neighbours must be joined anew as well."""
    for arc in (first, second, third):
        touch(tree, arc >> 1)
    if coin(tree.random):
        second, third = third, second
    tree.ring[first], tree.ring[second], tree.ring[third] = second, third, first
    tree.journal.rewired = True
    tree.journal.settled = False


@compiled
def swap_subtrees(tree: Tree, first: int, second: int) -> None:
    """Exchange two disjoint subtrees that are not sisters. Each takes its own edge along."""
    near, far = beside(tree, first), beside(tree, second)
    join(tree, second, near[0], near[1])
    join(tree, first, far[0], far[1])


@compiled
def regraft(tree: Tree, subtree: int, toward: int, target: int) -> None:
    """Move a subtree onto `target`, an arc somewhere beyond its neighbour `toward`.

    The edge of `toward` travels too, and ends up just before `target`; all edges keep their lengths. So
    `regraft(tree, subtree, toward ^ 1, behind)` takes it back, where `behind` was its other neighbour.
    """
    first, second = beside(tree, subtree)
    left, right = onward(tree, toward)
    join(tree, first + second - toward, left, right)
    left, right = beside(tree, target)
    join(tree, toward, left, right)
    join(tree, toward ^ 1, target, subtree)


@compiled
def _connect_region(tree: Tree) -> None:
    """Touch every edge between the touched ones, and find the top one."""
    journal, height = tree.journal, tree.height
    touched = journal.count
    first = journal.edges[0]
    edge, steps = first, 0
    while edge != NONE:
        height[edge] = steps
        edge, steps = tree.above[edge], steps + 1
    top = first
    for index in range(1, touched):
        edge = journal.edges[index]
        while height[edge] == NONE:
            touch(tree, edge)
            edge = tree.above[edge]
            if height[edge] == NONE and journal.holds[edge]:
                break  # a climb from there has been made, or will be
        if height[edge] > height[top]:
            top = edge
    highest = height[top]
    edge = first
    while edge != NONE:
        if height[edge] <= highest:
            touch(tree, edge)
        height[edge] = NONE
        edge = tree.above[edge]
    journal.top = top


@compiled
def _describe_region(tree: Tree) -> None:
    """Work out the directions, splits and clade sizes within the region."""
    queue, holds = tree.queue, tree.journal.holds
    queue[0] = tree.down[tree.journal.top]
    done, count = 0, 1
    while done < count:
        arc = queue[done]
        done += 1
        if is_tip(tree, arc):
            continue
        left, right = onward(tree, arc)
        if holds[left >> 1] or holds[right >> 1]:
            for child in (left, right):
                touch(tree, child >> 1)
                tree.down[child >> 1] = child
                tree.above[child >> 1] = arc >> 1
                queue[count] = child
                count += 1
    for index in range(count - 1, -1, -1):
        arc = queue[index]
        if not is_tip(tree, arc):
            left, right = onward(tree, arc)
            tree.split[arc >> 1] = tree.split[left >> 1] ^ tree.split[right >> 1]
            tree.tips_below[arc >> 1] = tree.tips_below[left >> 1] + tree.tips_below[right >> 1]


@compiled
def settle(tree: Tree) -> None:
    """Complete the region, and bring splits and directions up to date. A proposal may edit on afterwards."""
    journal = tree.journal
    if journal.settled:
        return
    journal.top = journal.edges[0]
    if journal.count > 1:
        _connect_region(tree)
    if journal.rewired:
        _describe_region(tree)
    journal.settled = True


@compiled
def _close_journal(tree: Tree) -> None:
    journal = tree.journal
    for index in range(journal.count):
        journal.holds[journal.edges[index]] = False
    journal.count = 0
    journal.rewired = False
    journal.settled = True
    journal.total_length = tree.total_length


@compiled
def _file_under_split(tree: Tree, edge: int) -> None:
    slot = tree.split[edge] & (len(tree.bucket) - 1)
    tree.next_in_bucket[edge] = tree.bucket[slot]
    tree.bucket[slot] = edge


@compiled
def _refile(tree: Tree, edge: int) -> None:
    slot = tree.journal.split[edge] & (len(tree.bucket) - 1)
    before = tree.bucket[slot]
    if before == edge:
        tree.bucket[slot] = tree.next_in_bucket[edge]
    else:
        while tree.next_in_bucket[before] != edge:
            before = tree.next_in_bucket[before]
        tree.next_in_bucket[before] = tree.next_in_bucket[edge]
    _file_under_split(tree, edge)


@compiled
def commit(tree: Tree) -> None:
    """Keep the edits of a settled tree."""
    journal = tree.journal
    if journal.rewired:
        for index in range(journal.count):
            edge = journal.edges[index]
            if tree.split[edge] != journal.split[edge]:
                _refile(tree, edge)
    _close_journal(tree)


@compiled
def undo(tree: Tree) -> None:
    """Take back every edit since the last commit."""
    journal = tree.journal
    for index in range(journal.count):
        edge = journal.edges[index]
        tree.length[edge] = journal.length[edge]
        tree.rate[edge] = journal.rate[edge]
        tree.age[edge] = journal.age[edge]
        if journal.rewired:
            tree.ring[2 * edge] = journal.ring[2 * edge]
            tree.ring[2 * edge + 1] = journal.ring[2 * edge + 1]
            tree.down[edge] = journal.down[edge]
            tree.above[edge] = journal.above[edge]
            tree.split[edge] = journal.split[edge]
            tree.tips_below[edge] = journal.tips_below[edge]
    tree.total_length = journal.total_length
    _close_journal(tree)


@compiled
def add_up_lengths(tree: Tree) -> None:
    """Clear the rounding error that builds up in `total_length`. Only between proposals."""
    total = 0.0
    for edge in range(tree.edges):
        total += tree.length[edge]
    tree.total_length = tree.journal.total_length = total


@compiled
def rebuild(tree: Tree) -> None:
    """Derive everything else from `ring` and `length`, after they were written directly."""
    for edge in range(tree.edges):
        touch(tree, edge)
    tree.journal.top = tree.anchor
    _describe_region(tree)
    for slot in range(len(tree.bucket)):
        tree.bucket[slot] = NONE
    for edge in range(tree.edges):
        _file_under_split(tree, edge)
    _close_journal(tree)
    add_up_lengths(tree)
