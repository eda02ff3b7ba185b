"""The two searches against plain likelihoods of enumerated trees."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from mcmcphy.dag import partials
from mcmcphy.dag.graph import clade_keys, is_sound, members
from mcmcphy.dag.limits import Limits
from mcmcphy.dag.search import Search
from mcmcphy.dag.topologies import all_trees, topology_count
from mcmcphy.model.site_rates.gamma import gamma_rates
from mcmcphy.model.spec import Parameter, Prior
from tests import models
from tests.dag import naive

EXCHANGE, FREQUENCIES = np.array([1, 4, 2, 1, 5, 1]) / 14, np.array([0.4, 0.3, 0.2, 0.1])
MATRIX = models.rate_matrix(EXCHANGE, FREQUENCIES)
SHAPE, PINVAR = 0.7, 0.2


class Sites:
    """Simulated DNA under GTR+I+G2, with likelihoods that share no code with the searches."""

    def __init__(self, tips, count=60, seed=0):
        random = np.random.default_rng(seed)
        self.true_tree = naive.random_tree(tips, random)
        self.rows = naive.evolved(self.true_tree, count, random)
        self.rates = np.zeros(2)
        gamma_rates(SHAPE, 2, self.rates)
        values = {
            "exchangeabilities": EXCHANGE,
            "frequencies": FREQUENCIES,
            "shape": [SHAPE],
            "pinvar": [PINVAR],
        }
        parameters = [Parameter(kind, models.FIXED, tuple(value)) for kind, value in values.items()]
        partition = models.partition_of(
            models.characters("dna", self.rows), categories=2, exchange=0, frequencies=1, shape=2, pinvar=3
        )
        self.analysis = models.analysis_of([partition], parameters)

    def each(self, tree):
        varying = [
            models.site_likelihoods(tree, 1 << self.rows, MATRIX * rate / (1 - PINVAR), FREQUENCIES)
            for rate in self.rates
        ]
        constant = FREQUENCIES[self.rows[0]] * (self.rows == self.rows[0]).all(axis=0)
        return (1 - PINVAR) * np.mean(varying, axis=0) + PINVAR * constant

    def total(self, tree):
        return np.log(self.each(tree)).sum()


def started(analysis, method, trees, outgroup=0, **limits):
    search = Search(analysis, method, "native", outgroup, Limits(**limits))
    search.start_from([naive.phylogeny(tree, np.random.default_rng(0)) for tree in trees])
    return search


def random_trees(tips, count):
    random = np.random.default_rng(1)
    return [naive.random_tree(tips, random) for _ in range(count)]


def named_edges(pruning):
    """Each edge that is a branch, in the terms of `naive.edges`."""
    clades = members(pruning.graph())

    def name(node):
        return frozenset(clades[key] for key in node) if node[1] else clades[node[0]]

    edges = pruning.dag.edges.values()
    return {edge: (name(edge.parent), name(edge.child)) for edge in edges if pruning.is_branch(edge)}


def edges_of_tree(tree, outgroup):
    return naive.edges(naive.hung(naive.nested(tree), outgroup))


def has_all_compatible_edges(graph):
    clades, counts = np.unique(clade_keys(graph.keys), return_counts=True)
    offered = clade_keys(graph.keys)[graph.node[graph.first[:-1]]]
    return np.array_equal(np.diff(graph.first), counts[np.searchsorted(clades, offered)])


def grow_checking(pruning, steps):
    """Yields each central edge, which must have the score that its NNI was promised."""
    while pruning.dag.step < steps and (best := pruning.best()):
        promised, lengths = pruning.fit(best[0]).score, {e: e.length for e in pruning.dag.edges.values()}
        central = pruning.add(best[0])
        assert pruning.score(central) == pytest.approx(promised, abs=1e-9)
        assert all(edge.length == length for edge, length in lengths.items())
        assert has_all_compatible_edges(pruning.graph())
        yield central


@pytest.mark.parametrize(("starts", "outgroup"), [(1, 0), (6, 3)])
def test_a_top_pruning_score_is_the_likelihood_of_the_best_known_tree(starts, outgroup):
    sites = Sites(7)
    pruning = started(sites.analysis, "top", random_trees(7, starts), outgroup).pruning
    assert len(list(grow_checking(pruning, 30))) == 30
    for edge, name in named_edges(pruning).items():
        tree = pruning.best_known_tree(edge)
        assert name in edges_of_tree(tree, outgroup)
        assert pruning.score(edge) == pytest.approx(sites.total(tree), abs=1e-8)


@pytest.mark.parametrize(("starts", "outgroup"), [(1, 0), (4, 3)])
def test_a_generalized_pruning_score_is_equation_2(starts, outgroup):
    sites = Sites(6)
    pruning = started(sites.analysis, "generalized", random_trees(6, starts), outgroup).pruning
    for _ in grow_checking(pruning, 37):
        if pruning.dag.step % 9 == 1:
            trees = [(edges_of_tree(tree, outgroup), sites.each(tree)) for tree in all_trees(pruning.graph())]
            for edge, name in named_edges(pruning).items():
                mean = np.mean([each for edges, each in trees if name in edges], axis=0)
                assert pruning.score(edge) == pytest.approx(np.log(mean).sum(), abs=1e-8)
    assert len(trees) > 40


def test_best_known_trees_are_those_of_the_papers_figure_5():
    def tree(top, bottom):
        middle = (1, (2, [(3, (4, 5)), ((3, 4), 5)][bottom]))
        return (7, [(0, (middle, 6)), ((0, middle), 6)][top])

    analysis = Sites(8).analysis
    rows = naive.evolved(tree(0, 0), 500, np.random.default_rng(0))
    partition = replace(analysis.partitions[0], characters=models.characters("dna", rows))
    pruning = started(replace(analysis, partitions=(partition,)), "top", [tree(1, 1), tree(0, 0)], 7).pruning
    assert topology_count(pruning.graph()) == 4
    for edge, name in named_edges(pruning).items():
        expected = next(t for t in (tree(0, 0), tree(1, 0), tree(0, 1)) if name in naive.edges(t))
        assert edges_of_tree(pruning.best_known_tree(edge), 7) == naive.edges(expected)


@pytest.mark.parametrize("method", ["top", "generalized"])
def test_a_search_ends_with_every_topology_however_little_room_it_has(method, monkeypatch):
    analysis = Sites(6).analysis
    roomy = started(analysis, method, random_trees(6, 1)).grow()
    monkeypatch.setattr(partials, "_FIRST_PARTIALS", 0)
    monkeypatch.setattr(partials, "_FIRST_TERMS", 2)
    cramped = started(analysis, method, random_trees(6, 1)).grow()
    assert topology_count(roomy.graph) == 105
    assert is_sound(roomy.graph)
    assert np.array_equal(cramped.graph.length, roomy.graph.length)
    assert np.array_equal(cramped.growth.step, roomy.growth.step)


def test_the_first_nni_is_the_best_neighbour_with_optimal_lengths():
    sites = Sites(4, 200)
    wrong = next(
        tree
        for tree in [(0, (1, (2, 3))), (0, (2, (1, 3)))]
        if naive.subsplits(tree) != naive.subsplits(naive.hung(sites.true_tree, 0))
    )
    pruning = started(sites.analysis, "top", [wrong]).pruning
    nni, score = pruning.best()
    tree = pruning.best_known_tree(pruning.add(nni))
    assert edges_of_tree(tree, 0) == naive.edges(naive.hung(sites.true_tree, 0))

    def cost(lengths):
        return -sites.total(replace(tree, length=np.append(lengths, 0.0)))

    assert score == pytest.approx(-minimize(cost, [0.1] * 5, bounds=[(1e-6, 10)] * 5).fun, abs=0.02)


def test_lengths_are_optimal_under_an_ascertainment_correction():
    rows = Sites(5, 300).rows % 2
    rows = rows[:, rows.min(axis=0) != rows.max(axis=0)]
    partition = models.partition_of(models.characters("standard", rows, 2), coding="variable")
    pruning = started(models.analysis_of([partition]), "top", [Sites(5).true_tree]).pruning
    edge = next(iter(pruning.scores))
    tree = pruning.best_known_tree(edge)

    def cost(lengths):
        changed, halves = replace(tree, length=np.append(lengths, 0.0)), np.full(2, 0.5)
        sets = np.hstack([1 << rows, np.ones((5, 1), int)])
        *seen, constant = models.site_likelihoods(changed, sets, models.rate_matrix([1], halves), halves)
        return -np.log(np.divide(seen, 1 - 2 * constant)).sum()

    assert pruning.score(edge) == pytest.approx(-cost(tree.length[:-1]), abs=1e-8)
    assert pruning.score(edge) > -minimize(cost, tree.length[:-1], bounds=[(1e-6, 10)] * 7).fun - 0.05


def test_climbing_finds_the_true_tree_and_free_parameters_are_fitted():
    sites = Sites(9, 3000)
    parameters = [
        Parameter("kappa", Prior("beta", (1, 1)), (9.0,)),
        models.dirichlet("frequencies", 1, 1, 1, 1),
    ]
    parameters[1] = replace(parameters[1], value=(0.7, 0.1, 0.1, 0.1))
    analysis = models.analysis_of(
        [models.partition_of(models.characters("dna", sites.rows), exchange=0, frequencies=1)], parameters
    )
    search = Search(analysis, "top", "native", 0, Limits(iterations=0))
    search.start_from([naive.phylogeny(random_trees(9, 1)[0], np.random.default_rng(0))], climbing=True)
    (tree,) = all_trees(search.grow().graph)
    assert edges_of_tree(tree, 0) == naive.edges(naive.hung(sites.true_tree, 0))
    assert list(search.details["parameters"].values()) == pytest.approx([1, 0.25, 0.25, 0.25, 0.25], rel=0.1)


def test_a_threshold_stops_the_search_at_the_first_poor_nni():
    sites = Sites(8, 100)
    search = started(sites.analysis, "top", [sites.true_tree], threshold=6.0)
    start = sites.total(search.pruning.best_known_tree(next(iter(search.pruning.scores))))
    details = search.grow().details
    assert 0 < details["iterations"] < 100
    assert start - 1e-6 < details["best_log_likelihood"] > search.pruning.best()[1] + 6.0


@pytest.mark.parametrize("clade", [(2, 3, 4), (0, 1, 5)])
def test_constraints_hold_in_every_tree(clade):
    analysis = replace(Sites(6).analysis, constraints=(clade,))
    search = Search(analysis, "top", "native", 1, Limits())
    search.start_by_climbing(3, seed=0)
    trees = [edges_of_tree(tree, 0) for tree in all_trees(search.grow().graph)]
    assert len(trees) == 9
    assert all(any(parent and frozenset((2, 3, 4)) in parent for parent, _ in edges) for edges in trees)
