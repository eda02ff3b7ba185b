"""The particulars of Zhang et al. (2020): their weights, and their five-taxon test with a misleading guide."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from mcmcphy.moves.topology.parsimony_guided import (
    Guided,
    log_weight,
    reconnect,
    weigh_candidates,
    weigh_near,
)
from mcmcphy.tree.arcs import NONE
from mcmcphy.tree.convert import load_nodes, to_phylogeny
from mcmcphy.tree.edits import settle, undo
from mcmcphy.tree.phylogeny import Phylogeny
from tests.moves import harness, unrooted

each_move = pytest.mark.parametrize("name", ["pspr1", "pspr2", "ptbr1", "ptbr2"])

# Two long branches on either side of a short one, which parsimony wrongly joins.
ATTRACTION = Phylogeny(
    5, np.array([5, 5, 6, 7, 7, 6, 7, -1]), np.array([0.1, 0.1, 1.0, 1.0, 0.1, 0.1, 0.05, 0])
)


def attracted(sites):
    if not sites:
        return unrooted.jukes_cantor(np.zeros((5, 1), int))
    return unrooted.jukes_cantor(unrooted.evolve(ATTRACTION, sites, np.random.default_rng(0)))


@pytest.mark.parametrize(
    ("sites", "expected"),
    [
        (None, [1, 0.607, 0.368, 0.223, 0.135, 0.082, 0.050]),
        (2000, [1, 0.585, 0.346, 0.206, 0.124, 0.075, 0.045]),
        (500, [1, 0.671, 0.454, 0.310, 0.213, 0.148, 0.103]),
        (100, [1, 0.780, 0.612, 0.485, 0.386, 0.309, 0.249]),
    ],
)
def test_the_weights_of_table_1(sites, expected):
    options = Guided(warp=0.1 if sites else 0.5, by_length=bool(sites), known=np.full(20, np.nan))
    weights = np.exp([log_weight(options, score, sites or 1) for score in range(10, 17)])
    np.testing.assert_allclose(weights / weights[0], expected, atol=5e-4)


@each_move
@pytest.mark.parametrize("sites", [0, 100, 1000])
def test_five_taxa_stay_uniform_whatever_the_guide(name, sites):
    run = harness.new_run(attracted(sites), f"{name}=5,branch=1,snni=0.25", prior_only=True, sample_every=23)
    seen = unrooted.topology_indicators(harness.sample(run, 200_000).parent, 5)
    harness.assert_exact({"topologies": (seen, 1 / 15)})


def log_transitions(state, options, foci):
    """[from, to]: every candidate's chance of being drawn and accepted, with a flat target. Staying is left out."""
    tree = state.tree
    table = np.full((15, 15), -np.inf)
    for start, topology in enumerate(unrooted.all_topologies(5)):
        load_nodes(tree, topology.parent, topology.length)
        state.fitch.current[:] = False
        for state.focus in foci:
            weigh_candidates(state, options)
            for far, near in list(itertools.product(range(options.far_count), range(options.near_count)))[1:]:
                present, others = weigh_candidates(state, options)
                weigh_near(state, options, far)
                log_drawn = state.weights[near] - others
                log_ratio = reconnect(state, options, near, far, present, others)
                settle(tree)
                end = unrooted.topology_indicators(to_phylogeny(tree).parent[None], 5).argmax()
                undo(tree)
                table[start, end] = np.logaddexp(table[start, end], log_drawn + min(0.0, log_ratio))
    return table - np.log(len(foci))


@each_move
def test_detailed_balance_with_ten_thousand_guide_sites(name):
    run = harness.new_run(attracted(10_000), f"{name}(joint=0)", prior_only=True)
    state, options = run.chains[0].state, run.operators[0].options
    foci = [10, 12] if options.bisects else np.flatnonzero(state.tree.ring != NONE).tolist()
    table = log_transitions(state, options, foci)
    possible = np.isfinite(table)
    assert (possible.sum(axis=1) >= 4).all() and (logsumexp(table, axis=1) <= 1e-12).all()
    assert table[possible].min() < -30
    np.testing.assert_allclose(table[possible], table.T[possible], rtol=0, atol=1e-8)
