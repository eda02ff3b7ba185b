"""One input tree, as the subsplits of its rooted form or forms.

A rooting rule is ROOTED (the tree's own root), a taxon's number (an unrooted tree hangs from that outgroup)
or EVERY_ROOTING. The 2 tips - 3 rootings of a tree share most subtrees, so they too take linear room.
"""

from __future__ import annotations

import numpy as np

from mcmcphy.errors import InputError
from mcmcphy.jit.arrays import Flags, Floats, Floats2, Ints, Ints2, Longs, Singles
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.tree.phylogeny import taxon_keys

ROOTED, EVERY_ROOTING = -1, -2


class _Source(Struct):
    """The tree as it was given, by its own node numbers."""

    root: int
    degree: Ints
    children: Ints2
    length: Floats
    above_outgroup: Flags
    inside: Ints  # the subtree below each node, as a node of `Rootings`
    outside: Ints  # the rest of the tree


class Rootings(Struct):
    """The taxa, then rooted subtrees, each after its children. Nodes from `first_root` are whole trees."""

    tips: int
    rule: int
    nodes: int
    first_root: int
    children: Ints2  # [node, side]: the lesser key is on side 0
    length: Floats2  # [node, side]: the branch to that child
    key: Longs
    size: Ints
    share: Floats  # the chance that the rooted tree holds the node: see `spread_shares`
    source: _Source


def new_rootings(tips: int, rule: int) -> Rootings:
    given, room = 2 * tips - 1, 6 * tips
    source = _Source(
        degree=np.zeros(given),
        children=np.zeros((given, 3)),
        length=np.zeros(given),
        above_outgroup=np.zeros(given),
        inside=np.arange(given),
        outside=np.zeros(given),
    )
    return Rootings(
        tips=tips,
        rule=rule,
        children=np.zeros((room, 2)),
        length=np.zeros((room, 2)),
        key=np.resize(taxon_keys(tips), room),
        size=np.ones(room),
        share=np.zeros(room),
        source=source,
    )


def not_binary(row: int, rule: int) -> InputError:
    """The error for a tree that `load` refuses."""
    if rule == ROOTED:
        fix = "Every node, the root too, must have two children. For unrooted trees, name an outgroup."
        return InputError(f"tree {row + 1} is not a rooted binary tree", fix)
    return InputError(f"tree {row + 1} is not binary", "Give fully resolved trees, not a consensus.")


@compiled
def _read(tree: Rootings, parent: Ints, length: Singles) -> bool:
    source = tree.source
    root = 0
    while root < len(parent) and parent[root] >= 0:
        root += 1
    if root == len(parent) or root < tree.tips or root >= len(source.degree):
        return False
    source.root = root
    for node in range(root + 1):
        source.degree[node] = 0
        source.above_outgroup[node] = node == tree.rule
        source.length[node] = length[node] if len(length) else np.nan
    for node in range(root):
        above = parent[node]
        if above <= node or above < tree.tips or above > root or source.degree[above] == 3:
            return False
        if node >= tree.tips and source.degree[node] != 2:
            return False
        source.children[above, source.degree[above]] = node
        source.degree[above] += 1
        source.above_outgroup[above] |= source.above_outgroup[node]
    return source.degree[root] == 2 or (source.degree[root] == 3 and tree.rule != ROOTED)


@compiled
def _join(tree: Rootings, one: int, one_length: float, other: int, other_length: float) -> int:
    node = tree.nodes
    tree.nodes += 1
    side = 0 if tree.key[one] < tree.key[other] else 1
    tree.children[node, side], tree.children[node, 1 - side] = one, other
    tree.length[node, side], tree.length[node, 1 - side] = one_length, other_length
    tree.key[node] = tree.key[one] ^ tree.key[other]
    tree.size[node] = tree.size[one] + tree.size[other]
    return node


@compiled
def _join_insides(tree: Rootings, one: int, other: int) -> int:
    source = tree.source
    return _join(tree, source.inside[one], source.length[one], source.inside[other], source.length[other])


@compiled
def _add_outside(tree: Rootings, node: int, above: int) -> None:
    source = tree.source
    first, second, third = source.children[above, 0], source.children[above, 1], source.children[above, 2]
    sister = second if node == first else first
    if source.degree[above] == 3:
        source.outside[node] = _join_insides(tree, sister, second if node == third else third)
    elif above == source.root:
        source.outside[node] = source.inside[sister]
    else:
        source.outside[node] = _join(
            tree, source.inside[sister], source.length[sister], source.outside[above], source.length[above]
        )


@compiled
def _add_unrooted(tree: Rootings, parent: Ints) -> None:
    source = tree.source
    twin = -1  # the two branches at a root of degree two are one branch
    if source.degree[source.root] == 2:
        other, twin = source.children[source.root, 0], source.children[source.root, 1]
        source.length[other] = source.length[twin] = source.length[other] + source.length[twin]
    for node in range(source.root - 1, -1, -1):
        if tree.rule == EVERY_ROOTING or source.above_outgroup[node]:
            _add_outside(tree, node, parent[node])
    tree.first_root = tree.nodes
    if tree.rule != EVERY_ROOTING:
        _join(tree, tree.rule, source.length[tree.rule], source.outside[tree.rule], 0.0)
        return
    for node in range(source.root):
        if node != twin:
            half = 0.5 * source.length[node]
            _join(tree, source.inside[node], half, source.outside[node], half)


@compiled
def load(tree: Rootings, parent: Ints, length: Singles) -> bool:
    """Take in a `Phylogeny.parent`, perhaps padded with -1. `length` may be empty. False if not binary."""
    if not _read(tree, parent, length):
        return False
    source = tree.source
    tree.nodes = tree.tips
    for node in range(tree.tips, source.root + (tree.rule == ROOTED)):
        if not source.above_outgroup[node]:
            source.inside[node] = _join_insides(tree, source.children[node, 0], source.children[node, 1])
    if tree.rule == ROOTED:
        tree.first_root = tree.nodes - 1
    else:
        _add_unrooted(tree, parent)
    return True


@compiled
def spread_shares(tree: Rootings) -> None:
    """Given the shares of the roots, fill in those of the other nodes."""
    for node in range(tree.first_root):
        tree.share[node] = 0.0
    for node in range(tree.nodes - 1, tree.tips - 1, -1):
        tree.share[tree.children[node, 0]] += tree.share[node]
        tree.share[tree.children[node, 1]] += tree.share[node]
