"""Between the editable `Tree` and the plain `Phylogeny`."""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Floats, Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import Generator, new_generator
from mcmcphy.tree.arcs import NONE, Journal, Tree, list_subtree
from mcmcphy.tree.edits import join, rebuild
from mcmcphy.tree.phylogeny import Phylogeny, taxon_keys


def new_tree(taxa: int, rooted: bool = False, random: Generator | None = None) -> Tree:
    """Room for a tree, to be filled by `load_nodes`."""
    tips = taxa + rooted
    edges = 2 * tips - 3
    anchor = taxa if rooted else 0
    split = np.zeros(edges, np.int64)
    split[:taxa] = taxon_keys(taxa)
    down = 2 * np.arange(edges)
    down[anchor] ^= 1
    per_edge = ("length", "rate", "age", "down", "above", "split", "tips_below")
    journal = Journal(
        edges=np.zeros(edges),
        holds=np.zeros(edges),
        settled=True,
        ring=np.zeros(2 * edges),
        **{name: np.zeros(edges) for name in per_edge},
    )
    return Tree(
        tips=tips,
        edges=edges,
        anchor=anchor,
        rooted=rooted,
        ring=np.full(2 * edges, NONE),
        length=np.zeros(edges),
        rate=np.ones(edges),
        age=np.zeros(edges),
        down=down,
        above=np.full(edges, NONE),
        split=split,
        tips_below=np.ones(edges),
        all_taxa=np.bitwise_xor.reduce(split),
        bucket=np.full(4 << edges.bit_length(), NONE),
        next_in_bucket=np.full(edges, NONE),
        journal=journal,
        random=random or new_generator(0),
        queue=np.zeros(2 * edges),
        height=np.full(edges, NONE),
    )


def node_count(tree: Tree) -> int:
    """The length of the tree's `Phylogeny.parent`."""
    return tree.edges + (not tree.rooted)


@compiled
def load_nodes(tree: Tree, parent: Ints, length: Floats) -> None:
    """Become the binary tree that these arrays of a `Phylogeny` describe. Ages are left as they are."""
    root = len(parent) - 1
    taxa = tree.tips - tree.rooted
    waiting = tree.queue  # [2 node], [2 node + 1]: the first two arcs found to leave the node
    for slot in range(2 * (root + 1 - taxa)):
        waiting[slot] = NONE
    for node in range(root):
        edge = node + 1 if tree.rooted and node >= taxa else node
        tree.length[edge] = length[node]
        if node >= taxa:
            join(tree, 2 * edge + 1, waiting[2 * (node - taxa)], waiting[2 * (node - taxa) + 1])
        slot = 2 * (parent[node] - taxa)
        if waiting[slot + 1] != NONE:
            join(tree, 2 * edge, waiting[slot], waiting[slot + 1])
        else:
            waiting[slot + (waiting[slot] != NONE)] = 2 * edge
    if tree.rooted:
        join(tree, 2 * tree.anchor, waiting[2 * (root - taxa)], waiting[2 * (root - taxa) + 1])
    rebuild(tree)


@compiled
def store_nodes(tree: Tree, parent: Ints, length: Floats) -> None:
    """Write the arrays of a `Phylogeny`. An unrooted tree's root is the node next to taxon 0."""
    order = tree.queue
    count = list_subtree(tree, tree.down[tree.anchor], order)
    node_of = order[tree.edges :]
    root = len(parent) - 1
    node_of[tree.anchor], parent[root], length[root] = root, NONE, 0.0
    unused = root - 1
    for index in range(1, count):
        edge = order[index] >> 1
        node_of[edge] = edge
        if edge >= tree.tips:
            node_of[edge] = unused
            unused -= 1
        parent[node_of[edge]] = node_of[tree.above[edge]]
        length[node_of[edge]] = tree.length[edge]
    if not tree.rooted:
        parent[0], length[0] = root, tree.length[0]


def to_phylogeny(tree: Tree) -> Phylogeny:
    nodes = node_count(tree)
    phylogeny = Phylogeny(tree.tips - tree.rooted, np.zeros(nodes, np.int32), np.zeros(nodes))
    store_nodes(tree, phylogeny.parent, phylogeny.length)
    return phylogeny


def from_phylogeny(phylogeny: Phylogeny, rooted: bool = False, random: Generator | None = None) -> Tree:
    """The editable form of any tree. Polytomies are resolved by branches of no length."""
    tree = new_tree(phylogeny.tips, rooted, random)
    resolved = binary(phylogeny, rooted)
    load_nodes(tree, resolved.parent, resolved.length)
    return tree


def binary(phylogeny: Phylogeny, rooted: bool, shuffle: np.random.Generator | None = None) -> Phylogeny:
    """The same tree with two children at each node, and three at the root unless it is `rooted`.

    Nodes with one child are dropped, and polytomies resolved by branches of no length: at random, given `shuffle`.
    """
    tips = phylogeny.tips
    parent, length = [NONE] * tips, [0.0] * tips
    children: list[list[int]] = [[] for _ in phylogeny.parent]

    def adopt(group: list[int]) -> int:
        for child in group:
            parent[child] = len(parent)
        parent.append(NONE)
        length.append(0.0)
        return len(parent) - 1

    for old, (above, branch) in enumerate(zip(phylogeny.parent, phylogeny.length, strict=True)):
        group = children[old] if old >= tips else [old]
        while len(group) > 1:
            picks = (shuffle.integers(len(group)), shuffle.integers(len(group) - 1)) if shuffle else (-1, -1)
            group.append(adopt([group.pop(pick) for pick in picks]))
        if above != NONE:
            length[group[0]] += branch
            children[above].append(group[0])
    length[-1] = 0.0
    if not rooted:
        # The node before the root is always its child: it becomes the root, and takes over its sister.
        root = len(parent) - 1
        length[parent.index(root)] += length[root - 1]
        parent[parent.index(root)] = root - 1
        parent[root - 1 :], length[root - 1 :] = [NONE], [0.0]
    return Phylogeny(tips, np.array(parent, np.int32), np.array(length))
