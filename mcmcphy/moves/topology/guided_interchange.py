"""G-stNNI of Meyer (2021): one of all the tree's interchanges, drawn by the change in its parsimony score."""

from __future__ import annotations

from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.moves.move import Move
from mcmcphy.moves.state import State, draw_weighted, log_total
from mcmcphy.tree.arcs import beside, onward
from mcmcphy.tree.edits import settle, swap_subtrees
from mcmcphy.tree.parsimony import (
    WORD_COST,
    Fitch,
    combine,
    extra_changes,
    forget_edited_sets,
    on_edge,
    update_set,
)


class Warp(Struct):
    warp: float  # an interchange that adds d changes has the weight exp(-warp d)


@compiled
def _quartet_changes(fitch: Fitch, left: tuple[int, int], right: tuple[int, int], spare: int) -> int:
    """The changes that joining four subtrees adds. It overwrites two rows from `spare`."""
    combine(fitch, spare, left[0], left[1])
    combine(fitch, spare + 1, right[0], right[1])
    within = extra_changes(fitch, left[0], left[1]) + extra_changes(fitch, right[0], right[1])
    return within + extra_changes(fitch, spare, spare + 1)


@compiled
def _weigh_interchanges(state: State, warp: float) -> float:
    """Set two log weights for each inner edge, and return the log of their sum."""
    tree, fitch = state.tree, state.fitch
    spare = on_edge(tree, 0)
    for edge in range(tree.tips, tree.edges):
        (a, b), (c, d) = beside(tree, 2 * edge), onward(tree, 2 * edge)
        for arc in (a, b, c, d):
            update_set(fitch, tree, arc)
        present, place = _quartet_changes(fitch, (a, b), (c, d), spare), 2 * (edge - tree.tips)
        state.weights[place] = warp * (present - _quartet_changes(fitch, (c, b), (a, d), spare))
        state.weights[place + 1] = warp * (present - _quartet_changes(fitch, (d, b), (c, a), spare))
    state.effort += 18 * tree.tips * (5.0 + WORD_COST * fitch.planes * fitch.words)
    return log_total(state.weights, 2 * (tree.edges - tree.tips))


@compiled(by_address=True)
def guided_interchange(state: State, options: Warp) -> float:
    tree = state.tree
    forward_total = _weigh_interchanges(state, options.warp)
    choice = draw_weighted(state.random, state.weights, 2 * (tree.edges - tree.tips), forward_total)
    chosen, arc = state.weights[choice], 2 * (tree.tips + (choice >> 1))
    swap_subtrees(tree, beside(tree, arc)[0], onward(tree, arc)[choice & 1])
    settle(tree)
    forget_edited_sets(state.fitch, tree)
    reverse_total = _weigh_interchanges(state, options.warp)
    forget_edited_sets(state.fitch, tree)
    return (-chosen - reverse_total) - (chosen - forward_total)


MOVES = (Move("g_stnni", guided_interchange, "topology", options=Warp, defaults={"warp": 0.5}),)
