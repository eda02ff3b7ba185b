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


class Fit(Struct):
    learned: bool  # until then, only `scale` means anything
    centre: Floats
    scale: Floats
    skew: Floats
    mean: Floats
    factor: Floats2  # lower triangular


def refit(fit: Fit, points: Floats2, spreads: Floats, straight: Ints) -> None:
    """Fit to `points`, a row each in the order of visiting. With too little to go on, keep to `spreads`.

    The coordinates listed in `straight` keep their skew.
    """
    size = len(spreads)
    fit.learned = len(points) > size + 1 and bool(np.ptp(points, axis=0)[1:].min() > 0)
    if not fit.learned:
        fit.centre = fit.skew = fit.mean = np.zeros(size)
        fit.scale, fit.factor = spreads, np.eye(size)
        return
    low, fit.centre, high = np.quantile(points, [0.05, 0.5, 0.95], axis=0)
    fit.scale = np.maximum(points.std(axis=0), 1e-3 * spreads)
    standard = (points - fit.centre) / fit.scale
    draws = _independent_draws(standard)
    # The skew that puts these two quantiles at equal distances from the median.
    ends = (np.array([low, high]) - fit.centre) / fit.scale
    skew = -ends.sum(axis=0) / np.maximum((np.hypot(1.0, ends) - 1.0).sum(axis=0), 1e-9)
    skew[straight] = 0.0
    fit.skew = np.clip(skew * draws / (draws + 30.0), -MOST_SKEW, MOST_SKEW)
    unskewed = standard + fit.skew * (np.hypot(1.0, standard) - 1.0)
    fit.mean = unskewed.mean(axis=0)
    # Few draws give false correlations. The doubt must fade fast, or it blurs the true ridges.
    doubt = (size / (size + draws)) ** 2
    covariance: Floats2 = (1.0 - doubt) * np.cov(unskewed.T) + doubt * np.eye(size)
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
