import numpy as np
import pytest
from arviz_stats.base import array_stats

from mcmcphy.analysis.estimators import bulk_ess_and_rhat, mean_error, shortest_interval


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
    assert shortest_interval(values) == pytest.approx((0, -np.log(0.05)), abs=0.002)
