"""The probability of given trees in a DAG, and fitting it to unrooted trees by EM (Zhang and Matsen 2018)."""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.dag.graph import Graph, normalised
from mcmcphy.dag.rootings import Rootings, load, new_rootings, not_binary, spread_shares
from mcmcphy.jit.arrays import Flags, Floats, Ints, Ints2, Longs, Longs2, Singles
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct

MISSING = -1


class _Query(Struct):
    """One tree at a time, laid over the graph. The last four arrays go by the nodes of `tree`."""

    graph: Graph
    tree: Rootings
    log_probability: Floats  # [option]
    expected: Floats  # [option]: the E step's counts
    no_lengths: Singles
    node: Ints
    options: Longs2  # [node, side]
    root_option: Longs
    log_below: Floats


@compiled
def _find(graph: Graph, fork: int, tree: Rootings, node: int) -> int:
    """The fork's option for a node of the tree that has the fork's clade."""
    low, end = graph.first[fork], graph.first[fork + 1]
    if node < tree.tips:
        return low
    lesser, high = tree.key[tree.children[node, 0]], end - 1
    while low < high:
        middle = (low + high) // 2
        if graph.keys[graph.node[middle], 0] < lesser:
            low = middle + 1
        else:
            high = middle
    return low if graph.keys[graph.node[low], 0] == lesser else MISSING


@compiled
def _match(query: _Query) -> None:
    graph, tree = query.graph, query.tree
    for node in range(tree.nodes):
        query.node[node] = MISSING
    for node in range(tree.first_root, tree.nodes):
        option = query.root_option[node] = _find(graph, len(graph.first) - 2, tree, node)
        if option != MISSING:
            query.node[node] = graph.node[option]
    for node in range(tree.nodes - 1, tree.tips - 1, -1):
        for side in range(2):
            child, option = tree.children[node, side], MISSING
            if query.node[node] != MISSING:
                option = _find(graph, graph.forks[query.node[node], side], tree, child)
            query.options[node, side] = option
            if option != MISSING:
                query.node[child] = graph.node[option]


@compiled
def _log_option(query: _Query, option: int) -> float:
    return -np.inf if option == MISSING else query.log_probability[option]


@compiled
def _log_total(query: _Query) -> float:
    """Summed over the tree's rootings."""
    tree, below = query.tree, query.log_below
    greatest = -np.inf
    for node in range(tree.tips, tree.nodes):
        below[node] = 0.0
        for side in range(2):
            below[node] += _log_option(query, query.options[node, side]) + below[tree.children[node, side]]
        if node >= tree.first_root:
            below[node] += _log_option(query, query.root_option[node])
            greatest = max(greatest, below[node])
    if greatest == -np.inf:
        return greatest
    total = 0.0
    for node in range(tree.first_root, tree.nodes):
        total += math.exp(below[node] - greatest)
    return greatest + math.log(total)


@compiled
def _expect(query: _Query, log_total: float, weight: float) -> None:
    tree = query.tree
    for node in range(tree.first_root, tree.nodes):
        tree.share[node] = weight * math.exp(query.log_below[node] - log_total)
    spread_shares(tree)
    for node in range(tree.tips, tree.nodes):
        if tree.share[node] > 0.0:
            query.expected[query.options[node, 0]] += tree.share[node]
            query.expected[query.options[node, 1]] += tree.share[node]
            if node >= tree.first_root:
                query.expected[query.root_option[node]] += tree.share[node]


@compiled
def _score(query: _Query, parent: Ints2, weights: Floats, results: Floats) -> int:
    """Returns how many rows were scored: all, unless one is not binary."""
    for row in range(len(parent)):
        if not load(query.tree, parent[row], query.no_lengths):
            return row
        _match(query)
        results[row] = _log_total(query)
        if len(weights) and results[row] > -np.inf:
            _expect(query, results[row], weights[row])
    return len(parent)


@compiled
def _find_latest(query: _Query, parent: Ints2, step: Ints, results: Ints) -> None:
    for row in range(len(parent)):
        load(query.tree, parent[row], query.no_lengths)
        _match(query)
        for node in range(query.tree.nodes):
            results[row] = max(results[row], step[query.node[node]])


def _new_query(graph: Graph, probability: Floats) -> _Query:
    tree = new_rootings(graph.tips, graph.rule)
    room = len(tree.size)
    with np.errstate(divide="ignore"):
        log_probability = np.log(probability)
    return _Query(
        graph=graph,
        tree=tree,
        log_probability=log_probability,
        expected=np.zeros(len(probability)),
        node=np.zeros(room),
        options=np.zeros((room, 2)),
        root_option=np.zeros(room),
        log_below=np.zeros(room),
    )


def _run(graph: Graph, parent: Ints2, probability: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each tree's log probability and, if there are weights, each option's expected count."""
    query, results = _new_query(graph, probability), np.empty(len(parent))
    done = _score(query, np.require(parent, np.int32, ["C", "W"]), np.array(weights, np.float64), results)
    if done < len(parent):
        raise not_binary(done, graph.rule)
    return results, query.expected


def latest_steps(graph: Graph, parent: Ints2, step: Ints) -> Ints:
    """The greatest `step[node]` in each tree. The graph must contain them all, and root each in one way."""
    results = np.zeros(len(parent), np.int32)
    _find_latest(_new_query(graph, graph.probability), parent, np.array(step, np.int32), results)
    return results


def log_probabilities(graph: Graph, parent: Ints2) -> Floats:
    """For each row of `Phylogeny.parent`, rooted by the graph's rule; -inf if the graph lacks the tree."""
    return _run(graph, parent, graph.probability, np.zeros(0))[0]


def contains(graph: Graph, parent: Ints2) -> Flags:
    """Whether the graph has each tree's edges, however improbable they are."""
    return _run(graph, parent, np.ones(len(graph.node)), np.zeros(0))[0] > -np.inf


def fit_by_em(
    graph: Graph, parent: Ints2, weights: Floats, iterations: int = 200, tolerance: float = 1e-5
) -> list[float]:
    """Replace the probabilities of a graph over every rooting by those most likely to give these trees.

    Stops when their mean log probability gains less than `tolerance`, and returns its value before each step.
    """
    parent, weights = parent[weights > 0], weights[weights > 0] / weights.sum()
    history: list[float] = []
    while len(history) < iterations and (len(history) < 2 or history[-1] - history[-2] > tolerance):
        results, expected = _run(graph, parent, graph.probability, weights)
        history.append(float(weights @ results))
        graph.probability = normalised(expected, graph.first)
    return history
