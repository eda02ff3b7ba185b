"""Candidates' scores from cached partials, against plain likelihoods of the trees themselves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

from mcmcphy.moves.clock.guided import Guided, guided
from mcmcphy.moves.clock.neighbours import list_regrafts, list_swaps
from mcmcphy.moves.clock.regraft_scores import score_regrafts
from mcmcphy.moves.scoring import score_at
from mcmcphy.tree.ages import exchange, move_subtree
from mcmcphy.tree.convert import to_phylogeny
from mcmcphy.tree.edits import commit, settle, undo
from tests.moves import harness, rooted, unrooted

TAXA = 30
ROWS = unrooted.simulated_rows(TAXA, 40)


def mixed_state(lean=False):
    """Each branch has a rate of its own, as under a relaxed clock."""
    analysis = rooted.time_analysis(ROWS, "coalescent", tip_ages=rooted.dates(TAXA))
    run = harness.new_run(analysis, "nni", hardware=replace(harness.HARDWARE, lean=lean))
    harness.scatter_rates(run.chains[0])
    run.advance(3000)
    return run, run.chains[0].state


def listed(state, lister, subtree, radius):
    found = np.zeros(state.tree.edges, np.int32)
    return found[: lister(state, subtree, radius, found)]


def plain_score(tree):
    settle(tree)
    time = tree.length.copy()
    tree.length[:] *= tree.rate
    nodes = to_phylogeny(tree)
    tree.length[:] = time
    return unrooted.log_likelihoods(ROWS, nodes.parent, nodes.length[None])[0]


def way_up(tree, node):
    return {node} | way_up(tree, tree.above[node]) if node >= 0 else set()


@pytest.mark.parametrize("radius", [1, 3, 99])
def test_the_neighbourhoods_are_those_of_the_paper(radius):
    _, state = mixed_state()
    tree = state.tree
    nodes = [node for node in range(tree.edges) if node != tree.anchor]
    for subtree in nodes:
        joint = tree.above[subtree]
        distances = {node: len(way_up(tree, joint) ^ way_up(tree, tree.above[node])) for node in nodes}
        young = [node for node in nodes if 0 < distances[node] <= radius and tree.age[node] < tree.age[joint]]
        swaps = [node for node in young if tree.age[tree.above[node]] > tree.age[subtree]]
        regrafts = [node for node in young if tree.age[tree.above[node]] > tree.age[joint]]
        assert sorted(listed(state, list_swaps, subtree, radius)) == swaps
        assert sorted(listed(state, list_regrafts, subtree, radius)) == regrafts


@pytest.mark.parametrize("lean", [False, True])
def test_every_regraft_is_scored_rightly_in_a_few_updates(lean):
    _run, state = mixed_state(lean)
    tree, scores, candidates, updates = state.tree, np.zeros(state.tree.edges), 0, 0.0
    for subtree in set(range(tree.edges)) - {tree.anchor}:
        targets = listed(state, list_regrafts, subtree, tree.edges)
        score_at(state, subtree)
        state.effort, free = 0.0, state.cache.free_count
        score_regrafts(state, subtree, targets, scores)
        assert state.cache.free_count == free
        candidates, updates = candidates + len(targets), updates + state.effort / state.update_cost
        for target in targets:
            move_subtree(tree, subtree, target, tree.age[tree.above[subtree]])
            assert scores[target] == pytest.approx(plain_score(tree), abs=1e-8)
            undo(tree)
    assert candidates > 200 and updates < 5 * candidates


def log_total_weight(state, subtree, swaps, radius):
    tree, scores = state.tree, []
    for target in listed(state, list_swaps if swaps else list_regrafts, subtree, radius):
        if swaps:
            exchange(tree, subtree, target)
        else:
            move_subtree(tree, subtree, target, tree.age[tree.above[subtree]])
        scores.append(state.power * plain_score(tree))
        undo(tree)
    return logsumexp(scores)


@pytest.mark.parametrize("swaps", [False, True])
@pytest.mark.parametrize("radius", [3, 99])
def test_a_metropolized_gibbs_step_is_accepted_by_the_ratio_of_total_weights(swaps, radius):
    _run, state = mixed_state()
    nodes = [node for node in range(state.tree.edges) if node != state.tree.anchor]
    movable = [
        node for node in nodes if len(listed(state, list_swaps if swaps else list_regrafts, node, radius))
    ]
    assert len(movable) >= 4
    for subtree in (*movable[:2], *movable[-2:]):
        _run, state = mixed_state()
        tree, state.power = state.tree, 0.7
        before, forward = plain_score(tree), log_total_weight(state, subtree, swaps, radius)
        state.focus = tree.down[subtree]
        log_ratio = guided(state, Guided(swaps=swaps, pruned=True, radius=radius))
        log_ratio += state.power * (plain_score(tree) - before)
        commit(tree)
        assert log_ratio == pytest.approx(forward - log_total_weight(state, subtree, swaps, radius), abs=1e-7)
