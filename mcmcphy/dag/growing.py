"""A subsplit DAG that can be added to, edge by edge, and the paper's NNI on it.

A node is a pair of clade keys, as in `Graph.keys`. The NNI at an edge t -> s, where t = {XY, Z} and
s = {X, Y}, adds t' = {XZ, Y}, s' = {X, Z} and the *central edge* t' -> s'. Its four *corners* are the edges
that come into t', and those that leave for Y, for X and for Z.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcmcphy.dag.graph import ABOVE_ROOT, Edges, Graph, Nodes, edges_of, graph_of_edges
from mcmcphy.dag.topologies import as_phylogeny
from mcmcphy.tree.phylogeny import Phylogeny, taxon_keys

Node = tuple[int, int]
ANCESTOR: Node = (0, 0)
ABOVE, RAISED, KEPT, LOWERED = range(4)  # the corners: toward the root, Y, X and Z


def subsplit(one: int, other: int) -> Node:
    return (one, other) if one < other else (other, one)


def clade_of(node: Node) -> int:
    return node[0] ^ node[1]


def is_taxon(node: Node) -> bool:
    return node[1] == 0


@dataclass(eq=False, slots=True)
class Edge:
    parent: Node
    child: Node
    length: float


class Interchange(NamedTuple):
    edge: Edge  # t -> s
    clades: tuple[int, int, int, int]  # by corner; the first is all of XYZ
    top: Node  # t'
    bottom: Node  # s'

    def ends(self, corner: int, old: Edge) -> tuple[Node, Node]:
        """The parent and child of the edge that stands for an old one, once the NNI is made."""
        if corner == ABOVE:
            return old.parent, self.top
        return self.top if corner == RAISED else self.bottom, old.child


def interchange_at(edge: Edge, raised: int) -> Interchange:
    """The NNI that swaps one clade of the edge's child with the child's sister."""
    whole, child = clade_of(edge.parent), clade_of(edge.child)
    kept, lowered = child ^ raised, whole ^ child
    clades = (whole, raised, kept, lowered)
    return Interchange(edge, clades, subsplit(kept ^ lowered, raised), subsplit(kept, lowered))


class Enlargement(NamedTuple):
    """The edges that an NNI added. Each of `carried` is a corner, an old edge and the new one for it."""

    central: Edge
    carried: list[tuple[int, Edge, Edge]]


class GrowingDag:
    def __init__(self, tips: int, rule: int) -> None:
        self.tips, self.rule = tips, rule
        self.taxa = {(key, 0): taxon for taxon, key in enumerate(taxon_keys(tips).tolist())}
        self.size = {key: 1 for key, _ in self.taxa}  # of each clade
        self.step = 0
        self.nodes: dict[Node, int] = dict.fromkeys(self.taxa, 0)  # the step that added each
        self.edges: dict[tuple[Node, Node], Edge] = {}
        self.into: dict[Node, list[Edge]] = defaultdict(list)
        self.fork: dict[tuple[Node, int], list[Edge]] = defaultdict(list)  # by parent and clade
        self._dividers: dict[int, list[Node]] = defaultdict(list)  # the subsplits of each clade
        self._holders: dict[int, list[Node]] = defaultdict(list)  # those that have it on one side

    def add_node(self, node: Node) -> None:
        """Its two clades must be known."""
        if node not in self.nodes:
            self.nodes[node] = self.step
            self.size[clade_of(node)] = self.size[node[0]] + self.size[node[1]]
            self._dividers[clade_of(node)].append(node)
            for clade in node:
                self._holders[clade].append(node)

    def add_edge(self, parent: Node, child: Node, length: float) -> Edge:
        edge = self.edges[parent, child] = Edge(parent, child, length)
        self.into[child].append(edge)
        self.fork[parent, clade_of(child)].append(edge)
        return edge

    def add_tree(self, tree: list[Edge]) -> list[Edge]:
        """Take in a tree's edges, listed from the root down, and return the DAG's own for them."""
        for edge in reversed(tree):
            self.add_node(edge.child)
        return [
            self.edges.get((edge.parent, edge.child)) or self.add_edge(edge.parent, edge.child, edge.length)
            for edge in tree
        ]

    def corners(self, nni: Interchange) -> tuple[list[Edge], ...]:
        """The edges round t -> s, by the corner of the NNI that they will become."""
        top, bottom = nni.edge.parent, nni.edge.child
        _, raised, kept, lowered = nni.clades
        return self.into[top], self.fork[bottom, raised], self.fork[bottom, kept], self.fork[top, lowered]

    def is_enlarged_by(self, nni: Interchange) -> bool:
        """For a DAG with all compatible edges."""
        return (nni.top, nni.bottom) not in self.edges

    def interchange(self, nni: Interchange) -> Enlargement:
        """Add what an NNI requires. A new edge starts with the length of the old one that it stands for."""
        self.add_node(nni.bottom)
        self.add_node(nni.top)
        carried = [
            (corner, old, self.add_edge(*nni.ends(corner, old), old.length))
            for corner, edges in enumerate(self.corners(nni))
            for old in edges
            if nni.ends(corner, old) not in self.edges
        ]
        central = self.edges.get((nni.top, nni.bottom)) or self.add_edge(nni.top, nni.bottom, nni.edge.length)
        return Enlargement(central, carried)

    def connect(self, nodes: Iterable[Node]) -> list[Edge]:
        """Add the compatible edges that these nodes lack, each as long as the first into its child."""
        return [
            self.add_edge(parent, child, self.into[child][0].length)
            for node in nodes
            for parent, child in self._compatible(node)
            if (parent, child) not in self.edges
        ]

    def _compatible(self, node: Node) -> Iterator[tuple[Node, Node]]:
        yield from ((parent, node) for parent in self._holders[clade_of(node)])
        yield from ((node, child) for clade in node for child in self._dividers[clade])

    def graph(self, weight: Callable[[Edge], float]) -> Graph:
        number = {node: index for index, node in enumerate(self.nodes)} | {ANCESTOR: ABOVE_ROOT}
        nodes = Nodes(np.array(list(self.nodes)), np.array([self.size[clade_of(n)] for n in self.nodes]))
        edges = self.edges.values()
        columns = zip(*((number[e.parent], number[e.child], weight(e), e.length) for e in edges), strict=True)
        return graph_of_edges(self.tips, self.rule, nodes, Edges(*map(np.array, columns)))

    def phylogeny(self, tree: Iterable[Edge]) -> Phylogeny:
        """From all of a tree's edges, in any order."""
        ordered = sorted(tree, key=lambda e: self.taxa.get(e.child, self.tips + self.size[clade_of(e.child)]))
        number = {edge.child: index for index, edge in enumerate(ordered)} | {ANCESTOR: -1}
        parent = np.array([number[edge.parent] for edge in ordered], np.int32)
        return as_phylogeny(self.tips, self.rule, parent, np.array([edge.length for edge in ordered]))


def growing_copy(graph: Graph) -> GrowingDag:
    dag = GrowingDag(graph.tips, graph.rule)
    nodes = [(lesser, greater) for lesser, greater in graph.keys.tolist()]
    for node in nodes:
        dag.add_node(node)
    edges = edges_of(graph)
    for parent, child, length in zip(edges.parent, edges.child, edges.length.tolist(), strict=True):
        dag.add_edge(ANCESTOR if parent == ABOVE_ROOT else nodes[parent], nodes[child], length)
    return dag
