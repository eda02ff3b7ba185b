"""The first rounds' climb of the parameters, and the fits that it leaves."""

import numpy as np
import pytest

from mcmcphy.mcmc import curvature
from mcmcphy.mcmc.run import Run
from mcmcphy.model.spec import Parameter, Prior
from mcmcphy.moves.parameters.coordinates import read_point
from mcmcphy.moves.parameters.fit import Laplace
from mcmcphy.moves.parameters.groups import rebased
from mcmcphy.parallel.communicator import SerialCommunicator
from tests.mcmc.communicators import HARDWARE, alone, flattened, small_problem
from tests.models import analysis_of, characters, dirichlet, partition_of
from tests.moves import harness
from tests.moves.unrooted import simulated_rows

SHAPE = Parameter("shape", Prior("exponential", (1.0,)), (0.5,))


@pytest.fixture(scope="module")
def analysis():
    """Two genes with enough sites that the starting values lie far outside the posterior."""
    rows = simulated_rows(8, 3000, 0.04)
    slow = np.hstack([rows[:, 2000:], np.tile(np.arange(1000) % 4, (8, 1))])
    parameters = [dirichlet("exchangeabilities", *[1] * 6), SHAPE, dirichlet("frequencies", *[1] * 4), SHAPE]
    partitions = [
        partition_of(characters("dna", rows[:, :2000]), "fast", exchange=0, shape=1, categories=4, rates=4),
        partition_of(characters("dna", slow), "slow", frequencies=2, shape=3, categories=4, rates=4),
    ]
    return analysis_of(partitions, [*parameters, dirichlet("partition_rates", 1, 1)])


def groups_of(run):
    return [run.operators[slot].options for slot in harness.slots_of(run, "joint_draw")]


def finish_rounds(run, count):
    for _ in range(count):
        run.advance(run.adaptation.round.end)
    return run.statistics()


def test_fresh_draws_are_accepted_in_the_first_rounds(analysis, monkeypatch):
    def accepted_share():
        run = alone(small_problem(analysis, chains=1))
        before, after = finish_rounds(run, 3), finish_rounds(run, 1)
        slots = harness.slots_of(run, "joint_draw")
        fresh = run.adaptation.rungs[0].steps[slots] > 1.5
        return (
            fresh
            * (after.accepted - before.accepted)[0, slots]
            / (after.proposed - before.proposed)[0, slots]
        ).min()

    assert accepted_share() > 0.4
    monkeypatch.setattr(curvature, "MOST_STEPS", ())
    assert accepted_share() < 0.2


def test_the_curvature_foretells_the_posterior(analysis):
    run = alone(small_problem(analysis, chains=1))
    finish_rounds(run, 8)
    for group in groups_of(run):
        centre, covariance = rebased(group.laplace, group.layout)
        assert np.abs((centre - group.fit.centre) / group.fit.scale)[2:].max() < 1.5
        assert np.sqrt(covariance.diagonal())[2:] == pytest.approx(group.fit.scale[2:], rel=0.3)


def test_each_run_climbs_from_its_own_start(analysis):
    problem = small_problem(analysis, chains=1)
    runs = [Run(problem, HARDWARE, index, [0], SerialCommunicator()) for index in range(2)]
    for run in runs:
        start = run.chains[0].log_likelihood
        run.advance(1)
        run.chains[0].verify()
        assert run.chains[0].log_likelihood > start + 50
        assert run.drain().samples.values[0, 0] == start
    assert not np.isin(*(run.chains[0].model.values for run in runs)).any()


def test_a_run_whose_samples_count_is_not_moved(analysis):
    problem = small_problem(analysis, chains=1)
    portable = {key: value for key, value in alone(problem).checkpoint().items() if key.startswith("state/")}
    run = alone(problem, portable | {"state/settled": np.array([1])})
    start = run.chains[0].model.values.copy()
    run.advance(1)  # a proposal on the tree
    np.testing.assert_array_equal(run.chains[0].model.values, start)
    assert all(group.fit.learned for group in groups_of(run))


def test_resuming_in_any_round_or_within_a_climb_changes_nothing(analysis, monkeypatch):
    monkeypatch.setattr(curvature, "_WORK_BETWEEN_PAUSES", 1e5)
    problem = small_problem(analysis, chains=2, sample_every=20)
    whole, ends = alone(problem), []
    for _ in range(6):
        ends.append(finish_rounds(whole, 1).generation)
    outputs, checkpoint = [], None
    for until in sorted([*ends, *(end + 5 for end in ends[:-1])]):
        run = alone(problem, checkpoint)
        run.advance(until, pause=lambda: True)
        outputs.append(run.drain())
        run = alone(problem, run.checkpoint())
        run.advance(until)
        outputs.append(run.drain())
        checkpoint = run.checkpoint()
    for ours, theirs in zip(flattened(outputs)[:4], flattened([whole.drain()])[:4], strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_a_change_of_reference_keeps_the_point(analysis):
    run = alone(small_problem(analysis, chains=1))
    group, values = groups_of(run)[0], run.chains[0].model.values
    points = np.zeros((2, len(group.point)))
    read_point(group.layout, values, 1.0, points[0])
    laplace = Laplace(
        references=group.layout.references.copy(), centre=points[0], covariance=np.eye(len(group.point))
    )
    group.layout.references[0] += 3
    read_point(group.layout, values, 1.0, points[1])
    np.testing.assert_allclose(rebased(laplace, group.layout)[0], points[1], atol=1e-12)
