"""The subsplit DAG of Jennings-Shaffer et al., as arrays.

- A *clade* is a set of taxa, known by its key (`taxon_keys`). A *subsplit* divides a clade in two.
- A *node* is a taxon or a subsplit. A rooted binary topology is a set of subsplits that fit together.
- At a *fork*, a tree chooses the node for one clade. Each subsplit has a fork for each of its two clades,
  and the last fork, the root's, chooses the first subsplit of all the taxa.
- An *option* is one node that a fork may choose, with its probability and the length of the branch above it.

If each subsplit has forks of its own, options are the paper's edges. If all forks for one clade are the same
fork, the DAG has every compatible edge, in far less room, and is a conditional clade distribution (CCD).

Invariants: subsplits are ordered by size, clade and lesser key; a fork's options are ordered by node; the
forks of a node come before any fork that offers it; every node lies on some whole tree.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Floats, Ints, Ints2, Longs, Longs2
from mcmcphy.jit.struct import Struct
from mcmcphy.tree.phylogeny import taxon_keys

ABOVE_ROOT = -1  # the parent of a subsplit of all the taxa: the paper's universal ancestor
ARRAYS = ("keys", "size", "forks", "first", "node", "probability", "length")


class Graph(Struct):
    tips: int
    rule: int  # how input trees are rooted: see `dag.rootings`
    keys: Longs2  # [node, side]: a subsplit's two clades, the lesser key first; a taxon's key and 0
    size: Ints  # [node]: how many taxa
    forks: Ints2  # [node, side]; -1 for a taxon
    first: Longs  # fork f has the options first[f] .. first[f + 1] - 1
    node: Ints  # [option]
    probability: Floats  # [option]: sums to 1 over a fork
    length: Floats  # [option]: nan if unknown

    def __reduce__(self) -> Any:
        arrays = {name: getattr(self, name) for name in ARRAYS}
        return partial(Graph, tips=self.tips, rule=self.rule, **arrays), ()


class Nodes(NamedTuple):
    """As in `Graph`, but the subsplits may come in any order."""

    keys: Longs2
    size: Ints


class Edges(NamedTuple):
    """Distinct edges, in any order. Weights need not be normalised."""

    parent: Longs
    child: Longs
    weight: Floats
    length: Floats


def clade_keys(keys: Longs2) -> Longs:
    return keys[:, 0] ^ keys[:, 1]


def normalised(weight: Floats, first: Longs) -> Floats:
    """Weights as probabilities within each fork. A fork that has no weight chooses uniformly."""
    widths = np.diff(first)
    weight = weight + np.repeat(np.add.reduceat(weight, first[:-1]) == 0, widths)
    return weight / np.repeat(np.add.reduceat(weight, first[:-1]), widths)


def canonical_order(nodes: Nodes, tips: int) -> Longs:
    keys = nodes.keys[tips:]
    subsplits = np.lexsort((keys[:, 0], clade_keys(keys), nodes.size[tips:]))
    return np.concatenate([np.arange(tips), tips + subsplits])


def graph_of_clades(tips: int, rule: int, nodes: Nodes, weight: Floats, length: Floats) -> Graph:
    """The graph with one fork for each clade, from a weight and a branch length for each node."""
    order = canonical_order(nodes, tips)
    keys = nodes.keys[order]
    clades = clade_keys(keys)
    first = np.flatnonzero(np.concatenate([[True], clades[1:] != clades[:-1], [True]]))
    clades = clades[first[:-1]]
    by_key = np.argsort(clades)
    forks = np.full((len(keys), 2), -1, np.int32)
    forks[tips:] = by_key[np.searchsorted(clades[by_key], keys[tips:])]
    return Graph(
        tips=tips,
        rule=rule,
        keys=keys,
        size=nodes.size[order],
        forks=forks,
        first=first,
        node=np.arange(len(keys)),
        probability=normalised(weight[order], first),
        length=length[order],
    )


def graph_of_edges(tips: int, rule: int, nodes: Nodes, edges: Edges) -> Graph:
    """The graph in which each subsplit has its own forks."""
    order = canonical_order(nodes, tips)
    keys, count = nodes.keys[order], len(order)
    rank = np.empty(count, np.int64)
    rank[order] = np.arange(count)
    parent, child = rank[edges.parent], rank[edges.child]
    root_fork = 2 * (count - tips)
    side = keys[parent, 1] == clade_keys(keys)[child]
    fork = np.where(edges.parent == ABOVE_ROOT, root_fork, 2 * (parent - tips) + side)
    options = np.argsort(fork * count + child)
    first = np.concatenate([[0], np.cumsum(np.bincount(fork))])
    return Graph(
        tips=tips,
        rule=rule,
        keys=keys,
        size=nodes.size[order],
        forks=np.concatenate([np.full(2 * tips, -1), np.arange(root_fork)]).reshape(-1, 2),
        first=first,
        node=child[options],
        probability=normalised(edges.weight[options], first),
        length=edges.length[options],
    )


def _used_forks(graph: Graph) -> Ints:
    """The fork of each side of each subsplit, then the root's."""
    return np.append(graph.forks[graph.tips :].ravel(), len(graph.first) - 2)


def edge_count(graph: Graph) -> int:
    """As the paper counts: edges to the taxa and from the universal ancestor included."""
    return int(np.diff(graph.first)[_used_forks(graph)].sum())


def edges_of(graph: Graph) -> Edges:
    """Every edge, weighted by its probability."""
    forks = _used_forks(graph)
    widths = np.diff(graph.first)[forks]
    options = np.arange(widths.sum()) + np.repeat(graph.first[forks] - (np.cumsum(widths) - widths), widths)
    parents = np.append(np.repeat(np.arange(graph.tips, len(graph.size)), 2), ABOVE_ROOT)
    return Edges(
        np.repeat(parents, widths),
        graph.node[options].astype(np.int64),
        graph.probability[options],
        graph.length[options],
    )


def is_sound(graph: Graph) -> bool:
    """Whether compiled code, which checks no index, can safely walk a graph that came from a file."""
    tips, nodes, options, first = graph.tips, len(graph.size), len(graph.node), graph.first
    if not (
        graph.keys.shape == graph.forks.shape == (nodes, 2)
        and len(graph.probability) == len(graph.length) == options == first[-1]
        and first[0] == 0
        and np.all(np.diff(first) > 0)
        and -2 <= graph.rule < tips < nodes
        and min(graph.node.min(), graph.forks[tips:].min()) >= 0
        and np.array_equal(graph.keys[:tips, 0], taxon_keys(tips))
    ):
        return False
    clades = clade_keys(graph.keys)
    offered = graph.node[first[:-1]]
    fork = np.repeat(np.arange(len(offered)), np.diff(first))
    return bool(
        np.all(clades[graph.node] == clades[offered][fork])
        and np.all(clades[offered][graph.forks[tips:]] == graph.keys[tips:])
        and np.all(graph.forks[graph.node] < fork[:, None])
        and np.all(graph.size[graph.node] == graph.size[offered][fork])
        and np.all(graph.size[offered][graph.forks[tips:]].sum(axis=1) == graph.size[tips:])
        and np.all(graph.size[:tips] == 1)
        and graph.size[offered[-1]] == tips
        and np.allclose(np.add.reduceat(graph.probability, first[:-1]), 1.0)
    )


def with_rule(graph: Graph, rule: int) -> Graph:
    """The same arrays, for trees that are rooted in another way."""
    return Graph(tips=graph.tips, rule=rule, **{name: getattr(graph, name) for name in ARRAYS})


def members(graph: Graph) -> dict[int, frozenset[int]]:
    """The taxa of each clade, by its key."""
    keys = graph.keys.tolist()
    found = {key: frozenset([taxon]) for taxon, (key, _) in enumerate(keys[: graph.tips])}
    for lesser, greater in keys[graph.tips :]:
        if lesser ^ greater not in found:
            found[lesser ^ greater] = found[lesser] | found[greater]
    return found
