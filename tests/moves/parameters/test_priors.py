"""The checks that every move on the model's parameters passes, by being in the registry."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from mcmcphy.likelihood.choice import BackendChoice
from mcmcphy.likelihood.single import tree_log_likelihood
from mcmcphy.model.columns import column_names
from mcmcphy.model.patterns import compress
from mcmcphy.model.simulation import with_values
from mcmcphy.model.state import new_model
from mcmcphy.moves.parameters.coordinates import from_line, to_line
from mcmcphy.moves.parameters.joint import WIDEST_TURN
from mcmcphy.moves.registry import registry
from mcmcphy.tree.convert import to_phylogeny
from tests.moves import harness
from tests.moves.parameters.priors import ANALYSES, lopsided_training, prior_statistics

NAMES = harness.moves_of("any", "parameter")
MODELS = {case: new_model(analysis, compress(analysis)) for case, analysis in ANALYSES.items()}
USES = [
    (name, case)
    for name in NAMES
    for case in ANALYSES
    if registry()[name].variants(ANALYSES[case], MODELS[case])
]
each_use = pytest.mark.parametrize(("name", "case"), USES)


@functools.cache
def training(case):
    return lopsided_training(ANALYSES[case], MODELS[case])


def mixture(name, case):
    """The move, and just enough of others for the tree and the submodels to follow it."""
    others = [
        other for other, move in registry().items() if move.kind == "parameter" and move.trees != "unrooted"
    ]
    tree = "narrow=0.1" if ANALYSES[case].clock else "snni=0.05"
    off = [f"{other}=0" for other in others if ANALYSES[case].clock or other in NAMES]
    # That one leaves large shapes alone, so by itself it would never reach them.
    helpers = ["scalar=0.1", "rate_pair=0.02"] if name == "category_shift" else []
    return ",".join([tree, *off, *helpers, "submodel=0.05", f"{name}=0.3"])


def prior_run(name, case):
    """Heated, as the learned moves heed the power; without data it changes nothing else."""
    run = harness.new_run(ANALYSES[case], mixture(name, case), prior_only=True, adapt=False, sample_every=37)
    run.adaptation.rungs[0].power = 0.7
    for operator in harness.slots_of(run, name) if registry()[name].learn else ():
        registry()[name].learn(run.operators[operator].options, training(case))
    return run


def statistics_of(run, case, generations=300_000):
    analysis = ANALYSES[case]
    columns = ("lnLike", "lnPrior", *(["TH"] if analysis.clock else []), "TL", *column_names(analysis))
    return prior_statistics(analysis, MODELS[case], columns, harness.sample(run, generations))


def test_every_move_and_every_parameter_is_tried():
    assert {name for name, _ in USES} == set(NAMES)
    for analysis in ANALYSES.values():
        samples = harness.sample(harness.new_run(analysis, "default", prior_only=True), 40_000)
        assert np.ptp(samples.values[:, 1:], axis=0).all()


@each_use
def test_it_samples_the_prior(name, case):
    run = prior_run(name, case)
    harness.assert_exact(statistics_of(run, case))
    assert run.statistics().accepted[0, harness.slots_of(run, name)].min() > 500


@each_use
def test_it_fails_without_its_hastings_ratio(name, case):
    run = prior_run(name, case)
    stripped = harness.strip_ratio(run, name)
    found = harness.worst(statistics_of(run, case, 100_000))
    if registry()[name].symmetric:
        assert all(operator.largest == 0 for operator in stripped)
    else:
        assert max(found.values()) > harness.LIMIT, found


@each_use
def test_its_caches_stay_true(name, case):
    analysis = ANALYSES[case]
    run = harness.new_run(analysis, mixture(name, case))
    chain, data = run.chains[0], compress(analysis)
    for _ in range(12):
        run.advance(run.generation + 397)
        fresh = new_model(with_values(analysis, chain.model.priors, chain.model.values), data)
        expected = tree_log_likelihood(
            data.blocks, fresh, to_phylogeny(chain.tree), BackendChoice("native", None), "double"
        )
        assert chain.log_likelihood == pytest.approx(expected, abs=1e-8)
    assert run.statistics().accepted[0, harness.slots_of(run, name)].min() > 5


@pytest.mark.parametrize("case", ANALYSES)
def test_the_default_mixture_samples_the_prior_while_it_learns(case):
    run = harness.new_run(ANALYSES[case], "default", prior_only=True, chains=2, sample_every=149)
    harness.assert_exact(statistics_of(run, case, 600_000))


def test_a_good_fit_makes_fresh_draws_that_are_mostly_accepted():
    run = harness.new_run(ANALYSES["one partition"], "default", prior_only=True)
    (operator,) = harness.slots_of(run, "joint_draw")
    for _ in range(9):
        before = run.statistics()
        run.advance(run.adaptation.round.end)
    after = run.statistics()
    assert run.adaptation.rungs[0].steps[operator] == WIDEST_TURN
    assert (after.accepted - before.accepted)[0, operator] > 0.6 * (after.proposed - before.proposed)[
        0, operator
    ]


def test_a_move_recomputes_only_its_own_partitions():
    run = harness.new_run(ANALYSES["partitioned"], "default")
    run.advance(20_000)
    counts = run.statistics()
    work = dict(
        zip(
            (operator.name for operator in run.operators),
            counts.work[0] / counts.proposed[0].clip(1),
            strict=True,
        )
    )
    assert work["joint_draw(kappa{2})"] < 0.3 * work["joint_draw(kappa{2} m{2})"]
    assert work["rate_pair(m)"] < 0.7 * work["joint_draw(m)"]


def test_a_partition_is_rescaled_at_its_own_cost():
    run = harness.new_run(ANALYSES["own rates"], "default")
    run.advance(5000)
    counts, slots = run.statistics(), harness.slots_of(run, "joint_draw")
    (whole,) = harness.slots_of(run, "tree_length")
    work = counts.work[0] / counts.proposed[0].clip(1)
    assert [run.operators[slot].name[10:] for slot in slots] == [
        "(alpha{1} m{1})",
        "(pinvar{2} m{2})",
        "(m{3})",
    ]
    assert work[slots].max() < 0.75 * work[whole]


def test_a_fit_depends_on_nothing_but_its_training():
    move, analysis = registry()["joint_draw"], ANALYSES["one partition"]
    full = training("one partition")
    stuck = replace(full, values=np.repeat(full.values[:1], len(full.values), axis=0))
    for last in (full, stuck):
        groups = [
            move.variants(analysis, new_model(analysis, compress(analysis)))[0].options for _ in range(2)
        ]
        move.learn(groups[0], replace(full, values=full.values[:50], length=full.length[:50]))
        for group in groups:
            move.learn(group, last)
        assert groups[0].fit.learned == (last is full)
        for name in ("centre", "power", "scale", "skew", "mean", "factor"):
            np.testing.assert_array_equal(*(getattr(group.fit, name) for group in groups))


def test_a_start_on_a_bound_can_leave_it():
    priors, pinvar = MODELS["partitioned"].priors, 3
    for bound in (0.1, 0.8):
        assert 0.1 < from_line(priors, pinvar, to_line(priors, pinvar, bound)) < 0.8
