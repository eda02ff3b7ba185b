"""The checks that every move on time trees passes, by being in the registry."""

import functools
import math
from dataclasses import replace

import numpy as np
import pytest

from mcmcphy.model.spec import Prior
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.moves.mixtures import TIME_MIXTURES
from mcmcphy.moves.registry import registry
from mcmcphy.tree.convert import to_phylogeny
from tests.moves import harness, rooted, unrooted

each_move = pytest.mark.parametrize("name", harness.moves_of("time", "topology", "branch", "parameter"))
each_dating = pytest.mark.parametrize("dated", [False, True], ids=["contemporary", "dated"])

FIVE_TAXA = np.array([list(map(int, row)) for row in ("0012301", "0012311", "0112302", "1102332", "0102312")])
FREE = {
    "clock_rate": Prior("gamma", (3.0, 3.0)),
    "net_diversification": Prior("gamma", (6.0, 1.0)),
    "population_size": Prior("lognormal", (-1.6, 0.4)),
}
# Steps that are wide, so that an error in a Jacobian shows soon; and radii and regions that are too small.
WIDE = {"subtree_slide": "step=0.2", "node_walk": "step=0.8", "root_age": "step=1", "tree_scale": "step=0.4"}
WIDE |= {"rate_age": "step=0.3", "pmgfnpr": "radius=2", "pmgss": "radius=2"}
SMALL = WIDE | {"time_jump": "step=4,deepen=0.6"}

guide_trees = functools.cache(rooted.lopsided_trees)


def mixture(name, options):
    """The move, with just enough of the others to reach every state."""
    nni = 0.08 if registry()[name].kind == "topology" else 1
    return f"tree_scale=0,nni={nni},node_age=0.3,root_age(step=1)=0.15,{name}({options.get(name, '')})=1"


def prior_run(name, taxa, dated, options):
    rows = unrooted.simulated_rows(taxa, 30)
    priors = FREE if registry()[name].kind == "parameter" else None
    if dated:
        analysis = rooted.time_analysis(rows, "coalescent", priors, tip_ages=rooted.dates(taxa))
    else:
        analysis = rooted.time_analysis(rows, "birth-death", priors, root_age=rooted.ROOT)
    settings = {"prior_only": True, "adapt": False, "sample_every": 41}
    run, trees = (
        harness.new_run(analysis, mixture(name, options), guide_trees(taxa), **settings),
        guide_trees(taxa),
    )
    for operator in harness.slots_of(run, name) if registry()[name].learn else ():
        rows = (np.array([getattr(tree, field) for tree in trees]) for field in ("parent", "length"))
        registry()[name].learn(run.operators[operator].options, Training(*rows, np.zeros((len(trees), 0))))
    return analysis, run


@each_move
@each_dating
@pytest.mark.parametrize(("taxa", "options"), [(5, WIDE), (12, SMALL)], ids=["5", "12-small"])
def test_it_samples_the_prior(name, dated, taxa, options):
    analysis, run = prior_run(name, taxa, dated, options)
    harness.assert_exact(rooted.prior_statistics(harness.sample(run, 300_000), analysis))
    counts = run.statistics()
    moved = counts.topology_changes if registry()[name].kind == "topology" else counts.accepted
    assert moved[0, harness.slots_of(run, name)].sum() > 200


@pytest.mark.parametrize("taxa", [5, 12])
def test_the_lopsided_guide_makes_the_jump_shift_ages(taxa):
    _, run = prior_run("time_jump", taxa, False, WIDE)
    (operator,) = harness.slots_of(run, "time_jump")
    assert (np.abs(run.operators[operator].options.shifts.size) > 0.1).sum() >= 3


@functools.cache
def five_taxon_posterior(dated):
    return rooted.topology_posterior(FIVE_TAXA, rooted.dates(5) if dated else (0.0,) * 5)


def posterior_run(moves, dated, chains):
    analysis = rooted.time_analysis(FIVE_TAXA, "coalescent", tip_ages=rooted.dates(5) if dated else ())
    return harness.new_run(analysis, moves, chains=chains, temp=1.0, sample_every=17)


def posterior_statistics(run, dated, generations=80_000):
    parent = harness.sample(run, generations).parent
    seen, chances = rooted.common_topologies(parent, five_taxon_posterior(dated), 0.02)
    assert len(chances) > 4
    return {"topologies": (seen, chances)}


@each_move
@pytest.mark.parametrize(("dated", "chains"), [(False, 1), (True, 2)], ids=["alone", "dated-coupled"])
def test_it_matches_an_integrated_posterior(name, dated, chains):
    harness.assert_exact(posterior_statistics(posterior_run(mixture(name, WIDE), dated, chains), dated))


@pytest.mark.parametrize("name", TIME_MIXTURES)
@each_dating
def test_a_named_mixture_matches_an_integrated_posterior(name, dated):
    harness.assert_exact(posterior_statistics(posterior_run(name, dated, 2), dated))


@each_move
def test_it_fails_without_its_hastings_ratio(name):
    analysis, run = prior_run(name, 5, True, WIDE)
    (stripped,) = harness.strip_ratio(run, name)
    found = harness.worst(rooted.prior_statistics(harness.sample(run, 300_000), analysis))
    if registry()[name].symmetric:
        assert stripped.largest == 0
        return
    if max(found.values()) < harness.LIMIT:
        # Weights that follow the posterior are flat without data.
        run = posterior_run(mixture(name, WIDE), True, 1)
        (stripped,) = harness.strip_ratio(run, name)
        found = harness.worst(posterior_statistics(run, True, 500_000))
    assert max(found.values()) > harness.LIMIT, found


@each_move
def test_its_caches_stay_true_and_change_nothing(name):
    rows, tip_ages = unrooted.simulated_rows(16, 40, 0.03), rooted.dates(16)
    analysis = rooted.time_analysis(rows, "coalescent", FREE, tip_ages=tip_ages)
    full, lean = (
        harness.new_run(analysis, f"{mixture(name, {})},nni=1", hardware=replace(harness.HARDWARE, lean=lean))
        for lean in (False, True)
    )
    chain = full.chains[0]
    for _ in range(10):
        for run in (full, lean):
            run.advance(run.generation + 1997)
        tree, ages = to_phylogeny(chain.tree), chain.tree.age
        naive = unrooted.log_likelihoods(rows, tree.parent, tree.length[None] * chain.model.values[0])[0]
        assert chain.log_likelihood == pytest.approx(naive, abs=1e-8)
        assert chain.log_likelihood == lean.chains[0].log_likelihood
        assert tuple(ages[:16]) == tip_ages
        np.testing.assert_array_equal(
            chain.tree.length, np.maximum(ages[chain.tree.above] - ages, 0) * (chain.tree.above >= 0)
        )
    assert full.statistics().accepted[0, harness.slots_of(full, name)].sum() > 20
    np.testing.assert_array_equal(full.statistics().work, lean.statistics().work)


@each_dating
def test_the_two_exact_answers_agree_without_data(dated):
    tip_ages = rooted.dates(5) if dated else (0.0,) * 5
    chances, integrated = rooted.topology_chances(tip_ages), rooted.topology_posterior(None, tip_ages)
    assert len(chances) == 105
    assert integrated == pytest.approx(chances, rel=0.02)
    if not dated:
        rankings = {clades: 24 / math.prod(clade.bit_count() - 1 for clade in clades) for clades in chances}
        assert chances == pytest.approx({clades: count / 180 for clades, count in rankings.items()})
