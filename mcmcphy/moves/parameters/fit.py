"""A skewed normal approximation to the posterior of a group of parameters, learned from a run's own states.

Each coordinate is centred, scaled and *unskewed*, x -> x + skew (sqrt(1 + x^2) - 1), which also
straightens ridges such as that between the gamma shape and the invariant share. The unskewed coordinates are
`factor @ white` about their mean, where `white` has no correlations and unit variance.
"""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.jit.arrays import Floats, Floats2, Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct

MOST_SKEW = 0.7  # at 1, the map would no longer be onto
CURVATURE_DRAWS = 2.0  # what the covariance from the curvature is worth, for each dimension


class Fit(Struct):
    learned: bool  # until then, only `scale` means anything
    centre: Floats
    scale: Floats
    skew: Floats
    mean: Floats
    factor: Floats2  # lower triangular


class Laplace(Struct):
    """The normal approximation that the curvature gives, given one tree. Its arrays are empty until it is known."""

    references: Ints  # those of its coordinates: see `Layout`
    centre: Floats
    covariance: Floats2
    recent: bool  # it is newer than all the run's states, which may still be climbing


def refit(
    fit: Fit, points: Floats2, spreads: Floats, straight: Ints, normal: tuple[Floats, Floats2] | None = None
) -> None:
    """Fit to `points`, a row each in the order of visiting. The coordinates listed in `straight` keep their skew.

    `normal` is a centre and a covariance, which give way to the points as those accumulate. With too little to go
    on, the fit keeps to it, or else to `spreads`.
    """
    size = len(spreads)
    enough = len(points) > size + 1 and bool(np.ptp(points, axis=0)[min(1, size - 1) :].min() > 0)
    fit.learned = enough or normal is not None
    if not enough:
        fit.centre, covariance = normal or (np.zeros(size), np.diag(spreads**2))
        fit.skew = fit.mean = np.zeros(size)
        fit.scale = np.sqrt(covariance.diagonal())
        fit.factor = np.linalg.cholesky(covariance / np.outer(fit.scale, fit.scale)).astype(np.float64)
        return
    low, fit.centre, high = np.quantile(points, [0.05, 0.5, 0.95], axis=0)
    fit.scale = np.maximum(points.std(axis=0), 1e-3 * spreads)
    draws = _independent_draws((points - fit.centre) / fit.scale)
    if normal:
        doubt = CURVATURE_DRAWS * size / (CURVATURE_DRAWS * size + draws)
        fit.scale = np.sqrt((1.0 - doubt) * fit.scale**2 + doubt * normal[1].diagonal())
        fallback = normal[1] / np.outer(fit.scale, fit.scale)
    else:
        # Few draws give false correlations. The doubt must fade fast, or it blurs the true ridges.
        doubt, fallback = (size / (size + draws)) ** 2, np.eye(size)
    standard = (points - fit.centre) / fit.scale
    # The skew that puts these two quantiles at equal distances from the median.
    ends = (np.array([low, high]) - fit.centre) / fit.scale
    skew = -ends.sum(axis=0) / np.maximum((np.hypot(1.0, ends) - 1.0).sum(axis=0), 1e-9)
    skew[straight] = 0.0
    fit.skew = np.clip(skew * draws / (draws + 30.0), -MOST_SKEW, MOST_SKEW)
    unskewed = standard + fit.skew * (np.hypot(1.0, standard) - 1.0)
    fit.mean = unskewed.mean(axis=0)
    covariance = (1.0 - doubt) * np.cov(unskewed.T) + doubt * fallback
    fit.factor = np.linalg.cholesky(covariance).astype(np.float64)


def _independent_draws(standard: Floats2) -> float:
    """What the rows are worth, judging by how far each lies from the one before."""
    correlation = np.clip(1.0 - 0.5 * np.mean(np.diff(standard, axis=0) ** 2), 0.0, 0.999)
    return float(len(standard) * (1.0 - correlation) / (1.0 + correlation))


@compiled
def whiten(fit: Fit, widening: float, point: Floats, white: Floats) -> float:
    """Return log |d white / d point|, up to a constant. The fit's scales are multiplied by `widening`."""
    log_jacobian = 0.0
    for axis in range(len(point)):
        standard = (point[axis] - fit.centre[axis]) / (fit.scale[axis] * widening)
        root = math.sqrt(1.0 + standard * standard)
        log_jacobian += math.log1p(fit.skew[axis] * standard / root)
        rest = standard + fit.skew[axis] * (root - 1.0) - fit.mean[axis]
        for earlier in range(axis):
            rest -= fit.factor[axis, earlier] * white[earlier]
        white[axis] = rest / fit.factor[axis, axis]
    return log_jacobian


@compiled
def colour(fit: Fit, widening: float, white: Floats, point: Floats) -> float:
    """The inverse of `whiten`. It returns the same Jacobian."""
    log_jacobian = 0.0
    for axis in range(len(point)):
        skew = fit.skew[axis]
        unskewed = fit.mean[axis] + skew
        for earlier in range(axis + 1):
            unskewed += fit.factor[axis, earlier] * white[earlier]
        standard = (unskewed - skew * math.sqrt(unskewed * unskewed + 1.0 - skew * skew)) / (
            1.0 - skew * skew
        )
        log_jacobian += math.log1p(skew * standard / math.sqrt(1.0 + standard * standard))
        point[axis] = fit.centre[axis] + fit.scale[axis] * widening * standard
    return log_jacobian
