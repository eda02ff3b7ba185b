"""Newton's method on densities whose top and curvature are known."""

import numpy as np
import pytest

from mcmcphy.moves.parameters.newton import Summit, climb, survey


def finish(work):
    try:
        while True:
            next(work)
    except StopIteration as end:
        return end.value


def explore(log_density, start, steps=20):
    def density(points):
        yield
        return log_density(points)

    summit = Summit(start, log_density(start[None])[0], 0.01 * np.eye(len(start)))
    summit = finish(climb(density, summit, steps, scaled=False))
    return finish(survey(density, finish(climb(density, summit, steps, scaled=True))))


def test_it_finds_a_narrow_ridge_through_the_rounding_of_single_precision():
    generator = np.random.default_rng(0)
    turn = np.linalg.qr(generator.normal(size=(6, 6)))[0]
    factor, top = turn * np.geomspace(0.01, 0.2, 6), generator.normal(size=6) / 2

    def log_density(points):
        white = np.linalg.solve(factor, (points - top).T)
        return -0.5 * (white**2).sum(axis=0) + generator.normal(0.0, 0.003, len(points))

    centre, _, covariance = explore(log_density, np.zeros(6))
    assert np.linalg.norm(np.linalg.solve(factor, centre - top)) < 0.5
    ratios = np.linalg.eigvals(np.linalg.solve(factor @ factor.T, covariance)).real
    assert ratios == pytest.approx(1.0, abs=0.3)


def test_it_climbs_from_far_down_a_skewed_density():
    counts = np.array([40.0, 900.0, 8.0])
    centre, _, covariance = explore(lambda points: points @ counts - np.exp(points).sum(axis=1), np.zeros(3))
    assert np.abs((centre - np.log(counts)) * np.sqrt(counts)).max() < 0.5
    assert covariance.diagonal() * counts == pytest.approx(1.0, rel=0.35)


def test_it_stays_where_the_density_is_finite():
    def log_density(points):
        return np.where(points[:, 0] < 1.0, 50.0 * points[:, 0], -np.inf)

    centre, _, covariance = explore(log_density, np.zeros(2))
    assert 0.0 < centre[0] < 1.0
    assert np.linalg.eigvalsh(covariance).min() > 0
