import json
import shlex
from dataclasses import replace

import numpy as np
import pytest

from mcmcphy.summaries.verdict import judge
from tests.sampled import parents_of, posterior_of, statistics_of, with_records

# They differ in the place of taxon 5 alone.
PEAKS = np.array([parents_of((0, 1, (2, (3, (4, (5, 6)))))), parents_of((0, (1, 5), (2, (3, (4, 6)))))])


def hopping(count, stay=1, seed=1):
    """Two runs that draw a peak afresh every `stay` samples."""
    draws = np.random.default_rng(seed).integers(2, size=(2, count // stay))
    return posterior_of(*PEAKS[draws.repeat(stay, axis=1)])


def text(verdict):
    return "\n".join(verdict.lines())


def test_independent_draws_converge():
    verdict = judge(hopping(20_000))
    assert verdict.converged and verdict.safe_to_stop and verdict.next_command is None
    assert verdict.splits.ess == pytest.approx(verdict.samples, rel=0.3)
    assert json.loads(json.dumps(verdict.as_dict(), allow_nan=False))["generations"] == 1_999_900


def test_runs_that_agree_but_seldom_change_peak_do_not_converge():
    pattern = np.tile([0, 1], 8).repeat(250)
    verdict = judge(posterior_of(PEAKS[pattern], PEAKS[1 - pattern]), "my run.h5")
    assert verdict.asdsf < 0.01 and not verdict.converged
    assert "rivals: t5\n" in text(verdict)
    assert shlex.split(verdict.next_command) == ["mcmcphy", "resume", "my run.h5", "--until-converged"]
    assert verdict.generations_needed > 10 * verdict.generations


def test_runs_on_different_peaks_are_told_so():
    verdict = judge(posterior_of(PEAKS[[0] * 500], PEAKS[[1] * 500]))
    assert verdict.asdsf == pytest.approx(np.sqrt(0.5))
    assert not verdict.converged and "different peaks" in text(verdict)


def test_runs_on_one_peak_go_on_until_the_hot_chains_have_searched():
    stuck = posterior_of(PEAKS[[0] * 300], PEAKS[[0] * 300])
    unsearched = judge(with_records(stuck, statistics=statistics_of(29_900, round_trips=1)))
    assert not unsearched.converged and "other peaks" in unsearched.headline
    early = judge(with_records(stuck, statistics=statistics_of(29_900, round_trips=30)))
    assert early.converged and not early.safe_to_stop
    searched = judge(with_records(stuck, statistics=statistics_of(29_900)))
    assert searched.safe_to_stop and "No split is uncertain" in text(searched)


def test_a_ladder_that_never_swaps_delays_the_verdict_but_does_not_forbid_it():
    stuck = posterior_of(PEAKS[[0] * 6000], PEAKS[[0] * 6000])
    verdict = judge(with_records(stuck, statistics=statistics_of(599_900, round_trips=0)))
    assert verdict.safe_to_stop and "waived" in text(verdict) and "cannot be ruled out" in text(verdict)


def test_a_drifting_parameter_is_named():
    posterior = hopping(20_000)
    posterior.runs[0].samples.values[:, 1] += np.linspace(0, 10, 20_000)
    verdict = judge(posterior)
    assert not verdict.converged and "the parameters" in verdict.headline
    assert "lnPrior: R-hat" in text(verdict) and "TL:" not in text(verdict)


def test_the_burnin_covers_a_slow_climb_and_the_tuning():
    posterior = hopping(1000)
    posterior.runs[1].samples.values[:450, 0] -= 50
    assert judge(posterior).burnin[1] == 500
    for settled, burnin in ((40_000, 400), (99_900, 500)):
        verdict = judge(with_records(posterior, statistics=statistics_of(99_900, settled=settled)))
        assert verdict.burnin[0] == burnin and ("tuning" in verdict.headline) == (burnin == 500)
    assert not verdict.converged and verdict.generations_needed >= 2 * settled


@pytest.mark.parametrize("count", [1, 2, 9, 100])
def test_too_few_samples(count):
    verdict = judge(hopping(count))
    assert not verdict.converged and "too few samples" in verdict.headline
    assert verdict.generations_needed > verdict.generations
    json.dumps(verdict.as_dict(), allow_nan=False)


def test_the_odd_cases_are_explained():
    posterior = hopping(20_000)
    single = judge(replace(posterior, runs=posterior.runs[:1]))
    assert single.asdsf is None and "one run" in text(single)
    copied = judge(replace(posterior, runs=posterior.runs[:1] * 2))
    assert not copied.converged and "same samples" in copied.headline
    assert "DAG" in text(judge(replace(posterior, settings={"seeded_from_dag": True})))
    assert "DAG" not in text(judge(posterior))


def test_three_taxa_have_no_split():
    verdict = judge(posterior_of(*[[parents_of((0, 1, 2))] * 1000] * 2))
    assert verdict.converged and verdict.asdsf is None
