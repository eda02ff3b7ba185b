"""Every topology move on time trees meets exact posteriors under gamma rates, partitions and ascertainment."""

import pytest

from tests.moves import harness
from tests.moves.clock.test_registered import WIDE, mixture
from tests.moves.exact.cases import TIMED

each_case = pytest.mark.parametrize("case", TIMED)
GENERATIONS, LONGER = 50_000, 200_000
SCORING = ["mgfnpr", "pmgfnpr"]  # these build their own partials


def run_of(name, case, **settings):
    return TIMED[case].new_run(mixture(name, WIDE), sample_every=23, **settings)


@each_case
@pytest.mark.parametrize("name", harness.moves_of("time", "topology"))
def test_it_matches_an_integrated_posterior(name, case):
    run = run_of(name, case)
    TIMED[case].assert_exact(harness.sample(run, LONGER if name in SCORING else GENERATIONS))
    assert run.statistics().topology_changes[0, harness.slots_of(run, name)].sum() > 200


@each_case
def test_the_gibbs_regraft_matches_it_when_heated(case):
    TIMED[case].assert_exact(harness.sample(run_of("mgfnpr", case, chains=2, temp=1.0), GENERATIONS))


@pytest.mark.parametrize("case", ["gamma", "ascertainment"])  # dated tips leave it too few places to weigh
def test_the_gibbs_regraft_fails_without_its_hastings_ratio(case):
    run = run_of("mgfnpr", case)
    _stripped = harness.strip_ratio(run, "mgfnpr")
    TIMED[case].assert_wrong(harness.sample(run, LONGER))
