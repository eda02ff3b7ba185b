"""A walk with uneven attention meets the exact checks, and fails them without either part of its correction."""

import math

import numpy as np
import pytest

from mcmcphy.jit.compile import address_of, compiled
from mcmcphy.jit.pointers import call_proposal
from mcmcphy.jit.struct import Struct
from mcmcphy.mcmc.attention import Attention, attention_of, weight_of
from mcmcphy.moves.state import ABORT, State
from mcmcphy.tree.edits import settle
from tests.mcmc.pieces.stays import lopsided_attention
from tests.moves import harness, unrooted
from tests.moves.exact.cases import UNROOTED
from tests.moves.unrooted_checks import WIDE, guide_trees, mixture

EVERY_FOCUS = "default,snni=1,etbr=1"


def attentive_run(taxa, moves, analysis=None, **settings):
    analysis = analysis or unrooted.jukes_cantor(unrooted.simulated_rows(taxa, 30))
    run = harness.new_run(analysis, moves, guide_trees(taxa), adapt=False, sample_every=41, **settings)
    schedule = run.adaptation.rungs[0].schedule
    schedule.attention = lopsided_attention(guide_trees(taxa))
    return run, schedule


def worst_on_prior(run):
    return max(harness.worst(unrooted.prior_statistics(harness.sample(run, 600_000), 6)).values())


@pytest.mark.parametrize("taxa", [6, 14])
def test_it_samples_the_prior(taxa):
    run, _ = attentive_run(taxa, EVERY_FOCUS, prior_only=True)
    harness.assert_exact(unrooted.prior_statistics(harness.sample(run, 600_000), taxa))


def test_it_matches_an_integrated_posterior():
    case = UNROOTED["gamma"]
    run, _ = attentive_run(6, "default", case.analysis)
    case.assert_exact(harness.sample(run, 300_000))


def test_it_misses_the_prior_without_the_change_in_the_total():
    run, schedule = attentive_run(6, mixture("espr", WIDE), prior_only=True)
    schedule.at_inner_edge = 0.0
    assert worst_on_prior(run) > harness.LIMIT


class Unweighed(Struct):
    function: int
    options: int
    attention: Attention


@compiled(by_address=True)
def _against_the_focus(state: State, inner: Unweighed) -> float:
    edge = state.focus >> 1
    old = weight_of(inner.attention, state.tree.split[edge])
    log_ratio = call_proposal(inner.function, state, inner.options)
    if not log_ratio > ABORT or not state.tree.journal.count:
        return log_ratio
    settle(state.tree)
    return log_ratio + math.log(old / weight_of(inner.attention, state.tree.split[edge]))


def test_it_misses_the_prior_without_the_change_at_the_focus():
    run, schedule = attentive_run(6, "snni=1", prior_only=True)
    proposers, (operator,) = run.chains[0].core.proposers, harness.slots_of(run, "snni")
    inner = Unweighed(
        function=proposers.function[operator],
        options=proposers.options[operator],
        attention=schedule.attention,
    )
    proposers.function[operator], proposers.options[operator] = address_of(_against_the_focus), inner.address
    assert worst_on_prior(run) > harness.LIMIT


def test_an_edge_with_no_attention_is_left_alone():
    analysis = unrooted.jukes_cantor(unrooted.simulated_rows(8, 30))
    run = harness.new_run(analysis, "snni=1e-9,node_slider=0,tree_length=0", adapt=False)
    tree = run.chains[0].tree
    run.adaptation.rungs[0].schedule.attention = attention_of(tree.split[:3], np.zeros(3), 1.0)
    before = tree.length.copy()
    run.adaptation.rungs[0].schedule.stop_chance[run.adaptation.rungs[0].schedule.stop_operator == 0] = 0.0
    run.advance(2000)
    np.testing.assert_array_equal(tree.length == before, np.arange(tree.edges) < 3)
