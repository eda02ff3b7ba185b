"""The learned jump on a time tree: redraw how one clade divides, down to clades that the tree has already.

Those keep their subtrees and their ages. New nodes hang from their parents by lengths drawn from the guide's
fits. The top node keeps the place of its own branch in that branch's distribution, or as the root, its age.

The reverse jump starts from the same clade, stops at the same ones, and makes as many nodes.
"""

from __future__ import annotations

from mcmcphy.jit.compile import compiled
from mcmcphy.moves.guide import (
    carry_length,
    draw_length,
    draw_subsplit,
    fit_for,
    log_length_density,
    log_subsplit_chance,
    subsplit_beyond,
)
from mcmcphy.moves.move import Focus, Move, NoOptions, Tuning
from mcmcphy.moves.state import VOID, State
from mcmcphy.tree.ages import adopt, children, is_taxon, set_age
from mcmcphy.tree.arcs import NONE, edge_with_split
from mcmcphy.tree.edits import settle
from mcmcphy.tree.table import find

# The rows of `State.arcs`. The new region's node i has its children in columns 2i and 2i + 1 of _CHILD: a
# node that is kept, or -j for the region's node j. _NODE lists the old region, whose numbers are used again.
_CHILD, _NODE = range(2)
_DRAW, _REWIRE = 60.0, 300.0  # nominal nanoseconds for each node


@compiled
def _draw_clades(state: State, top: int) -> tuple[int, float]:
    """The number of nodes in the new region, or 0 if there is none, and the log chance of their subsplits."""
    tree, guide, keys = state.tree, state.guide, state.keys[0]
    keys[0] = tree.split[top]
    done, count, log_chance = 0, 1, 0.0
    while done < count:
        known = find(guide.clades, keys[done])
        if known == NONE or count > state.step:
            return 0, 0.0
        subsplit = draw_subsplit(guide, state.random, known)
        log_chance += guide.log_chance[subsplit]
        for side, key in enumerate((guide.child[subsplit], guide.child[subsplit] ^ keys[done])):
            child = edge_with_split(tree, key)
            if child == NONE:
                keys[count], child = key, -count
                count += 1
            state.arcs[_CHILD, 2 * done + side] = child
        done += 1
        state.effort += _DRAW
    return (count if count > 1 else 0), log_chance


@compiled
def _is_kept(state: State, node: int, count: int) -> bool:
    for child in state.arcs[_CHILD, : 2 * count]:  # noqa: SIM110
        if child == node:
            return True
    return False


@compiled
def _log_return(state: State, top: int, count: int) -> float:
    """List the old region, and return the log density with which the reverse jump would bring it back."""
    tree, guide, nodes = state.tree, state.guide, state.arcs[_NODE]
    nodes[0], listed, log_density = top, 1, 0.0
    for node in nodes[:count]:
        log_density += log_subsplit_chance(guide, subsplit_beyond(tree, tree.down[node]))
        for child in children(tree, node):
            if not _is_kept(state, child, count):
                fit = fit_for(guide, tree, child)
                log_density += log_length_density(guide, fit, state.power, tree.length[child])
                nodes[listed] = child
                listed += 1
    return log_density


@compiled
def _rewire(state: State, count: int) -> None:
    nodes = state.arcs[_NODE]
    for index in range(count):
        left, right = state.arcs[_CHILD, 2 * index], state.arcs[_CHILD, 2 * index + 1]
        adopt(
            state.tree,
            nodes[index],
            nodes[-left] if left < 0 else left,
            nodes[-right] if right < 0 else right,
        )
    settle(state.tree)
    state.effort += _REWIRE * count


@compiled(by_address=True)
def time_jump(state: State, _options: NoOptions) -> float:
    tree, guide, top = state.tree, state.guide, state.focus >> 1
    if is_taxon(tree, top):
        return VOID
    count, log_forward = _draw_clades(state, top)
    log_ratio = _log_return(state, top, count) - log_forward if count else VOID
    if log_ratio == VOID:
        return VOID
    old_fit, age = fit_for(guide, tree, top), tree.age[top]
    _rewire(state, count)
    if top != tree.anchor:
        length, log_jacobian = carry_length(guide, old_fit, fit_for(guide, tree, top), tree.length[top])
        age = tree.age[tree.above[top]] - length
        log_ratio += log_jacobian
    set_age(tree, top, age)
    for node in state.arcs[_NODE, 1:count]:
        fit = fit_for(guide, tree, node)
        length = draw_length(guide, state.random, fit, state.power)
        log_ratio -= log_length_density(guide, fit, state.power, length)
        set_age(tree, node, tree.age[tree.above[node]] - length)
    return log_ratio


MOVES = (
    Move(
        "time_jump",
        time_jump,
        "topology",
        Focus.EDGE,
        trees="time",
        tuning=Tuning(start=12.0, acceptance=0.15, least=4.0, most=40.0),  # the most nodes in the region
        learns=True,
    ),
)
