"""Where a tree with lengths is most like a clock's.

A branch's *misfit* is the least variance of the tips' distances from a root on it, about what one rate would give.
"""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Floats, Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.tree.arcs import Tree, list_subtree

_SHARES = np.linspace(0.0, 1.0, 9)  # of a branch, from its lower end: the places that are tried


def downward(tree: Tree) -> Ints:
    """Every node of a time tree, each before its children."""
    return tree.queue[: list_subtree(tree, tree.down[tree.anchor], tree.queue)] >> 1


def misfits_by_distances(tree: Tree, lengths: Floats, ages: Floats) -> Floats:
    """From a table of every node's distance to every tip."""
    nodes = downward(tree).tolist()
    inside = np.eye(tree.edges, tree.anchor, dtype=bool)
    for node in reversed(nodes[1:]):
        inside[tree.above[node]] |= inside[node]
    distance = np.zeros(inside.shape)
    distance[tree.anchor] = lengths @ inside
    for node in nodes[1:]:
        distance[node] = distance[tree.above[node]] + np.where(inside[node], -lengths[node], lengths[node])
    dates, best = ages.mean() - ages, np.full(tree.edges, np.inf)
    for share in _SHARES:
        residual = distance + share * np.where(inside, lengths[:, None], -lengths[:, None])
        if dates.any():
            residual -= np.outer(np.maximum(residual @ dates, 0.0) / (dates @ dates), dates)
        best = np.minimum(best, residual.var(axis=1))
    return best


@compiled
def _carry(above: Ints, nodes: Ints, values: Floats, up: bool) -> None:
    for index in range(1, len(nodes)):
        if up:
            values[above[nodes[-index]]] += values[nodes[-index]]
        else:
            values[nodes[index]] += values[above[nodes[index]]]


def misfits_by_sums(tree: Tree, lengths: Floats, ages: Floats) -> Floats:
    """The same in linear time, but for rounding: a step along a branch changes all the distances on a side alike."""
    nodes, taxa, dates = downward(tree), tree.anchor, ages.mean() - ages

    def summed(values: Floats, up: bool) -> Floats:
        """Over each node and those below it, or else those above it."""
        totals = np.pad(values, (0, tree.edges - len(values)))
        _carry(tree.above, nodes, totals, up)
        return totals

    tips_below, dates_below = summed(np.ones(taxa), True), summed(dates, True)
    depth, excess = summed(lengths, False)[:taxa], 2 * tips_below - taxa
    distances_below = summed(lengths * tips_below, True) - lengths * tips_below
    # Of the distances from each node: their sum, that of their squares, and that of their products with the dates.
    total = depth.sum() - summed(lengths * excess, False)
    lopsided = 2 * distances_below - total
    squares = depth @ depth - summed(lengths * (2 * lopsided + taxa * lengths), False)
    products = depth @ dates - summed(2 * lengths * dates_below, False)
    rise = _SHARES[:, None] * lengths
    scatter = squares + rise * (2 * lopsided + taxa * rise) - (total + rise * excess) ** 2 / taxa
    if dates.any():
        scatter -= np.maximum(products + 2 * rise * dates_below, 0.0) ** 2 / (dates @ dates)
    return scatter.min(axis=0) / taxa
