"""The tree as the draws go through it: its tips, its inner nodes, and the middle of each cut branch."""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Flags, Floats, Ints, Longs
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.tree.arcs import NONE, Tree, onward
from mcmcphy.tree.branches import substitutions

# Point 0 has no data and a branch of no length, and stands for a missing child. Point 1 is taxon 0.
BLANK, TOP = range(2)
# Places for columns that are no point's, after BLANK's.
ABOVE, PRODUCT, FIRST_PLACE = range(1, 4)


class Points(Struct):
    """Parents come before their children."""

    count: int
    parent: Longs
    left: Longs
    right: Longs
    distance: Floats  # to the parent
    row: Longs  # of `Sites.codes`, for a tip or a cut; else NONE
    leads_to_cut: Flags
    place: Longs  # of its columns. Only a point that leads to a cut keeps its own, so they stay in the cache
    stack: Longs


def new_points(taxa: int) -> Points:
    fields = ("parent", "left", "right", "distance", "row", "leads_to_cut", "place")
    return Points(stack=np.zeros(6 * taxa), **{name: np.zeros(3 * taxa) for name in fields})


@compiled
def _add_point(points: Points, parent: int, distance: float, row: int) -> int:
    point = points.count
    points.count += 1
    points.parent[point], points.distance[point], points.row[point] = parent, distance, row
    points.left[point] = points.right[point] = BLANK
    points.leads_to_cut[point] = False
    if parent != NONE:
        points.right[parent], points.left[parent] = points.left[parent], point
    return point


@compiled
def _give_places(points: Points) -> None:
    free, free_count, unused = points.stack, 0, FIRST_PLACE
    for point in range(points.count - 1, BLANK, -1):
        if free_count and not points.leads_to_cut[point]:
            free_count -= 1
            points.place[point] = free[free_count]
        else:
            points.place[point], unused = unused, unused + 1
        for child in (points.left[point], points.right[point]):
            if child != BLANK and not points.leads_to_cut[child]:
                free[free_count], free_count = points.place[child], free_count + 1


@compiled
def lay_out(points: Points, tree: Tree, cut_of: Ints) -> None:
    """`cut_of[edge]` numbers the cuts, and is NONE elsewhere."""
    points.count, stack, depth = TOP, points.stack, 2
    stack[0], stack[1] = tree.down[0], _add_point(points, NONE, 0.0, 0)
    while depth:
        depth -= 2
        arc, parent = stack[depth], stack[depth + 1]
        edge = arc >> 1
        distance = substitutions(tree, edge, tree.length[edge])
        if cut_of[edge] != NONE:
            distance /= 2
            point = parent = _add_point(points, parent, distance, tree.tips + cut_of[edge])
            while point != TOP and not points.leads_to_cut[point]:
                points.leads_to_cut[point], point = True, points.parent[point]
        point = _add_point(points, parent, distance, edge if 0 < edge < tree.tips else NONE)
        if points.row[point] == NONE:
            for child in onward(tree, arc):
                stack[depth], stack[depth + 1] = child, point
                depth += 2
    _give_places(points)
