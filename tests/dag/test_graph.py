import pickle
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from mcmcphy.dag.counting import Tally, count_trees
from mcmcphy.dag.graph import edge_count, edges_of
from mcmcphy.dag.probability import contains, fit_by_em, log_probabilities
from mcmcphy.dag.rootings import EVERY_ROOTING, ROOTED
from mcmcphy.dag.topologies import (
    all_trees,
    most_probable_tree,
    sample_trees,
    topology_count,
    uniform_probabilities,
)
from mcmcphy.errors import InputError
from mcmcphy.jit.random import new_generator
from tests.dag import naive

ROOTED_SIX = list(naive.rooted_trees(range(6)))
UNROOTED_SIX = [(0, tree) for tree in naive.rooted_trees(range(1, 6))]


def sample(count, seed):
    random = np.random.default_rng(seed)
    return [naive.random_tree(6, random) for _ in range(count)], random.uniform(0.1, 1, count)


@pytest.mark.parametrize("by_parent", [False, True])
@pytest.mark.parametrize("rule", [ROOTED, 0, 4])
def test_counts_and_probabilities_equal_enumeration(rule, by_parent):
    def rooted(tree):
        return tree if rule == ROOTED else naive.hung(tree, rule)

    trees, weights = sample(40 if rule == ROOTED else 14, seed=1)
    given = trees if rule == ROOTED else map(naive.unrooted, trees)
    graph = count_trees(6, naive.rows(given), rule, weights=weights, by_parent=by_parent)
    universe = ROOTED_SIX if rule == ROOTED else UNROOTED_SIX
    probability = naive.fitted(map(rooted, trees), weights, by_parent)
    expected = np.array([probability(rooted(tree)) for tree in universe])
    members = [rooted(tree) for tree, value in zip(universe, expected, strict=True) if value]

    assert expected.sum() == pytest.approx(1)
    assert np.exp(log_probabilities(graph, naive.rows(universe))) == pytest.approx(expected)
    assert list(contains(graph, naive.rows(universe))) == list(expected > 0)
    assert topology_count(graph) == len(members) < len(universe)
    listed = Counter(naive.subsplits(rooted(naive.nested(tree))) for tree in all_trees(graph))
    assert listed == Counter(map(naive.subsplits, members))
    assert edge_count(graph) == len(edges_of(graph).child) == len(set().union(*map(naive.edges, members)))
    best, log_best = most_probable_tree(graph)
    assert probability(rooted(naive.nested(best))) == pytest.approx(expected.max())
    assert np.exp(log_best) == pytest.approx(expected.max())

    graph.probability = uniform_probabilities(graph)
    assert np.exp(log_probabilities(graph, naive.rows(members))) == pytest.approx(1 / len(members))


def test_samples_follow_the_probabilities():
    trees, weights = sample(12, seed=2)
    graph = pickle.loads(pickle.dumps(count_trees(6, naive.rows(trees), ROOTED, weights=weights)))
    members = list(all_trees(graph))
    drawn = Counter(tree.parent.tobytes() for tree in sample_trees(graph, 5000, new_generator(1)))
    expected = 5000 * np.exp(log_probabilities(graph, np.array([tree.parent for tree in members])))
    assert stats.chisquare([drawn[tree.parent.tobytes()] for tree in members], expected).pvalue > 0.001


@pytest.mark.parametrize("by_parent", [False, True])
def test_em_equals_em_over_enumerated_rootings(by_parent):
    trees, weights = sample(25, seed=3)
    graph = count_trees(6, naive.rows(trees), EVERY_ROOTING, weights=weights, by_parent=by_parent)
    history = fit_by_em(graph, naive.rows(map(naive.unrooted, trees)), weights, iterations=3)

    rooted = [rooting for tree in trees for rooting in naive.rootings(tree)]
    shares = np.ones((25, 9))
    for _ in range(4):
        shares *= (weights / shares.sum(axis=1))[:, None]
        probability = naive.fitted(rooted, shares.ravel(), by_parent)
        shares = np.reshape([probability(tree) for tree in rooted], (25, 9))
    expected = [sum(map(probability, naive.rootings(tree))) for tree in UNROOTED_SIX]
    assert sum(expected) == pytest.approx(1)
    assert np.exp(log_probabilities(graph, naive.rows(UNROOTED_SIX))) == pytest.approx(expected)
    # Conditional clade probabilities favour no rooting, so for them the plain counts are EM's fixed point.
    assert history[0] < history[1] < history[2] if by_parent else history[1] == pytest.approx(history[0])


@pytest.mark.parametrize("rule", [0, 3, EVERY_ROOTING])
@pytest.mark.parametrize("form", [naive.unrooted, tuple])
def test_rerooting_keeps_mean_branch_lengths(rule, form):
    def split_lengths(parent, length):
        below, found = np.eye(len(parent), 7, dtype=bool), Counter()
        for node, above in enumerate(parent[:-1]):
            below[above] |= below[node]
            found[(below[node] ^ below[node, 0]).tobytes()] += length[node]
        return found

    random = np.random.default_rng(4)
    parent = naive.rows([form(naive.random_tree(7, random))] * 2)
    length = random.uniform(size=parent.shape)
    graph = count_trees(7, parent, rule, weights=np.array([1.0, 3.0]), length=length, by_parent=True)
    expected = split_lengths(parent[0], 0.25 * length[0] + 0.75 * length[1])
    for tree in all_trees(graph):
        assert split_lengths(tree.parent, tree.length) == pytest.approx(expected)


def test_counts_beyond_machine_words_are_exact():
    def chain(form):
        tree = 0
        for first in range(1, 301, 3):
            tree = (tree, ((first + form, first + (form + 1) % 3), first + (form + 2) % 3))
        return tree

    assert topology_count(count_trees(301, naive.rows(map(chain, range(3))), 0)) == 3**100


def test_growing_tables_lose_nothing():
    random = np.random.default_rng(5)
    parent = naive.rows(naive.random_tree(40, random) for _ in range(300))
    tally = Tally(40, 0, by_parent=True)
    for row in [*parent, *parent]:
        tally.add(row[None])
    grown, whole = tally.graph(), count_trees(40, parent, 0, by_parent=True)
    assert contains(grown, parent).all()
    assert np.array_equal(grown.keys, whole.keys)
    assert grown.probability == pytest.approx(whole.probability)


@pytest.mark.parametrize(
    ("tree", "rule"), [((0, 1, (2, (3, 4))), ROOTED), ((0, (1, 2, 3), 4), 0), ((0, 1, 2, (3, 4)), 0)]
)
def test_polytomies_are_refused(tree, rule):
    with pytest.raises(InputError, match=r"tree 1 is not .*binary"):
        count_trees(5, naive.rows([tree]), rule)
