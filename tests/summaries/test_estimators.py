import numpy as np
import pytest
from arviz_stats.base import array_stats

from mcmcphy.summaries.estimators import bulk_ess_and_rhat, mean_error, median_and_interval


def autoregressive(memory, shape, seed=1):
    draws = np.random.default_rng(seed).normal(size=shape)
    for step in range(1, shape[-1]):
        draws[..., step] = memory * draws[..., step - 1] + np.sqrt(1 - memory**2) * draws[..., step]
    return draws


@pytest.mark.parametrize("memory", [0, 0.5, 0.95])
def test_estimates_agree_with_arviz(memory):
    draws = autoregressive(memory, (3, 2, 2001))
    draws[1] = np.exp(draws[1]) + np.array([[0], [0.3]])
    draws[2] = draws[2].round()
    ess, rhat = bulk_ess_and_rhat(draws)
    assert ess == pytest.approx(array_stats.ess(draws, method="bulk"), rel=0.03)
    assert rhat == pytest.approx(array_stats.rhat(draws), abs=1e-4)
    assert mean_error(draws) == pytest.approx(array_stats.mcse(draws, method="mean"), rel=0.03)


def test_the_error_of_a_mean_is_the_spread_of_means():
    draws = autoregressive(0.8, (400, 2, 1000))
    assert mean_error(draws).mean() == pytest.approx(np.sqrt((1 + 0.8) / (1 - 0.8) / 2000), rel=0.05)


def test_a_constant_has_no_ess_and_no_error():
    draws = np.full((1, 2, 100), 0.1)
    assert np.isnan(bulk_ess_and_rhat(draws)).all()
    assert mean_error(draws)[0] == 0


def test_the_interval_is_the_shortest():
    values = -np.log(1 - (np.arange(10_000) + 0.5) / 10_000)
    np.random.default_rng(1).shuffle(values)
    assert median_and_interval(values) == pytest.approx((np.log(2), 0, -np.log(0.05)), abs=0.002)


@pytest.mark.parametrize("count", [1, 2, 3, 20, 21, 1001])
def test_the_median_and_interval_are_those_of_a_full_sort(count):
    values = np.random.default_rng(count).gamma(3, size=count).round(2)
    ordered = np.sort(values)
    ends = min(zip(ordered, ordered[int(0.95 * count) :], strict=False), key=lambda ends: ends[1] - ends[0])
    assert median_and_interval(values) == (np.median(values), *ends)
