"""Whole runs in pieces: when they are chosen, and that a seed fixes their samples."""

from dataclasses import replace

import numpy as np
import pytest

import mcmcphy
from mcmcphy.errors import InputError
from mcmcphy.mcmc.problem import Problem
from mcmcphy.model.spec import Parameter, Prior
from mcmcphy.runner.chains import choose_chains
from mcmcphy.setup.settings import Settings
from mcmcphy.store.records import SWAP
from mcmcphy.tree.splits import split_keys
from tests.mcmc.communicators import alone, flattened, in_group, small_analysis, small_problem
from tests.mcmc.pieces.stays import sample, staying_run
from tests.models import FIXED, analysis_of, characters, partition_of
from tests.moves.unrooted import simulated_rows
from tests.support import require

END, TAXA = 40_000, 14


def finish(run, until=END):
    run.advance(until)
    return run.drain(), run.checkpoint()


@pytest.fixture(scope="module")
def problem():
    return small_problem(small_analysis(TAXA), moves="default,pieces=3", chains=2, sample_every=50)


@pytest.fixture(scope="module")
def unbroken(problem):
    run = alone(problem)
    output, _ = finish(run)
    assert run.adaptation.pacing.stay.rung.schedule.attention.uneven
    return output, run.statistics()


def assert_same(outputs, unbroken):
    for ours, theirs in zip(flattened(outputs), flattened(unbroken[:1]), strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_stopping_and_resuming_anywhere_changes_nothing(problem, unbroken):
    outputs, checkpoint = [], None
    for until in (0, 77, 5003, 21_111, 33_333, END):
        run = alone(problem, checkpoint)
        run.advance(until - 31)
        output, checkpoint = finish(run, until)
        outputs.append(output)
    assert_same(outputs, unbroken)


def test_neither_processes_nor_the_lean_cache_change_anything(problem, unbroken):
    first, checkpoint = in_group(problem, [[1], [0]], lambda run: finish(run, 21_001))
    assert_same([first, finish(alone(problem, checkpoint, lean=True))[0]], unbroken)


def test_the_history_and_the_counts_include_the_stays(problem, unbroken):
    (samples, changes), statistics = (unbroken[0].samples, unbroken[0].changes), unbroken[1]
    sampled = split_keys(samples.parent, TAXA, False)[:, TAXA:-1]
    before_last = (
        np.repeat(changes.generation + (changes.move == SWAP), changes.count) <= samples.generation[-1]
    )
    keys, times = np.unique(
        [*sampled[0], *changes.left[before_last], *changes.entered[before_last]], return_counts=True
    )
    assert set(keys[times % 2 == 1]) == set(sampled[-1])
    assert problem.moves[-1] == "pieces" and statistics.proposed[0].sum() == END
    assert 0 < statistics.accepted[0, -1] < statistics.proposed[0, -1] - statistics.void[0, -1]
    assert statistics.proposed[1, -1] == 0


@pytest.mark.parametrize("backend", ["numba", "beagle"])
def test_each_backend_gives_the_same_first_samples(problem, backend):
    require(mcmcphy.backends(backend)[0]["available"], f"needs the backend {backend}")
    problem = small_problem(problem.analysis, moves="default,pieces=3", adapt=False, chains=1)
    ours, theirs = (
        finish(alone(problem, backend=name, precision="double"), 3000)[0] for name in ("native", backend)
    )
    np.testing.assert_array_equal(ours.samples.parent, theirs.samples.parent)
    np.testing.assert_allclose(ours.samples.values, theirs.samples.values, rtol=1e-7)


def simulated(taxa, sites, length=0.1, **fields):
    data = characters("dna", simulated_rows(taxa, sites, length))
    return analysis_of(
        [partition_of(data, categories=4, shape=0)], [Parameter("shape", FIXED, (0.5,))], **fields
    )


@pytest.mark.parametrize(
    ("taxa", "sites", "settings", "pays"),
    [
        (150, 1000, {}, True),
        (25, 20_000, {}, True),
        (25, 1000, {}, False),
        (150, 100, {}, False),
        (150, 1000, {"moves": "default,pieces=0"}, False),
        (150, 1000, {"moves": "naive"}, False),
        (150, 1000, {"history": "full"}, False),
        (150, 1000, {"prior_only": True}, False),
    ],
)
def test_pieces_and_a_single_chain_are_chosen_where_they_pay(taxa, sites, settings, pays):
    problem = Problem(simulated(taxa, sites), Settings(seed=0, **settings))
    assert choose_chains(problem, None) is None
    assert (problem.piece_size > 0, problem.settings.chains) == (pays, 1 if pays else 4)


@pytest.mark.parametrize(
    ("option", "in_block", "chains", "noted"), [(None, 4, 1, True), (None, 6, 6, False), (4, 4, 4, False)]
)
def test_only_the_usual_number_of_chains_in_a_block_is_overruled_and_the_user_is_told(
    option, in_block, chains, noted
):
    problem = Problem(simulated(150, 1000), Settings(seed=0))
    note = choose_chains(problem, option, in_block)
    assert (problem.settings.chains, "--chains 4" in (note or "")) == (chains, noted)


def test_a_settled_tree_still_has_its_lengths_proposed_in_every_stay():
    run = alone(small_problem(simulated(12, 3000), moves="default,pieces=4", chains=1))
    while run.adaptation.round.number < 7:
        run.advance(run.adaptation.round.end)
    stay, inner = run.adaptation.pacing.stay, run.operators[-1].inner
    on_lengths = stay.rung.schedule.rates @ [each.entry.move.kind == "branch" for each in inner]
    assert stay.proposals * on_lengths / stay.rung.schedule.cycle_length > 1.49 * 21


def test_a_piece_of_three_tips_is_passed_over_if_no_move_suits_it():
    run, _ = staying_run(small_analysis(6), moves="stnni=1,branch=0,node_slider=0,pieces=2")
    sample(run, 300)
    assert run.statistics().topology_changes[0, -1] > 0


def test_a_run_that_goes_on_without_what_it_learned_makes_only_exact_stays(problem):
    run = alone(problem)
    assert run.adaptation.pacing.stay.skeleton.is_own
    portable = {key: value for key, value in finish(run)[1].items() if key.startswith("state/")}
    assert run.adaptation.settled and not alone(problem, portable).adaptation.pacing.stay.skeleton.is_own


def test_ordered_characters_are_drawn_in_double_precision():
    data = characters("standard", simulated_rows(6, 20), 4)
    for ordered, lanes in (((), 16), ((0, 1), 8)):
        _, stay = staying_run(analysis_of([partition_of(data, ordered=ordered)]), precision="single")
        assert stay.workspace.draws.sites.lanes == lanes


def test_pieces_that_could_not_be_independent_are_refused_by_name():
    analysis = replace(simulated(5, 20), branch_prior=Prior("gammadir", (20.0, 1.0, 1.0, 1.0)))
    with pytest.raises(InputError, match="gammadir"):
        Problem(analysis, Settings(seed=0, moves="default,pieces=2"))
