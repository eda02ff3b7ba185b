"""The regraft weighted by the likelihood, on a tree large enough to have deep walks."""

from dataclasses import replace

import numpy as np
import pytest

from mcmcphy.moves.state import ABORT
from mcmcphy.moves.topology.slice_regraft import slice_spr
from mcmcphy.tree.arcs import NONE
from mcmcphy.tree.convert import to_phylogeny
from mcmcphy.tree.edits import settle, undo
from tests.moves import harness, unrooted

TAXA = 30
ROWS = unrooted.simulated_rows(TAXA, 40)


def proposals(decay, lean=False):
    """The state and the move's options, with the tree as each subtree's proposal leaves it."""
    hardware = replace(harness.HARDWARE, lean=lean)
    run = harness.new_run(unrooted.jukes_cantor(ROWS), f"slice_spr(decay={decay},long=0)", hardware=hardware)
    run.advance(3000)
    state, options = run.chains[0].state, run.operators[0].options
    state.power = 0.7
    for subtree in np.flatnonzero(state.tree.ring != NONE).tolist():
        state.focus, before = subtree, to_phylogeny(state.tree)
        if slice_spr(state, options) > ABORT:
            settle(state.tree)
            yield state, options, before, to_phylogeny(state.tree)
        undo(state.tree)


def plain_score(tree):
    return 0.7 * unrooted.log_likelihoods(ROWS, tree.parent, tree.length[None])[0]


def distances_from_first_tip(tree):
    def way_up(node):
        return {node} | way_up(tree.parent[node]) if node >= 0 else set()

    return np.array([tree.length[list(way_up(0) ^ way_up(tip))].sum() for tip in range(TAXA)])


@pytest.mark.parametrize("lean", [False, True])
def test_the_chosen_place_has_the_score_of_the_proposed_tree(lean):
    checked = 0
    for state, options, before, after in proposals(0.05, lean):
        (chosen,) = np.flatnonzero(state.weights[: options.count] == -np.inf)
        assert options.scores[[0, chosen]] == pytest.approx(
            [plain_score(before), plain_score(after)], abs=1e-8
        )
        assert options.scores[: options.count].min() > options.level
        checked += 1
    assert checked > 50


def test_a_tip_may_go_to_every_branch_and_leaves_the_others_distances_alone():
    checked = 0
    for state, options, before, after in proposals(0):
        if 0 < (tip := state.focus >> 1) < TAXA:
            assert len(set(state.arcs[0, : options.count] >> 1)) == options.count == 2 * (TAXA - 1) - 3
            changes = distances_from_first_tip(after) - distances_from_first_tip(before)
            assert np.flatnonzero(np.abs(changes) > 1e-12).tolist() == [tip]
            checked += 1
    assert checked == TAXA - 1
