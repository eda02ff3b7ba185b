"""The branch model: what the likelihood sees of a branch.

`Tree.length` is what moves and tree priors work on: time in a time tree, and substitutions per site in any other.
Each branch also carries a relative *rate*, which is 1 unless a clock relaxes it. It is journalled, and it travels
with its edge's number. The likelihood never reads a length but through `substitutions`.
"""

from __future__ import annotations

from mcmcphy.jit.compile import compiled
from mcmcphy.tree.arcs import Tree
from mcmcphy.tree.edits import touch


@compiled
def set_rate(tree: Tree, edge: int, rate: float) -> None:
    touch(tree, edge)
    tree.rate[edge] = rate


@compiled
def substitutions(tree: Tree, edge: int, length: float) -> float:
    """Those per site on an edge, were it this long.

    Factors that all branches share (the clock's rate, a partition's) are left to the rates of a block's categories.
    """
    return length * tree.rate[edge]


@compiled
def committed_substitutions(tree: Tree, edge: int) -> float:
    journal = tree.journal
    if journal.holds[edge]:
        return journal.length[edge] * journal.rate[edge]
    return substitutions(tree, edge, tree.length[edge])
