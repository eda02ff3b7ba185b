"""The distinct sampled topologies: credible sets, and three estimates of their probabilities."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from mcmcphy.dag.counting import count_trees
from mcmcphy.dag.graph import Graph, clade_keys
from mcmcphy.dag.probability import log_probabilities
from mcmcphy.dag.rootings import ROOTED
from mcmcphy.dag.topologies import most_probable_tree
from mcmcphy.jit.arrays import Floats, Longs
from mcmcphy.summaries.kept import Kept
from mcmcphy.tree.splits import split_keys

_TREES_AT_ONCE = 1000
_MOST_CLADES = 400_000


class Topologies:
    """Ranked from the most frequent down; among equals, the first sampled comes first."""

    def __init__(self, kept: Kept) -> None:
        self._kept = kept
        keys, first, inverse, count = np.unique(
            kept.index.topologies(), return_index=True, return_inverse=True, return_counts=True
        )
        order = np.lexsort((first, -count))
        self.key, self.count = keys[order], count[order]
        self.example = first[order]  # a kept tree that has the topology
        self.rank = np.argsort(order)[inverse]  # of each kept tree
        self.probability = self.count / kept.count
        # Conditional clade probabilities use every so many trees: all, unless nearly every clade is unique.
        self.clade_thinning = 1 + len(kept.index.key) // _MOST_CLADES

    def credible_size(self, mass: float) -> int:
        """The fewest topologies that together reach this probability."""
        # Summed in floating point, as MrBayes does, so that an exact tie falls the same way.
        return int(np.searchsorted(np.cumsum(self.probability)[:-1], mass)) + 1

    def splits(self, rank: int) -> Longs:
        return self._kept.index.ids[self.example[rank]].astype(np.int64)

    @cached_property
    def log_credibility(self) -> Floats:
        """The log of the product of each topology's split probabilities."""
        logs, ids = np.log(self._kept.split_probability), self._kept.index.ids
        batches = np.array_split(self.example, 1 + len(self.example) // _TREES_AT_ONCE)
        return np.concatenate([logs[ids[batch]].sum(axis=1) for batch in batches])

    @cached_property
    def _clade_graph(self) -> Graph:
        kept = self._kept
        rule = ROOTED if kept.rooted else 0
        ranks, counts = np.unique(self.rank[:: self.clade_thinning], return_counts=True)
        return count_trees(
            len(kept.taxa), kept.parent[self.example[ranks]], rule, weights=counts.astype(float)
        )

    def ccd_map(self) -> Longs:
        """The splits of the best tree by conditional clade probabilities. It need not have been sampled."""
        tree, _ = most_probable_tree(self._clade_graph)
        keys = split_keys(tree.parent[None], tree.tips, self._kept.rooted)[0, tree.tips : -1]
        return np.flatnonzero(np.isin(self._kept.index.key, keys))

    def log_ccp(self, count: int) -> Floats:
        """For the first `count`: the product of conditional clade probabilities (Höhna and Drummond 2012)."""
        return log_probabilities(self._clade_graph, self._kept.parent[self.example[:count]])

    def log_wmb(self, count: int) -> Floats:
        """The product of split probabilities, normalised over every tree that the sampled subsplits make."""
        graph, kept = self._clade_graph, self._kept
        clades = clade_keys(graph.keys)
        order = np.argsort(kept.index.key)
        weight = np.zeros(len(clades))
        inner = (graph.size > 1) & (graph.size < graph.tips - (not kept.rooted))
        found = order[np.searchsorted(kept.index.key[order], clades[inner])]
        weight[inner] = np.log(kept.split_probability[found])
        return self.log_credibility[:count] - _log_total(graph, weight)


def _log_total(graph: Graph, weight: Floats) -> float:
    """The log of the sum, over a graph with one fork a clade, of the product of each tree's node weights."""
    total = np.zeros(len(graph.first) - 1)
    size = graph.size[graph.first[:-1]]
    starts = np.flatnonzero(np.diff(size)) + 1
    for start, end in zip(starts, np.append(starts, len(size))[1:], strict=True):
        nodes = slice(graph.first[start], graph.first[end])
        terms = weight[nodes] + total[graph.forks[nodes]].sum(axis=1)
        total[start:end] = np.logaddexp.reduceat(terms, graph.first[start:end] - nodes.start)
    return float(total[-1])
