"""The priors on time trees, and where their chains start and resume."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.linalg import expm

from mcmcphy.errors import InputError
from mcmcphy.mcmc.problem import Problem
from mcmcphy.mcmc.run import Run
from mcmcphy.model.patterns import compress
from mcmcphy.model.spec import Prior
from mcmcphy.model.state import new_model
from mcmcphy.model.tree_priors.coalescent import log_root_density, new_coalescent
from mcmcphy.model.tree_priors.time_trees import time_tree_term
from mcmcphy.parallel.communicator import SerialCommunicator
from mcmcphy.setup.settings import Settings
from mcmcphy.tree.convert import load_nodes, new_tree, to_phylogeny
from mcmcphy.tree.phylogeny import Phylogeny
from tests.moves import harness, rooted, unrooted

ROWS = unrooted.simulated_rows(8, 60)
FREE = {
    "clock_rate": Prior("lognormal", (0.0, 0.5)),
    "net_diversification": Prior("gamma", (3.0, 0.5)),
    "turnover": Prior("beta", (2.0, 3.0)),
    "population_size": Prior("lognormal", (-1.6, 0.8)),
}
FIXED_ROOT = Prior("fixed", (0.7,))
MODELS = [
    ("uniform", False, rooted.ROOT),
    ("uniform", False, FIXED_ROOT),
    *itertools.product(["yule", "birth-death"], [False], [None, rooted.ROOT, FIXED_ROOT]),
    *itertools.product(["coalescent"], [False, True], [None, rooted.ROOT, FIXED_ROOT]),
]
each_model = pytest.mark.parametrize(
    "model", MODELS, ids=lambda m: f"{m[0]}{'-dated' * m[1]}-{m[2].family if m[2] else 'free'}"
)


def analysis_for(model, taxa=8, priors=FREE, **fields):
    tree_prior, dated, root = model
    tip_ages = rooted.dates(taxa) if dated else ()
    return rooted.time_analysis(ROWS[:taxa], tree_prior, priors, root_age=root, tip_ages=tip_ages, **fields)


def three_taxon_density(analysis):
    """As a function of the two ages and of the tip that is left out of the cherry."""
    tree = new_tree(3, True)
    term = time_tree_term(analysis, tree, new_model(analysis, compress(analysis)))
    tips = analysis.clock.tip_ages or (0.0,) * 3

    def density(cherry, root, outer):
        parent, ages = np.array([3, 3, 3, 4, -1], np.int32), np.array([*tips, cherry, root])
        parent[outer] = 4
        load_nodes(tree, parent, ages[parent] - ages)
        tree.age[:] = (*tips, root, cherry)
        return math.exp(term.log_density(term.argument))

    return density, np.array(tips)


def total_mass(analysis):
    density, tips = three_taxon_density(analysis)

    def at_root(root):
        total = 0.0
        for outer in range(3):
            bounds = np.unique([*tips[tips >= np.delete(tips, outer).max()], root])
            for low, high in itertools.pairwise(bounds):
                total += integrate.fixed_quad(np.vectorize(density), low, high, (root, outer), 20)[0]
        return total

    if analysis.clock.root_age == FIXED_ROOT:
        return at_root(0.7)
    return integrate.fixed_quad(np.vectorize(at_root), tips.max(), 4.0, n=40)[0]


@each_model
def test_the_density_is_normalised(model):
    assert total_mass(analysis_for(model, 3)) == pytest.approx(1.0, abs=1e-5)


def test_mrbayes_birth_death_includes_the_chance_of_the_number_of_taxa():
    share = rooted.birth_death_share(0.7, rooted.GROWTH, rooted.TURNOVER, rooted.SAMPLED)
    analysis = analysis_for(("birth-death", False, FIXED_ROOT), 3, taxa_are_data=True)
    assert total_mass(analysis) == pytest.approx(stats.nbinom(2, 1 - share).pmf(1))


@each_model
def test_parameters_root_and_ages_follow_their_priors(model):
    """Wrong conditioning on the root's age would drag the parameters, or the root, from their priors."""
    analysis = analysis_for(model)
    run = harness.new_run(analysis, "default", prior_only=True, sample_every=101)
    samples = harness.sample(run, 400_000)
    harness.assert_exact(rooted.prior_statistics(samples, analysis))
    assert model[2] != FIXED_ROOT or (samples.values[:, 2] == 0.7).all()


def root_density(tip_ages, root_age, size):
    return log_root_density(new_coalescent(np.array(tip_ages)), root_age, size)


@pytest.mark.parametrize("size", [0.02, 0.3, 2.0])
def test_the_root_density_matches_matrix_exponentials(size):
    tip_ages = np.sort(rooted.dates(40))
    rates = np.array([math.comb(count, 2) for count in range(41)]) / size
    chances = np.eye(41)[0]
    for time in np.diff([*tip_ages, 0.9]):
        chances = np.roll(chances, 1) @ expm(time * (np.diag(rates[1:], -1) - np.diag(rates)))
    assert root_density(tip_ages, 0.9, size) == pytest.approx(math.log(chances[2] / size), abs=1e-8)


def test_the_root_density_holds_far_into_both_tails():
    crowded = math.lgamma(31) + math.log(29) - 29 * math.log(2) + 28 * math.log(1e-7)
    assert root_density([0.0] * 30, 1e-7, 1.0) == pytest.approx(crowded, abs=1e-4)
    assert root_density([0.0] * 500, 1e6, 1.0) == pytest.approx(math.log(3 * 499 / 501) - 1e6, abs=1e-6)


def new_run(analysis, start_trees=(), checkpoint=None, **settings):
    problem = Problem(analysis, Settings(seed=3, chains=2, sample_every=50, **settings), start_trees)
    return Run(problem, harness.HARDWARE, 0, range(2), SerialCommunicator(), checkpoint)


@each_model
@pytest.mark.parametrize("start", ["random", "parsimony", "perturbed"])
def test_starts_are_valid_and_keep_constraints(model, start):
    analysis = replace(analysis_for(model), constraints=((0, 5), (0, 2, 5, 7), tuple(range(1, 5, 2))))
    run = new_run(analysis, start=start)
    for chain in run.chains.values():
        assert math.isfinite(chain.core.present.tree_prior)
        assert (to_phylogeny(chain.tree).length[:-1] > 0).all()
    run.advance(2000)
    masks = rooted.clade_masks(run.drain().samples.parent)
    assert all((masks == mask).any(axis=1).all() for mask in (0b100001, 0b10100101, 0b1010))


def test_a_parsimony_start_is_rooted_like_a_clock():
    parent = np.array([6, 6, 7, 8, 8, 9, 7, 10, 9, 10, -1], np.int32)
    ages = np.array([0, 0, 0, 0, 0, 0, 0.02, 0.05, 0.03, 0.06, 0.1])
    rows = unrooted.evolve(Phylogeny(6, parent, ages[parent] - ages), 3000, np.random.default_rng(0))
    for chain in new_run(rooted.time_analysis(rows, "yule"), start="parsimony").chains.values():
        assert set(rooted.clade_masks(to_phylogeny(chain.tree).parent[None])[0]) == {3, 7, 24, 56, 63}


def test_a_users_time_tree_is_kept_and_a_fixed_topology_stays():
    analysis = analysis_for(("coalescent", True, None))
    given = to_phylogeny(new_run(analysis).chains[1].tree)
    run = new_run(replace(analysis, fixed_topology=given), [given])
    run.advance(2000)
    samples = run.drain().samples
    assert np.sort(samples.length[0]) == pytest.approx(np.sort(given.length))
    assert (
        np.sort(rooted.clade_masks(samples.parent)) == np.sort(rooted.clade_masks(given.parent[None]))
    ).all()
    assert len(np.unique(samples.values[:, 2])) > 10


def test_a_root_below_the_oldest_tip_is_refused():
    with pytest.raises(InputError, match="below the oldest tip"):
        new_run(analysis_for(("coalescent", True, Prior("uniform", (0.0, 0.1)))))


def test_a_rate_and_an_age_in_different_units_are_refused():
    with pytest.raises(InputError, match="rules out"):
        new_run(analysis_for(("yule", False, Prior("fixed", (6.5e7,))), priors=None))


@pytest.mark.parametrize("model", [("coalescent", True, FIXED_ROOT), ("birth-death", False, None)])
def test_a_run_resumes_exactly_or_from_its_trees_alone(model):
    analysis, moves = analysis_for(model), "default,mgss=1"
    run = new_run(analysis, moves=moves)
    run.advance(5003)
    run.drain()
    saved = run.checkpoint()
    portable = new_run(analysis, (), {k: v for k, v in saved.items() if k.startswith("state/")}, moves=moves)
    for old, new in zip(run.chains.values(), portable.chains.values(), strict=True):
        assert np.sort(new.tree.age) == pytest.approx(np.sort(old.tree.age), rel=1e-12)
        assert new.core.present.tree_prior == pytest.approx(old.core.present.tree_prior)
    resumed = new_run(analysis, (), saved, moves=moves)
    for each in (run, resumed):
        each.advance(12_000)
    np.testing.assert_array_equal(resumed.drain().samples.values, run.drain().samples.values)
