"""A *scope* is a connected part of an unrooted tree, named by the clades that hang from it: its *boundary*.

An *outline* lists a tree's edges within a scope, those of the boundary included: first the top one, whose clade is the
union of the boundary's, and then each inner node's two, the smaller key first. So it depends on the topology alone.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Floats, Ints, Ints2, Longs, Longs2, Singles2
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.moves.learning.guide import subsplit_key
from mcmcphy.tree.arcs import NONE, Tree, edge_with_split, is_tip, onward
from mcmcphy.tree.convert import load_nodes, new_tree
from mcmcphy.tree.table import Table, find, table_of


class Outline(Struct):
    count: int
    key: Longs  # of the clade below
    first_child: Ints  # NONE on the boundary
    edge: Ints
    subsplit: Longs  # how the clade divides; 0 on the boundary
    context: Longs  # a key for the edge together with the nodes at its ends


class Outlines(NamedTuple):
    """[state, place in the outline]"""

    key: Longs2
    first_child: Ints2
    length: Singles2

    def rows(self, chosen: np.ndarray | slice) -> Outlines:
        return Outlines(*(array[chosen] for array in self))


def new_outline(edges: int) -> Outline:
    return Outline(
        **{name: np.zeros(edges) for name in ("key", "first_child", "edge", "subsplit", "context")}
    )


@compiled
def trace(outline: Outline, tree: Tree, top: int, boundary: Table, salt: int) -> bool:
    """False if the committed tree lacks the scope. `salt` was added to the keys in `boundary`."""
    outline.edge[0], outline.count, index = edge_with_split(tree, top), 1, 0
    if outline.edge[0] == NONE:
        return False
    while index < outline.count:
        edge = outline.edge[index]
        outline.key[index], outline.first_child[index] = tree.split[edge], NONE
        if find(boundary, tree.split[edge] + salt) == NONE:
            if is_tip(tree, tree.down[edge]):
                return False
            left, right = onward(tree, tree.down[edge])
            if tree.split[left >> 1] > tree.split[right >> 1]:
                left, right = right, left
            outline.first_child[index] = outline.count
            outline.edge[outline.count], outline.edge[outline.count + 1] = left >> 1, right >> 1
            outline.count += 2
        index += 1
    return True


@compiled
def name_nodes(count: int, key: Longs, first_child: Ints, subsplit: Longs, context: Longs) -> None:
    """Fill in an outline's last two arrays."""
    context[0] = 0
    for index in range(count):
        child, subsplit[index] = first_child[index], 0
        if child != NONE:
            subsplit[index] = context[child] = context[child + 1] = subsplit_key(key[child], key[child + 1])
        context[index] = subsplit_key(context[index] ^ key[index], subsplit[index])


@compiled
def name_all_nodes(key: Longs2, first_child: Ints2, subsplit: Longs2, context: Longs2) -> None:
    for row in range(len(key)):
        name_nodes(key.shape[1], key[row], first_child[row], subsplit[row], context[row])


class _Cutter(Struct):
    tree: Tree
    exact_length: Floats
    outline: Outline
    top: int
    boundary: Table
    key: Longs2
    first_child: Ints2
    length: Singles2


@compiled
def _cut(cutter: _Cutter, parent: Ints2, length: Singles2) -> int:
    tree, outline, count = cutter.tree, cutter.outline, 0
    for row in range(len(parent)):
        for node in range(parent.shape[1]):
            cutter.exact_length[node] = length[row, node]
        load_nodes(tree, parent[row], cutter.exact_length)
        if trace(outline, tree, cutter.top, cutter.boundary, 0):
            for index in range(outline.count):
                cutter.key[count, index] = outline.key[index]
                cutter.first_child[count, index] = outline.first_child[index]
                cutter.length[count, index] = tree.length[outline.edge[index]]
            count += 1
    return count


def outlines_of(states: Training, boundary: Longs) -> Outlines:
    """Those of the states that have this scope."""
    nodes, shape = states.parent.shape[1], (len(states.parent), 2 * len(boundary) - 1)
    cutter = _Cutter(
        tree=new_tree(nodes // 2 + 1),
        exact_length=np.zeros(nodes),
        outline=new_outline(nodes),
        top=np.bitwise_xor.reduce(boundary),
        boundary=table_of(boundary),
        **{name: np.zeros(shape) for name in Outlines._fields},
    )
    count = _cut(cutter, np.ascontiguousarray(states.parent), np.ascontiguousarray(states.length))
    return Outlines(cutter.key[:count], cutter.first_child[:count], cutter.length[:count])
