"""A seed fixes the samples, wherever the run stops and however its chains are spread."""

from dataclasses import asdict

import numpy as np
import pytest

from tests.mcmc.communicators import alone, flattened, in_group, small_problem

END = 60_000


def finish(run, until=END):
    run.advance(until)
    return run.drain(), run.statistics(), run.checkpoint()


@pytest.fixture(scope="module")
def problem():
    return small_problem(history="full")


@pytest.fixture(scope="module")
def unbroken(problem):
    run = alone(problem)
    result = finish(run)
    assert run.adaptation.round.number >= 4
    assert result[1].swaps_accepted[0] > 5
    return result


def assert_same(outputs, statistics, unbroken):
    for ours, theirs in zip(flattened(outputs), flattened(unbroken[:1]), strict=True):
        np.testing.assert_array_equal(ours, theirs)
    np.testing.assert_equal(asdict(statistics), asdict(unbroken[1]))


def test_stopping_anywhere_changes_nothing(problem, unbroken):
    run = alone(problem)
    outputs = [finish(run, until)[0] for until in [0, 1, 2, *range(1013, END, 4999), END]]
    assert_same(outputs, run.statistics(), unbroken)


def test_resuming_from_checkpoints_changes_nothing(problem, unbroken):
    outputs, checkpoint = [], None
    for until in (0, 77, 5003, 31_111, END):
        output, statistics, checkpoint = finish(alone(problem, checkpoint), until)
        outputs.append(output)
    assert_same(outputs, statistics, unbroken)


def test_a_team_changes_nothing_even_when_it_changes(problem, unbroken):
    first, _, checkpoint = in_group(problem, [[0, 2], [1]], lambda run: finish(run, 21_001))
    second, statistics, _ = in_group(problem, [[], [2], [1], [0]], finish, checkpoint)
    assert_same([first, second], statistics, unbroken)


def test_the_lean_cache_changes_nothing(problem, unbroken):
    output, statistics, _ = finish(alone(problem, lean=True))
    assert_same([output], statistics, unbroken)


def test_another_seed_gives_other_samples(unbroken):
    output, _, _ = finish(alone(small_problem(seed=6)), 1000)
    assert not np.isin(output.samples.values[:, 0], unbroken[0].samples.values[:, 0]).any()


def test_a_run_goes_on_without_its_internals_and_with_other_moves(unbroken):
    portable = {key: value for key, value in unbroken[2].items() if key.startswith("state/")}
    run = alone(small_problem(moves="naive", history="full"), portable, precision="double")
    cold = run.chains[int(portable["state/chain_on_rung"][0])]
    saved = unbroken[2][f"internal/chain{portable['state/chain_on_rung'][0]}_sums"][2]
    assert cold.log_likelihood == pytest.approx(saved, abs=1e-3)
    output, statistics, _ = finish(run, END + 5000)
    assert output.proposals.generation.tolist() == list(range(END + 1, END + 5001))
    assert statistics.proposed[0].sum() > 5000


def test_learning_anew_does_not_turn_old_samples_into_burn_in():
    problem = small_problem(chains=1)
    _, before, checkpoint = finish(alone(problem), 150_000)
    portable = {key: value for key, value in checkpoint.items() if key.startswith("state/")}
    assert 0 < before.settled < 150_000
    assert finish(alone(problem, portable), 300_000)[1].settled == before.settled
