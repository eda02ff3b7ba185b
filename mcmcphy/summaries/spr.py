"""Rooted subtree prune-and-regraft (SPR) distances, as the rspr program defines them.

The distance is the fewest branches to cut from one tree so that its pieces also fit, apart, in the other: a
maximum agreement forest. The clades that two trees share divide the problem into *pieces* (Linz and Semple
2011). Each is solved by the bounded search of Whidden, Beiko and Zeh (2010), or greedily if that fails.

The search takes the first tree's inner nodes, children first, as *steps*. Each step joins two subtrees, and
they must be sisters in the *forest*, which starts as the second tree, or one of them must have been cut off.
"""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Flags, Flags2, Ints, Ints2
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.summaries.nesting import nest
from mcmcphy.tree.splits import SplitIndex, index_splits

EXACT_UP_TO = 8
_NONE = -1
_CUT_FIRST, _CUT_SECOND, _CUT_BETWEEN, _TRIED_ALL = range(4)


class _Search(Struct):
    # The forest. Its last two nodes are a leaf that marks the root of the piece, and that leaf's parent.
    parent: Ints
    sister: Ints
    cuts: int
    log: Ints2  # [cut]: the node, with the parent and sister that it had
    # The first tree. `image` is the forest's node for each of its subtrees.
    steps: int
    step: Ints2  # [step]: the node and its two children
    image: Ints
    stack: Ints2  # [depth]: the step, the next choice, and the cuts before it


class _Trees(Struct):
    tips: int
    parent: Ints2
    sister: Ints2
    child: Ints2  # one of the two
    clade: Ints2  # [tree, node]: a number that is the same for the same taxa
    holder: Ints  # [clade]: its node in the second tree
    top: Ints  # [node of the first tree]: the root of its piece
    following: Ints  # the next inner node of the same piece
    lowest: Ints  # [root of a piece]: its first inner node
    detached: Flags  # [root of a piece]: it is cut off at no cost to the piece above


@compiled
def _cut(search: _Search, node: int) -> None:
    above, sister = search.parent[node], search.sister[node]
    search.log[search.cuts, 0], search.log[search.cuts, 1], search.log[search.cuts, 2] = node, above, sister
    search.cuts += 1
    search.parent[node], search.parent[sister] = _NONE, search.parent[above]
    if search.parent[above] != _NONE:
        search.sister[sister], search.sister[search.sister[above]] = search.sister[above], sister


@compiled
def _undo(search: _Search, cuts: int) -> None:
    while search.cuts > cuts:
        search.cuts -= 1
        node, above, sister = (
            search.log[search.cuts, 0],
            search.log[search.cuts, 1],
            search.log[search.cuts, 2],
        )
        if search.parent[above] != _NONE:
            search.sister[search.sister[above]] = above
        search.parent[node], search.parent[sister], search.sister[sister] = above, above, node


@compiled
def _advance(search: _Search, start: int) -> int:
    """The first step from `start` whose subtrees are in conflict."""
    for step in range(start, search.steps):
        first, second = search.image[search.step[step, 1]], search.image[search.step[step, 2]]
        if search.parent[first] == _NONE:
            search.image[search.step[step, 0]] = second
        elif search.parent[second] == _NONE:
            search.image[search.step[step, 0]] = first
        elif search.sister[first] == second:
            search.image[search.step[step, 0]] = search.parent[first]
        else:
            return step
    return search.steps


@compiled
def _resolve(search: _Search, step: int, choice: int) -> bool:
    """Make one choice's cuts, unless it cannot be part of a better forest than the others."""
    first, second = search.image[search.step[step, 1]], search.image[search.step[step, 2]]
    between, one, other = -1, search.parent[first], search.parent[second]
    while one != other and one != _NONE and other != _NONE:
        between, one, other = between + 1, max(one, other), search.parent[min(one, other)]
    joined = one == other
    if choice != _CUT_BETWEEN:
        if joined and between == 0:  # a single subtree hangs between them, and cutting it is never worse
            return False
        _cut(search, first if choice == _CUT_FIRST else second)
        return True
    while joined and search.sister[first] != second:
        _cut(search, search.sister[first if search.parent[first] < search.parent[second] else second])
    return joined


@compiled
def _greedy(search: _Search) -> int:
    """The cuts of a good forest: at each conflict, the choice that gets furthest for each cut."""
    before, step = search.cuts, _advance(search, 0)
    while step < search.steps:
        cuts, best, best_gain = search.cuts, 0, -1.0
        for choice in range(_TRIED_ALL):
            if _resolve(search, step, choice):
                gain = (_advance(search, step) - step) / (search.cuts - cuts) ** 2
                if gain > best_gain:
                    best, best_gain = choice, gain
                _undo(search, cuts)
        _resolve(search, step, best)
        step = _advance(search, step)
    cuts = search.cuts
    _undo(search, before)
    return cuts


@compiled
def _fewest(search: _Search, bound: int) -> int:
    """The fewest cuts in all, counting those already made, or `bound` if there is no way with fewer."""
    stack, depth, before = search.stack, 0, search.cuts
    stack[0, 0], stack[0, 1], stack[0, 2] = _advance(search, 0), _CUT_FIRST, before
    while depth >= 0:
        step, choice, cuts = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        _undo(search, cuts)
        stack[depth, 1] += 1
        if step == search.steps:
            bound = min(bound, cuts)
        if step == search.steps or choice == _TRIED_ALL or cuts + 1 >= bound:
            depth -= 1
        elif _resolve(search, step, choice) and search.cuts < bound:
            depth += 1
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = (
                _advance(search, step),
                _CUT_FIRST,
                search.cuts,
            )
    return bound


@compiled
def _find_pieces(trees: _Trees, one: int, other: int) -> None:
    nodes = trees.parent.shape[1]
    for node in range(nodes):
        trees.holder[trees.clade[one, node]] = _NONE
    for node in range(nodes):
        trees.holder[trees.clade[other, node]] = node
        trees.lowest[node], trees.detached[node] = _NONE, False
    for node in range(nodes - 1, trees.tips - 1, -1):
        top = node if trees.holder[trees.clade[one, node]] != _NONE else trees.top[trees.parent[one, node]]
        trees.top[node], trees.following[node], trees.lowest[top] = top, trees.lowest[top], node


@compiled
def _load_piece(search: _Search, trees: _Trees, one: int, top: int) -> None:
    marker, root = len(search.parent) - 2, trees.holder[trees.clade[one, top]]
    search.parent[root], search.parent[marker], search.parent[marker + 1] = marker + 1, marker + 1, _NONE
    search.sister[root], search.sister[marker], search.image[marker] = marker, root, marker
    search.steps, node = 0, trees.lowest[top]
    while node != _NONE:
        search.step[search.steps, 0], child = node, trees.child[one, node]
        for side in range(1, 3):
            search.step[search.steps, side] = child
            search.image[child] = trees.holder[trees.clade[one, child]]
            if trees.detached[child]:
                _cut(search, search.image[child])
            child = trees.sister[one, child]
        search.steps, node = search.steps + 1, trees.following[node]
    search.step[search.steps, 0], search.step[search.steps, 1] = marker + 1, top
    search.step[search.steps, 2] = marker
    search.steps, search.cuts = search.steps + 1, 0


@compiled
def _distance(search: _Search, trees: _Trees, one: int, other: int, limit: int) -> int:
    """Negated if it is only an upper bound."""
    nodes, total, exact = trees.parent.shape[1], 0, True
    _find_pieces(trees, one, other)
    for node in range(nodes):
        search.parent[node], search.sister[node] = trees.parent[other, node], trees.sister[other, node]
    for top in range(trees.tips, nodes):
        if trees.top[top] != top:
            continue
        _load_piece(search, trees, one, top)
        greedy = _greedy(search)
        cuts = _fewest(search, min(greedy, limit + 1))
        if search.parent[nodes] == _NONE:
            trees.detached[top] = True
        elif cuts > limit:
            exact, cuts = False, greedy
        elif cuts:
            _cut(search, nodes)
            trees.detached[top] = _fewest(search, cuts + 1) == cuts
        total += cuts
        root = trees.holder[trees.clade[one, top]]
        search.parent[root], search.sister[root] = trees.parent[other, root], trees.sister[other, root]
    return total if exact else -total


def spr_distances(index: SplitIndex, rows: np.ndarray, limit: int = EXACT_UP_TO) -> tuple[Ints2, Flags2]:
    """Between these trees, and whether each is exact: those up to `limit` are, and the rest are upper bounds.

    An unrooted tree is rooted on its first taxon.
    """
    trees = _as_rooted(index, rows)
    room = trees.parent.shape[1] + 2
    search = _Search(
        **{name: np.zeros(room) for name in ("parent", "sister", "image")},
        **{name: np.zeros((room, 3)) for name in ("log", "step", "stack")},
    )
    signed = np.zeros((len(rows), len(rows)), np.int32)
    for one in range(len(rows)):
        signed[one, :one] = [_distance(search, trees, one, other, limit) for other in range(one)]
    signed += signed.T
    return np.abs(signed), signed >= 0


def _as_rooted(index: SplitIndex, rows: np.ndarray) -> _Trees:
    parent = index.parent[rows]
    if not index.rooted:
        parent = np.array([nest(index.members(index.ids[row])[:, 1:])[0] for row in rows])
    count, nodes = parent.shape
    tips = (nodes + 1) // 2
    clades = index_splits(parent, tips, rooted=True)
    pairs = np.argsort(parent[:, :-1], axis=1).reshape(count, tips - 1, 2)
    sister = np.zeros_like(parent)
    np.put_along_axis(sister, pairs.reshape(count, -1), pairs[:, :, ::-1].reshape(count, -1), axis=1)
    whole = tips + len(clades.key)
    return _Trees(
        tips=tips,
        parent=parent,
        sister=sister,
        child=np.pad(pairs[:, :, 0], ((0, 0), (tips, 0))),
        clade=np.column_stack(
            [np.tile(np.arange(tips), (count, 1)), tips + clades.ids, np.full(count, whole)]
        ),
        holder=np.zeros(whole + 1),
        **{name: np.zeros(nodes) for name in ("top", "following", "lowest", "detached")},
    )
