"""Which splits an edit takes from a tree, and which it adds."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mcmcphy.jit.arrays import Ints, Longs
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.tree.arcs import NONE, Tree
from mcmcphy.tree.phylogeny import taxon_keys
from mcmcphy.tree.table import Table, find, new_table, table_of


class Difference(Struct):
    required: Table  # the splits that must never leave
    forbidden: Table  # those that may not enter for now
    count: int
    left: Longs
    entered: Ints  # edges


def new_difference(tree: Tree, constraints: Sequence[Sequence[int]] = ()) -> Difference:
    keys = taxon_keys(tree.tips)
    required = [
        np.bitwise_xor.reduce(keys[list(taxa)]) ^ (tree.all_taxa if tree.anchor in taxa else 0)
        for taxa in constraints
    ]
    return Difference(
        required=table_of(np.unique(np.array(required, np.int64))),
        forbidden=new_table(tree.tips),
        left=np.zeros(tree.edges),
        entered=np.zeros(tree.edges),
    )


@compiled
def compare(difference: Difference, tree: Tree) -> None:
    """Fill in how a settled tree differs from the committed one."""
    journal, left, entered = tree.journal, difference.left, difference.entered
    count = 0
    for index in range(journal.count if journal.rewired else 0):
        edge = journal.edges[index]
        if tree.split[edge] != journal.split[edge]:
            left[count], entered[count] = journal.split[edge], edge
            count += 1
    # A split that only passed from one edge to another has not changed.
    for index in range(count - 1, -1, -1):
        for other in range(count):
            if tree.split[entered[other]] == left[index]:
                count -= 1
                left[index], entered[other] = left[count], entered[count]
                break
    difference.count = count


@compiled
def breaks_constraint(difference: Difference, tree: Tree) -> bool:
    if difference.required.count or difference.forbidden.count:
        compare(difference, tree)
        for index in range(difference.count):
            if find(difference.required, difference.left[index]) != NONE:
                return True
            if find(difference.forbidden, tree.split[difference.entered[index]]) != NONE:
                return True
    return False
