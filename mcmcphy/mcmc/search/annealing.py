"""Simulated annealing on the parsimony score, which crosses valleys at a small part of the likelihood's cost."""

from __future__ import annotations

from mcmcphy.jit.arrays import Floats, Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.moves.state import draw_weighted, log_total
from mcmcphy.tree.arcs import NONE, Tree, next_on_tour
from mcmcphy.tree.changes import Difference, breaks_constraint
from mcmcphy.tree.edits import commit, regraft, settle, undo
from mcmcphy.tree.parsimony import (
    Fitch,
    extra_changes,
    forget_edited_sets,
    on_edge,
    survey,
    update_set,
    way_to,
)


@compiled
def sweep(
    tree: Tree, fitch: Fitch, difference: Difference, heat: float, radius: int, places: Ints, weights: Floats
) -> int:
    """Regraft each subtree, with odds of 1 to e for each `heat` extra changes. Returns the places scored."""
    scored, subtree = 0, 0
    for _ in range(2 * tree.edges):
        subtree = next_on_tour(tree, subtree)
        if tree.ring[subtree] == NONE:
            continue
        update_set(fitch, tree, subtree)
        count = survey(fitch, tree, subtree, radius, places)
        scored += count
        for index in range(count):
            weights[index] = -extra_changes(fitch, subtree, on_edge(tree, places[index])) / heat
        chosen = draw_weighted(tree.random, weights, count, log_total(weights, count))
        if chosen:
            regraft(tree, subtree, way_to(fitch, tree, subtree, places[chosen]), places[chosen])
            settle(tree)
            if breaks_constraint(difference, tree):
                undo(tree)
            else:
                forget_edited_sets(fitch, tree)
                commit(tree)
    return scored
