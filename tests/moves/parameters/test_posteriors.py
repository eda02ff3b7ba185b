"""With data, every move on the model's parameters meets posteriors that were integrated without MCMC."""

from dataclasses import replace

import pytest

from mcmcphy.mcmc.problem import Problem
from mcmcphy.moves.registry import registry
from mcmcphy.setup.settings import Settings
from tests.moves import harness
from tests.moves.exact.cases import PARAMETERS

# A change of matrix costs an eigensystem of 20 states.
GENERATIONS = dict.fromkeys(PARAMETERS, 80_000) | {"matrices": 20_000}
APPLYING = {
    case: [
        name
        for name in dict.fromkeys(each.partition("(")[0] for each in Problem(own.analysis, Settings(0)).moves)
        if registry()[name].kind == "parameter"
    ]
    for case, own in PARAMETERS.items()
}
USES = [(name, case) for case, names in APPLYING.items() for name in names]


def run_of(name, case, **settings):
    """The move, with enough of the others for the tree and the other parameters to follow it.

    Those that learn are left out, since they mix so well that they would hide its bias.
    """
    tree = "nni=0.4" if PARAMETERS[case].analysis.clock else "snni=0.2"
    weights = [
        f"{other}={1 if other == name else 0 if registry()[other].learn else 0.2}" for other in APPLYING[case]
    ]
    return PARAMETERS[case].new_run(",".join([tree, *weights]), sample_every=29, **settings)


def test_every_move_and_every_column_is_checked():
    """A new move that applies to none of the cases needs one of its own, in `exact/cases.py`."""
    assert {name for name, _ in USES} == {
        name for name, move in registry().items() if move.kind == "parameter"
    }
    for case in PARAMETERS.values():
        assert set(case.columns) - set(replace(case, points=1).exact) == {"lnPrior"}


@pytest.mark.parametrize(("name", "case"), USES)
def test_it_matches_an_integrated_posterior(name, case):
    run = run_of(name, case)
    PARAMETERS[case].assert_exact(harness.sample(run, GENERATIONS[case]))
    assert run.statistics().accepted[0, harness.slots_of(run, name)].min() > 100


@pytest.mark.parametrize("case", PARAMETERS)
def test_the_default_mixture_matches_it_when_coupled(case):
    run = PARAMETERS[case].new_run("default", sample_every=29, chains=2, temp=2.0)
    PARAMETERS[case].assert_exact(harness.sample(run, GENERATIONS[case]))


@pytest.mark.parametrize("name", sorted({name for name, _ in USES if not registry()[name].symmetric}))
def test_it_fails_without_its_hastings_ratio(name):
    def worst(case):
        run = run_of(name, case)
        _stripped = harness.strip_ratio(run, name)
        return max(PARAMETERS[case].deviations(harness.sample(run, GENERATIONS[case])).values())

    assert any(worst(case) > harness.LIMIT for case, names in APPLYING.items() if name in names)
