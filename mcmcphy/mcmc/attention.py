"""Uneven attention: the walk stops at an edge with a chance that depends on its split.

Passing an edge by is no generation, so a tree whose edges have more attention in all would get more generations. A
proposal's ratio therefore includes that of the focus's *share* of the attention, after it and before. Then the tree
keeps its posterior, and given the tree the focus is distributed by those shares, as it is when a walk starts.
"""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.jit.arrays import Floats, Ints, Longs
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.tree.arcs import NONE, Tree
from mcmcphy.tree.table import Table, find, table_of

FULL = 4096  # weights are integers, so that their sums do not depend on the way to a tree


class Attention(Struct):
    uneven: bool
    splits: Table
    weight: Ints  # [split]
    unknown: int  # the weight of any other split
    ceiling: int  # larger weights count as this, and it means always


class EdgeWeights(Struct):
    """An `Attention`, as it falls on the committed tree."""

    weight: Ints  # [edge]
    on_tips: int
    on_inner: int


def even_attention() -> Attention:
    return Attention(splits=table_of(np.zeros(0, np.int64)), unknown=FULL, ceiling=FULL)


def attention_of(splits: Longs, chances: Floats, unknown: float) -> Attention:
    """Chances are from 0 to 1. Some edge of every tree must have one above 0, with a move that suits it."""
    weights = np.ceil(FULL * np.asarray(chances))
    return Attention(
        uneven=True, splits=table_of(splits), weight=weights, unknown=math.ceil(FULL * unknown), ceiling=FULL
    )


@compiled
def weight_of(attention: Attention, key: int) -> int:
    split = find(attention.splits, key)
    return min(attention.ceiling, attention.unknown if split == NONE else attention.weight[split])


@compiled
def weigh_edges(weights: EdgeWeights, attention: Attention, tree: Tree) -> None:
    weights.on_tips = weights.on_inner = 0
    for edge in range(tree.edges if attention.uneven else 0):
        weights.weight[edge] = weight_of(attention, tree.split[edge])
        if edge < tree.tips:
            weights.on_tips += weights.weight[edge]
        else:
            weights.on_inner += weights.weight[edge]


@compiled
def follow_edit(weights: EdgeWeights, attention: Attention, tree: Tree, keep: bool) -> int:
    """What a settled edit adds to the weights of the inner edges. With `keep`, they take it."""
    change = 0
    for index in range(tree.journal.count):
        edge = tree.journal.edges[index]
        if tree.split[edge] != tree.journal.split[edge]:
            weight = weight_of(attention, tree.split[edge])
            change += weight - weights.weight[edge]
            if keep:
                weights.weight[edge] = weight
    if keep:
        weights.on_inner += change
    return change
