"""The likelihoods of a subtree's regrafts at one age, in one walk over the tree that is left without it.

Each node on the way costs one update of a partial. Each candidate costs one more, and one evaluation.
"""

from __future__ import annotations

from mcmcphy.jit.arrays import Floats, Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.moves.scoring import combine, discard, hanging, partial_beyond, score_branch
from mcmcphy.moves.state import State
from mcmcphy.tree.ages import children, sibling
from mcmcphy.tree.arcs import NONE

# The rows of `State.keys` that the walk uses.
_WANTED, _STACKED_NODE, _STACKED_PARTIAL = range(3)


@compiled
def _mark_ways(state: State, targets: Ints) -> None:
    tree, wanted = state.tree, state.keys[_WANTED]
    for node in range(tree.edges):
        wanted[node] = False
    for target in targets:
        node = target
        while node != NONE and not wanted[node]:
            wanted[node] = True
            node = tree.above[node]


@compiled
def _score(state: State, subtree: int, target: int, behind: int) -> float:
    """`behind` is the partial of all the rest, at the top of the target's branch."""
    tree, joint = state.tree, state.tree.above[subtree]
    upper = (behind, joint, tree.age[tree.above[target]] - tree.age[joint])
    lower = (partial_beyond(state, tree.down[target]), target, tree.age[joint] - tree.age[target])
    rest = combine(state, upper, lower)
    score = score_branch(state, hanging(state, tree.down[subtree]), rest)
    discard(state, rest)
    return score


@compiled
def _descend(state: State, subtree: int, top: int, behind: int, scores: Floats) -> int:
    """Score the targets at or below a node, and count them. Smaller clades go first, to save buffers."""
    tree, wanted = state.tree, state.keys[_WANTED]
    nodes, partials = state.keys[_STACKED_NODE], state.keys[_STACKED_PARTIAL]
    nodes[0], partials[0] = top, behind
    depth, count = 1, 0
    while depth:
        depth -= 1
        node, behind = nodes[depth], partials[depth]
        if tree.age[node] < tree.age[tree.above[subtree]]:
            scores[node] = _score(state, subtree, node, behind)
            count += 1
        else:
            larger, smaller = children(tree, node)
            if tree.tips_below[larger] < tree.tips_below[smaller]:
                larger, smaller = smaller, larger
            for child, other in ((larger, smaller), (smaller, larger)):
                if wanted[child]:
                    beside = hanging(state, tree.down[other])
                    nodes[depth], partials[depth] = (
                        child,
                        combine(state, (behind, node, tree.length[node]), beside),
                    )
                    depth += 1
        discard(state, behind)
    return count


@compiled
def score_regrafts(state: State, subtree: int, targets: Ints, scores: Floats) -> None:
    """Write `scores[target]` for some of `list_regrafts`. `score_at` must have been called at the subtree."""
    tree, waiting = state.tree, len(targets)
    _mark_ways(state, targets)
    node, sister = tree.above[subtree], sibling(tree, subtree)
    lineage = (
        partial_beyond(state, tree.down[sister]),
        sister,
        tree.age[tree.above[node]] - tree.age[sister],
    )
    while waiting:
        side, node = sibling(tree, node), tree.above[node]
        if state.keys[_WANTED, side]:
            behind = combine(state, lineage, hanging(state, tree.down[node] ^ 1))
            waiting -= _descend(state, subtree, side, behind, scores)
        higher = combine(state, lineage, hanging(state, tree.down[side])) if waiting else NONE
        if lineage[1] != sister:
            discard(state, lineage[0])
        lineage = (higher, node, tree.length[node])
