"""Every topology move on unrooted trees meets exact posteriors under gamma rates, partitions and ascertainment."""

import pytest

from tests.moves import harness
from tests.moves.exact.cases import UNROOTED
from tests.moves.unrooted_checks import WIDE, mixture

each_case = pytest.mark.parametrize("case", UNROOTED)
GENERATIONS, LONGER = 50_000, 200_000
SCORING = ["slice_spr"]  # these build their own partials


def run_of(name, case, options=WIDE, **settings):
    return UNROOTED[case].new_run(mixture(name, options), sample_every=23, **settings)


@each_case
@pytest.mark.parametrize("name", harness.moves_of("unrooted", "topology"))
def test_it_matches_an_integrated_posterior(name, case):
    run = run_of(name, case)
    UNROOTED[case].assert_exact(harness.sample(run, LONGER if name in SCORING else GENERATIONS))
    assert run.statistics().topology_changes[0, harness.slots_of(run, name)].sum() > 200


@each_case
def test_the_slice_regraft_matches_it_when_every_subtree_is_tried_and_heated(case):
    run = run_of("slice_spr", case, {"long": 0, "decay": 0.3}, chains=2, temp=1.0)
    UNROOTED[case].assert_exact(harness.sample(run, GENERATIONS))


@each_case
def test_the_slice_regraft_fails_without_its_hastings_ratio(case):
    run = run_of("slice_spr", case)
    _stripped = harness.strip_ratio(run, "slice_spr")
    UNROOTED[case].assert_wrong(harness.sample(run, LONGER))
