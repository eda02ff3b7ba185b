"""Under constraints, time trees follow the unconstrained law, cut down to the trees that keep the clades."""

from dataclasses import replace

import numpy as np
import pytest

from mcmcphy.moves.mixtures import TIME_MIXTURES
from tests.moves import harness, rooted
from tests.moves.clock.test_registered import WIDE, mixture
from tests.moves.exact.cases import CONSTRAINED

each_case = pytest.mark.parametrize("case", CONSTRAINED)
GENERATIONS = 60_000


@each_case
@pytest.mark.parametrize("name", harness.moves_of("time", "topology"))
def test_it_matches_the_exact_distribution(name, case):
    run = CONSTRAINED[case].new_run(mixture(name, WIDE), sample_every=29)
    CONSTRAINED[case].assert_exact(harness.sample(run, GENERATIONS))
    assert run.statistics().topology_changes[0, harness.slots_of(run, name)].sum() > 200


@each_case
@pytest.mark.parametrize("name", TIME_MIXTURES)
def test_a_named_mixture_matches_it_when_coupled(name, case):
    run = CONSTRAINED[case].new_run(name, sample_every=29, chains=2, temp=1.0)
    CONSTRAINED[case].assert_exact(harness.sample(run, GENERATIONS))


@each_case
def test_a_regraft_fails_without_its_hastings_ratio(case):
    run = CONSTRAINED[case].new_run(mixture("wilson_balding", WIDE), sample_every=29)
    _stripped = harness.strip_ratio(run, "wilson_balding")
    CONSTRAINED[case].assert_wrong(harness.sample(run, GENERATIONS))


@each_case
def test_a_lost_constraint_is_noticed(case):
    own = CONSTRAINED[case]
    fewer = replace(own, options=own.options | {"constraint": own.options["constraint"][1:]})
    own.assert_wrong(harness.sample(fewer.new_run("default", sample_every=29), 5000))


def test_the_integral_agrees_with_the_closed_form():
    """With contemporary tips, every ranked tree that keeps the clades is equally likely."""
    case = CONSTRAINED["contemporary"]
    every = rooted.topology_chances(case.trees.tip_ages)
    chances = np.array([every[tuple(clades)] for clades in case.trees.clades(case.trees.parents).tolist()])
    statistics, integrated, variance = case.exact["topology"]
    assert len(chances) == 45
    closed_form = chances @ statistics(np.arange(45)) / chances.sum()
    assert (np.abs(integrated - closed_form) < harness.LIMIT * np.sqrt(variance)).all()
    assert (np.sqrt(variance) < 0.02 * closed_form).all()
