"""The trees of a DAG: how many, all of them, random ones, and the most probable.

They come out rooted if the DAG's rule is ROOTED, and otherwise unrooted, with the DAG's branch lengths.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmcphy.dag.graph import Graph, normalised
from mcmcphy.dag.rootings import ROOTED
from mcmcphy.jit.arrays import Floats, Ints, Longs
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import Generator, new_generator, uniform
from mcmcphy.tree.phylogeny import Phylogeny

_AT_RANDOM = -1


@compiled
def _draw_option(graph: Graph, fork: int, generator: Generator) -> int:
    remaining, drawn = uniform(generator), 0
    for option in range(graph.first[fork], graph.first[fork + 1]):
        if graph.probability[option] > 0.0:
            drawn = option
            remaining -= graph.probability[option]
            if remaining < 0.0:
                break
    return drawn


@compiled
def _descend(graph: Graph, chosen: Longs, generator: Generator, options: Longs, parent: Ints) -> None:
    """Fill in a rooted tree from the root down, with the option above each of its nodes."""
    newest = len(parent) - 1
    fork = len(graph.first) - 2
    options[newest] = _draw_option(graph, fork, generator) if chosen[fork] == _AT_RANDOM else chosen[fork]
    parent[newest] = -1
    for above in range(len(parent) - 1, graph.tips - 1, -1):
        for side in range(2):
            fork = graph.forks[graph.node[options[above]], side]
            option = _draw_option(graph, fork, generator) if chosen[fork] == _AT_RANDOM else chosen[fork]
            node = graph.node[option]
            if node >= graph.tips:
                newest -= 1
                node = newest
            options[node], parent[node] = option, above


def as_phylogeny(tips: int, rule: int, parent: Ints, length: Floats) -> Phylogeny:
    """A rooted binary tree whose last node but one is a child of the root, unrooted if the rule says so."""
    length[-1] = 0.0
    if rule == ROOTED or tips < 3:
        return Phylogeny(tips, parent, length)
    other, root = np.flatnonzero(parent == len(parent) - 1)
    parent[other], parent[root] = root, -1
    length[other], length[root] = length[other] + length[root], 0.0
    return Phylogeny(tips, parent[:-1], length[:-1])


def _tree(graph: Graph, chosen: Longs, generator: Generator) -> Phylogeny:
    nodes = 2 * graph.tips - 1
    options, parent = np.empty(nodes, np.int64), np.empty(nodes, np.int32)
    _descend(graph, chosen, generator, options, parent)
    return as_phylogeny(graph.tips, graph.rule, parent, graph.length[options])


def sample_trees(graph: Graph, count: int, generator: Generator) -> list[Phylogeny]:
    chosen = np.full(len(graph.first) - 1, _AT_RANDOM, np.int64)
    return [_tree(graph, chosen, generator) for _ in range(count)]


@compiled
def _choose_best(graph: Graph, chosen: Longs, best: Floats) -> None:
    for fork in range(len(chosen)):
        chosen[fork], best[fork] = graph.first[fork], -np.inf
        for option in range(graph.first[fork], graph.first[fork + 1]):
            node, value = graph.node[option], np.log(graph.probability[option])
            if node >= graph.tips:
                value += best[graph.forks[node, 0]] + best[graph.forks[node, 1]]
            if value > best[fork]:
                chosen[fork], best[fork] = option, value


def most_probable_tree(graph: Graph) -> tuple[Phylogeny, float]:
    """With its log probability. Over every rooting, this is the best single rooting of any tree."""
    chosen, best = np.empty(len(graph.first) - 1, np.int64), np.empty(len(graph.first) - 1)
    _choose_best(graph, chosen, best)
    return _tree(graph, chosen, new_generator(0)), float(best[-1])


def _fork_counts(graph: Graph) -> NDArray[Any]:
    """How many subtrees each fork can give, as Python's integers. One more entry, a 1, serves the taxa."""
    forks = len(graph.first) - 1
    counts = np.ones(forks + 1, object)
    below = graph.forks[graph.node]
    needed = np.maximum.accumulate(np.maximum.reduceat(below.max(axis=1), graph.first[:-1]))
    start = 0
    while start < forks:  # a run of forks that need only earlier runs
        end = int(np.searchsorted(needed, start))
        pairs = below[graph.first[start] : graph.first[end]]
        products = counts[pairs[:, 0]] * counts[pairs[:, 1]]
        counts[start:end] = np.add.reduceat(products, graph.first[start:end] - graph.first[start])
        start = end
    return counts


def topology_count(graph: Graph) -> int:
    """Exact. Over every rooting, each rooted topology counts."""
    return int(_fork_counts(graph)[-2])


def uniform_probabilities(graph: Graph) -> Floats:
    """The probabilities for the options that make all the graph's topologies equally likely."""
    counts, below = _fork_counts(graph), graph.forks[graph.node]
    shares = counts[below[:, 0]] * counts[below[:, 1]] / np.repeat(counts[:-1], np.diff(graph.first))
    return normalised(shares.astype(np.float64), graph.first)


def all_trees(graph: Graph) -> Iterator[Phylogeny]:
    """Each topology once, made as it is asked for."""
    counts, generator = _fork_counts(graph), new_generator(0)
    chosen = np.zeros(len(graph.first) - 1, np.int64)
    for number in range(counts[-2]):
        waiting = [(len(chosen) - 1, number)]
        while waiting:
            fork, rank = waiting.pop()
            for option in range(graph.first[fork], graph.first[fork + 1]):
                lesser, greater = graph.forks[graph.node[option]]
                if rank < counts[lesser] * counts[greater]:
                    break
                rank -= counts[lesser] * counts[greater]
            chosen[fork] = option
            if lesser >= 0:
                waiting += zip((lesser, greater), divmod(rank, counts[greater]), strict=True)
        yield _tree(graph, chosen, generator)


def option_chances(graph: Graph) -> Floats:
    """For each option, the probability that a tree takes it."""
    reached = np.zeros(len(graph.first))  # the last entry takes what taxa pass on
    reached[-2] = 1.0
    chances = np.zeros(len(graph.node))
    for fork in reversed(range(len(graph.first) - 1)):
        options = slice(graph.first[fork], graph.first[fork + 1])
        chances[options] = reached[fork] * graph.probability[options]
        np.add.at(reached, graph.forks[graph.node[options]], chances[options, None])
    return chances
