"""Start trees, branch priors, constraints, the ladder and the safety checks."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.mcmc.problem import Problem
from mcmcphy.mcmc.tempering.rung import ACCEPTED, PROPOSED
from mcmcphy.model.spec import Prior
from mcmcphy.runner.precision import choose_precision
from mcmcphy.setup.settings import Settings
from mcmcphy.tree.convert import to_phylogeny
from tests.mcmc.communicators import HARDWARE, alone, small_analysis, small_problem
from tests.moves import harness, unrooted


def start_trees(analysis, **settings):
    run = alone(small_problem(analysis, **settings))
    return [to_phylogeny(chain.tree) for chain in run.chains.values()]


def test_start_trees_differ_and_rank_by_parsimony():
    rows = unrooted.simulated_rows(30, 200, 0.05)
    scores = {}
    for start in ("parsimony", "perturbed", "random"):
        trees = start_trees(unrooted.jukes_cantor(rows), start=start)
        scores[start] = np.mean([unrooted.parsimony(rows, tree.parent) for tree in trees])
        splits = {frozenset(unrooted.split_masks(tree.parent[None], 30)[0]) for tree in trees}
        assert len(splits) == 3 or start == "parsimony"
    assert scores["parsimony"] < scores["perturbed"] < scores["random"]


def test_a_user_tree_is_the_first_sample():
    tree = unrooted.lopsided_trees(9, 1)[0]
    samples = alone(Problem(small_analysis(), Settings(seed=1), start_trees=[tree])).drain().samples
    assert set(unrooted.split_masks(samples.parent, 9)[0]) == set(
        unrooted.split_masks(tree.parent[None], 9)[0]
    )
    np.testing.assert_allclose(samples.length[0, :9], tree.length[:9], rtol=1e-6)


@pytest.mark.parametrize("start", ["random", "perturbed"])
def test_constraints_leave_a_uniform_prior_on_the_trees_that_keep_them(start):
    analysis = unrooted.jukes_cantor(unrooted.simulated_rows(6, 30), constraints=((0, 2, 5),))
    samples = harness.sample(harness.new_run(analysis, "default", prior_only=True, start=start), 400_000)
    everything = np.array([tree.parent for tree in unrooted.all_topologies(6)])
    allowed = (unrooted.split_masks(everything, 6) == 0b011010).any(axis=1)
    seen = unrooted.topology_indicators(samples.parent, 6)
    assert allowed.sum() == 9 and not seen[:, ~allowed].any()
    harness.assert_exact({"topologies": (seen[:, allowed], 1 / 9)})


def test_a_fixed_topology_stays():
    tree = unrooted.lopsided_trees(9, 1)[0]
    run = alone(small_problem(small_analysis(fixed_topology=tree)))
    run.advance(3000)
    samples = run.drain().samples
    assert set(unrooted.topology_codes(samples.parent, 9)) == set(
        unrooted.topology_codes(tree.parent[None], 9)
    )
    assert len(set(samples.values[:, 2])) > 20


def test_a_start_tree_that_breaks_a_constraint_is_refused():
    ladder = unrooted.joined(9, lambda _: (0, 1), np.ones(15))
    with pytest.raises(InputError, match="lacks a clade"):
        alone(Problem(small_analysis(constraints=((1, 8),)), Settings(seed=1), start_trees=[ladder]))


def test_the_gamma_dirichlet_prior():
    prior = Prior("gammadir", (3.0, 2.0, 2.0, 0.4))
    analysis = unrooted.jukes_cantor(unrooted.simulated_rows(6, 30), branch_prior=prior)
    samples = harness.sample(harness.new_run(analysis, "default", prior_only=True), 400_000)
    lengths = samples.length[:, :-1].astype(float)
    total = lengths.sum(axis=1, keepdims=True)
    concentrations = np.array([2.0] * 6 + [0.8] * 3)
    harness.assert_exact(
        {
            "length": (np.hstack([total, total**2]), [1.5, 3.0]),
            "shares": (lengths / total, concentrations / concentrations.sum()),
        }
    )
    density = stats.gamma(3.0, scale=0.5).logpdf(total[-1, 0]) - 8 * np.log(total[-1, 0]) - np.log(105)
    density += stats.dirichlet(concentrations).logpdf(lengths[-1] / total[-1])
    assert samples.values[-1, 1] == pytest.approx(density, abs=1e-4)


def test_the_uniform_branch_prior():
    analysis = unrooted.jukes_cantor(
        unrooted.simulated_rows(6, 30), branch_prior=Prior("uniform", (0.5, 2.0))
    )
    lengths = harness.sample(harness.new_run(analysis, "default", prior_only=True), 300_000).length[:, :-1]
    assert lengths.min() >= 0.5 and lengths.max() <= 2.0
    harness.assert_exact({"mean": (lengths, 1.25), "short": (lengths < 0.875, 0.25)})


def test_temp_gives_mrbayes_ladder_and_otherwise_it_tunes_itself():
    fixed, tuned = (alone(small_problem(temp=temp)) for temp in (0.1, None))
    for run in (fixed, tuned):
        run.advance(400_000)
    np.testing.assert_allclose(fixed.statistics().powers, [1, 1 / 1.1, 1 / 1.2])
    statistics = tuned.statistics()
    assert np.all(np.abs(statistics.swaps_accepted[:2] / statistics.swaps_proposed[:2] - 0.3) < 0.15)
    assert statistics.round_trips > 0


def test_without_adaptation_nothing_is_learned():
    run = alone(small_problem(adapt=False))
    steps, rates = run.adaptation.rungs[0].steps.copy(), run.adaptation.rungs[0].schedule.rates.copy()
    run.advance(30_000)
    assert run.adaptation.round.number > 1 and run.adaptation.guide.splits.count == 0
    np.testing.assert_array_equal(run.adaptation.rungs[0].steps, steps)
    np.testing.assert_array_equal(run.adaptation.rungs[0].schedule.rates, rates)
    assert run.statistics().settled == 0


def test_a_likelihood_that_has_come_adrift_stops_the_run():
    run = alone(small_problem(chains=1))
    run.chains[0].core.present.likelihood += 1000.0  # so high that nothing is accepted, and it stays
    with pytest.raises(McmcphyError, match="computing it afresh"):
        run.advance(100_000)


@pytest.mark.parametrize("lean", [False, True])
def test_the_cache_stays_true_on_a_tree_larger_than_its_trial_buffers(lean):
    rows = unrooted.simulated_rows(150, 20, 0.02)
    moves = "default,rspr=1,ests=1,tree_length=0.1"
    run = harness.new_run(unrooted.jukes_cantor(rows), moves, hardware=replace(harness.HARDWARE, lean=lean))
    for _ in range(10):
        run.advance(run.generation + 4001)
        tree = to_phylogeny(run.chains[0].tree)
        naive = unrooted.log_likelihoods(rows, tree.parent, tree.length[None])[0]
        assert run.chains[0].log_likelihood == pytest.approx(naive, abs=1e-7)


@pytest.mark.parametrize(("copies", "expected"), [(1, "single"), (20_000, "double")])
def test_auto_precision_is_single_only_where_it_is_accurate(copies, expected):
    analysis = unrooted.jukes_cantor(np.tile(unrooted.simulated_rows(12, 50, 0.02), copies))
    assert choose_precision(Problem(analysis, Settings(seed=1)), HARDWARE) == expected


def test_learned_lengths_are_accepted_on_a_long_alignment():
    run = harness.new_run(unrooted.jukes_cantor(np.tile(unrooted.simulated_rows(5, 200), 1000)), "default")
    run.advance(1_500_000)
    counts = run.adaptation.counts()[0, harness.slots_of(run, "learned_branch")[0]]
    assert counts[ACCEPTED] / counts[PROPOSED] > 0.5
