import json
import shlex
from dataclasses import replace

import numpy as np
import pytest

from mcmcphy.summaries.checks import Check
from mcmcphy.summaries.verdict import judge
from mcmcphy.tree.splits import split_keys
from tests.sampled import parents_of, posterior_of, searches_of, statistics_of, with_records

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


def test_a_split_that_is_allowed_a_wider_error_must_still_be_precise_for_a_run_to_stop(monkeypatch):
    def verdict_with(largest):
        checks = [Check("largest", largest, "", (largest / 0.04) ** 2), Check("others", 0.005, "", 1 / 9)]
        monkeypatch.setattr("mcmcphy.summaries.verdict.check_split_errors", lambda *_: checks)
        return judge(hopping(20_000))

    loose, precise = verdict_with(0.03), verdict_with(0.019)
    assert loose.converged and not loose.safe_to_stop and precise.safe_to_stop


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


def searched(pattern, **searches):
    """The verdict on two runs that follow this series of peaks."""
    runs = posterior_of(PEAKS[pattern], PEAKS[pattern])
    return judge(
        with_records(runs, statistics=statistics_of(100 * len(pattern), searches=searches_of(**searches)))
    )


def island(since, trusted):
    one, other = map(set, split_keys(PEAKS, 7, False).tolist())
    markers = [(0, 0, key) for key in one - other] + [(0, 1, key) for key in other - one]
    return {"islands": [(since, trusted)], "markers": markers}


def test_runs_on_one_peak_go_on_until_enough_searches_have_arrived():
    unsearched = searched([0] * 400, arrived=7)
    assert not unsearched.converged and "other peaks" in unsearched.headline
    assert "distant tree" in text(searched([0] * 400, contenders=1))
    verdict = searched([0] * 400)
    assert (
        verdict.safe_to_stop
        and "No split is uncertain" in text(verdict)
        and "round trips" not in text(verdict)
    )


@pytest.mark.parametrize(
    ("pattern", "since", "trusted", "fault"),
    [
        ([0] * 4000, 500, 0, "too seldom crossed to or from a peak that lacks the group (t5, t6)"),
        ([0] * 900 + [1] * 101 + [0] * 2999, 500, 0, "too seldom"),
        ([0] * 4000, 390_000, 410_000, "too seldom"),
        ([0] * 3960 + [0, 1] * 20, 396_000, 397_000, "only lately reached"),
        ([0] * 4000, 390_000, 395_000, None),
        (([0] * 99 + [1]) * 40, 500, 0, None),
        (([0] * 1900 + [1] * 2 + [0] * 98) * 2, 500, 0, None),
    ],
)
def test_an_island_must_be_sampled_or_known_to_be_within_reach(pattern, since, trusted, fault):
    verdict = searched(pattern, **island(since, trusted))
    assert verdict.converged == (fault is None)
    assert not fault or (fault in text(verdict) and "another peak" in verdict.headline)


@pytest.mark.parametrize(
    ("hottest", "trips", "holds"), [(0.3, 100, True), (0.3, 5, False), (0.9999, 100, False)]
)
def test_without_searches_only_round_trips_through_real_heat_count(hottest, trips, holds):
    statistics = statistics_of(39_900, searches=None, round_trips=trips, powers=np.geomspace(1, hottest, 4))
    verdict = judge(with_records(posterior_of(*[PEAKS[[0] * 400]] * 2), statistics=statistics))
    assert verdict.converged == holds and "no record of independent searches" in text(verdict)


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
