"""Counts the subsplits and edges of sampled trees, in memory that grows with what is distinct."""

from __future__ import annotations

import numpy as np

from mcmcphy.dag.graph import (
    ABOVE_ROOT,
    Edges,
    Graph,
    Nodes,
    canonical_order,
    graph_of_clades,
    graph_of_edges,
)
from mcmcphy.dag.rootings import Rootings, load, new_rootings, not_binary, spread_shares
from mcmcphy.errors import InputError
from mcmcphy.jit.arrays import Floats, Ints, Ints2, Longs2, Singles2
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.tree.phylogeny import taxon_keys


class _Table(Struct):
    """Numbers pairs of integers in order of first sight, and keeps sums for each."""

    count: int
    slots: Ints  # open addressing, never more than half full
    pairs: Longs2
    weight: Floats
    weighted_length: Floats
    first_tree: Ints
    size: Ints


class _Tables(Struct):
    by_parent: bool
    trees: int
    tree: Rootings
    nodes: _Table  # pairs of clade keys
    edges: _Table  # pairs of node numbers
    number: Ints  # of each node of `tree` in `nodes`


@compiled
def _slot(table: _Table, one: int, other: int) -> int:
    mask = len(table.slots) - 1
    slot = (((one * 0x2545F4914F6CDD1D + other) * 0x5851F42D4C957F2D) >> 32) & mask
    while True:
        entry = table.slots[slot]
        if entry < 0 or (table.pairs[entry, 0] == one and table.pairs[entry, 1] == other):
            return slot
        slot = (slot + 1) & mask


@compiled
def _entry(table: _Table, one: int, other: int, tree: int) -> int:
    slot = _slot(table, one, other)
    if table.slots[slot] < 0:
        table.slots[slot] = table.count
        table.pairs[table.count, 0], table.pairs[table.count, 1] = one, other
        table.first_tree[table.count] = tree
        table.count += 1
    return table.slots[slot]


@compiled
def _rehash(table: _Table) -> None:
    for entry in range(table.count):
        table.slots[_slot(table, table.pairs[entry, 0], table.pairs[entry, 1])] = entry


def _reserve(table: _Table, spare: int) -> None:
    if table.count + spare <= len(table.size):
        return
    room = 1 << (table.count + spare).bit_length()
    for name in ("pairs", "weight", "weighted_length", "first_tree", "size"):
        old = getattr(table, name)
        new = np.zeros((room, 2) if name == "pairs" else room, old.dtype)
        if table.count:
            new[: table.count] = old[: table.count]
        setattr(table, name, new)
    table.slots = np.full(2 * room, -1, np.int32)
    _rehash(table)


@compiled
def _count_edge(tables: _Tables, parent: int, child: int, weight: float, length: float) -> None:
    table, entry = tables.nodes, child
    if tables.by_parent:
        table = tables.edges
        entry = _entry(table, parent, child, tables.trees)
    table.weight[entry] += weight
    table.weighted_length[entry] += weight * length


@compiled
def _count_tree(tables: _Tables, weight: float) -> None:
    tree, number = tables.tree, tables.number
    for node in range(tree.first_root, tree.nodes):
        tree.share[node] = weight / (tree.nodes - tree.first_root)
    spread_shares(tree)
    for node in range(tree.tips, tree.nodes):
        lesser, greater = tree.children[node, 0], tree.children[node, 1]
        number[node] = _entry(tables.nodes, tree.key[lesser], tree.key[greater], tables.trees)
        tables.nodes.size[number[node]] = tree.size[node]
        _count_edge(tables, number[node], number[lesser], tree.share[node], tree.length[node, 0])
        _count_edge(tables, number[node], number[greater], tree.share[node], tree.length[node, 1])
        if node >= tree.first_root:
            _count_edge(tables, ABOVE_ROOT, number[node], tree.share[node], 0.0)
    tables.trees += 1


@compiled
def _count_trees(tables: _Tables, parent: Ints2, length: Singles2, weights: Floats) -> int:
    """Returns how many rows were counted: all, unless one is not binary."""
    for row in range(len(parent)):
        if not load(tables.tree, parent[row], length[row]):
            return row
        _count_tree(tables, weights[row])
    return len(parent)


class Tally:
    """Takes trees in any number of batches, and gives their DAG.

    `by_parent` keeps just the edges that were seen, each with its frequency given its parent subsplit.
    Otherwise the DAG has all compatible edges, with conditional clade probabilities.
    """

    def __init__(self, tips: int, rule: int, by_parent: bool = False) -> None:
        self._tips, self._rule = tips, rule
        tree = new_rootings(tips, rule)
        nodes = _Table()
        _reserve(nodes, tips)
        nodes.pairs[:tips, 0], nodes.size[:tips], nodes.count = taxon_keys(tips), 1, tips
        self._tables = _Tables(
            by_parent=by_parent, tree=tree, nodes=nodes, edges=_Table(), number=np.arange(len(tree.size))
        )

    def add(self, parent: Ints2, weights: Floats | None = None, length: Singles2 | None = None) -> None:
        """Count rows of `Phylogeny.parent`. With `length`, each edge gets its mean branch length."""
        tables = self._tables
        weights = np.ones(len(parent)) if weights is None else np.array(weights, np.float64)
        length = np.zeros((len(parent), 0), np.float32) if length is None else length
        if weights.shape != (len(parent),) or not np.all(np.isfinite(weights) & (weights >= 0)):
            raise InputError("each tree needs one finite weight that is not negative")
        step = 1 + 20_000 // self._tips
        for start in range(0, len(parent), step):
            rows = slice(start, start + step)
            batch = np.array(parent[rows], np.int32, order="C")
            _reserve(tables.nodes, 5 * self._tips * len(batch))
            if tables.by_parent:
                _reserve(tables.edges, 12 * self._tips * len(batch))
            lengths = np.array(length[rows], np.float32, order="C")
            if _count_trees(tables, batch, lengths, weights[rows]) < len(batch):
                raise not_binary(tables.trees, self._rule)

    def nodes(self) -> Nodes:
        """The taxa, then the subsplits in order of first sight."""
        table = self._tables.nodes
        return Nodes(table.pairs[: table.count], table.size[: table.count])

    @property
    def trees(self) -> int:
        return self._tables.trees

    def first_trees(self) -> Ints:
        """For each node of `graph`, the number of the first tree that held it."""
        table = self._tables.nodes
        return table.first_tree[canonical_order(self.nodes(), self._tips)]

    def graph(self) -> Graph:
        tables = self._tables
        if not tables.trees:
            raise InputError("there are no trees to build a DAG from")
        table = tables.edges if tables.by_parent else tables.nodes
        weight = table.weight[: table.count]
        with np.errstate(invalid="ignore"):
            length = table.weighted_length[: table.count] / weight
        if not tables.by_parent:
            return graph_of_clades(self._tips, self._rule, self.nodes(), weight, length)
        parent, child = table.pairs[: table.count].T
        return graph_of_edges(self._tips, self._rule, self.nodes(), Edges(parent, child, weight, length))


def count_trees(
    tips: int,
    parent: Ints2,
    rule: int,
    *,
    weights: Floats | None = None,
    length: Singles2 | None = None,
    by_parent: bool = False,
) -> Graph:
    """The DAG of one batch of trees: see `Tally`."""
    tally = Tally(tips, rule, by_parent)
    tally.add(parent, weights, length)
    return tally.graph()
