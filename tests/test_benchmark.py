"""The scores behind the figures in docs/performance.md, on runs whose worth is known."""

from types import SimpleNamespace

import numpy as np
import pytest

from tools.benchmarks import large_data, split_ess

TRUTH = dict(enumerate(np.linspace(0.05, 0.95, 200)))


def independent_runs(draws, seed, truth=TRUTH):
    shares = np.random.default_rng(seed).binomial(draws, list(truth.values()), (8, len(truth))) / draws
    return [dict(zip(truth, row, strict=True)) for row in shares]


@pytest.mark.parametrize("reference", [TRUTH, None], ids=["reference", "spread"])
def test_independent_draws_are_worth_their_number(reference):
    trials = split_ess.trials
    ess, low, high = trials.with_interval(trials.resampled_split_ess(independent_runs(500, 1), reference))
    # The sum of 1,600 squared errors is good to 4%.
    assert ess == pytest.approx(500, rel=0.12)
    assert low < ess < high


def test_bias_counts_as_error():
    biased = {key: share + 0.04 for key, share in TRUTH.items()}
    ess = split_ess.trials.resampled_split_ess(independent_runs(10**6, 1, biased), TRUTH)[0]
    assert ess == pytest.approx(np.mean([p * (1 - p) for p in TRUTH.values()]) / 0.04**2, rel=0.01)


@pytest.mark.parametrize(("change", "verdict"), [({}, True), ({100: 0.6}, False), ({200: 0.05}, False)])
def test_one_wrong_or_missing_split_is_a_disagreement(change, verdict):
    ours, theirs = (
        [SimpleNamespace(splits=run) for run in runs]
        for runs in (independent_runs(5000, 1, TRUTH | change), independent_runs(200, 2))
    )
    assert split_ess.agree(ours, theirs) == verdict


def test_a_log_gives_its_forecasts_and_its_estimate_of_memory():
    log = (
        "Memory: about 300 MB. Samples add 20 MB per thousand, and each run keeps up to 64,000.\n"
        "0:06 gone, time left not yet known: generation 5\n"
        "0:40 gone, about 2:00 left: generation 50\n"
        "1:35 gone, about 1:00 left: generation 95\n"
        "Stopped after 1:40 at generation 100: the verdict holds.\n"
    )
    assert large_data.forecast_ratios(log) == [2.0]
    assert large_data.forecast_ratios(log.replace("the verdict holds", "the time is up")) == []
    assert large_data.announced_megabytes(log, 5000) == 400
