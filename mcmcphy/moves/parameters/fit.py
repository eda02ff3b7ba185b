"""A skewed normal approximation to the posterior of a group of parameters, from its curvature and from states.

Each coordinate is centred, *bent*, x -> (exp(power x) - 1) / power (Box and Cox 1964), and scaled. A rate that few
changes bear on has a long tail toward zero, where fresh draws would stick; its cube root is all but normal.
The result is *unskewed*, x -> x + skew (sqrt(1 + x^2) - 1), which also straightens ridges such as that between the
gamma shape and the invariant share. The unskewed coordinates are `factor @ white` about their mean, where `white` has
no correlations and unit variance.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Floats, Floats2, Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct

CUBE_ROOT, NO_BEND = 1 / 3, 1e-6  # powers; one of 0 would need a formula of its own
POWER_DOUBT = 0.1  # the standard deviation of a power about its first guess
MOST_SKEW = 0.7  # at 1, the map would no longer be onto
SCALE_DRAWS = 25.0  # what the spreads that the curvature gives are worth
CHANCE = 2.0  # how much more than independent normal draws a chain strays by chance
SKEW_DRAWS = 200.0  # the skew that this many show is believed by half


class Fit(Struct):
    learned: bool  # until then, only `scale` means anything
    centre: Floats
    power: Floats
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


class Guess(NamedTuple):
    """What is known without any states."""

    spreads: Floats
    powers: Floats
    straight: Ints  # the coordinates that must keep their power and their skew
    normal: tuple[Floats, Floats2] | None  # a centre and a covariance


def refit(fit: Fit, points: Floats2, guess: Guess) -> None:
    """Fit to `points`, a row each in the order of visiting. The guess gives way to them as they accumulate."""
    size = len(guess.spreads)
    if len(points) <= size + 1 or not np.ptp(points, axis=0)[min(1, size - 1) :].min() > 0:
        _keep_to(fit, guess)
        return
    ordered = np.sort(points, axis=0)
    ends = ordered[[len(points) // 20, -1 - len(points) // 20]]
    fit.learned, fit.centre = True, ordered[len(points) // 2].copy()
    bent = _bend(points - fit.centre, guess.powers)
    spread = np.maximum(bent.std(axis=0), 1e-3 * guess.spreads)
    standard = (bent - bent.mean(axis=0)) / spread
    draws = _independent_draws(standard)
    fit.power = _powers(guess, spread, (standard * standard * standard).mean(axis=0), draws)
    bent = _bend(points - fit.centre, fit.power)
    fit.scale = np.maximum(bent.std(axis=0), 1e-3 * guess.spreads)
    if guess.normal:
        fit.scale = np.sqrt(
            (draws * fit.scale**2 + SCALE_DRAWS * guess.normal[1].diagonal()) / (draws + SCALE_DRAWS)
        )
    # The skew that puts the two ends at equal distances from the median.
    ends = _bend(ends - fit.centre, fit.power) / fit.scale
    skew = -ends.sum(axis=0) / np.maximum((np.hypot(1.0, ends) - 1.0).sum(axis=0), 1e-9)
    skew[guess.straight] = 0.0
    fit.skew = np.clip(skew * draws / (draws + SKEW_DRAWS), -MOST_SKEW, MOST_SKEW)
    unskewed = _unskew(fit, bent)
    fit.mean = unskewed.mean(axis=0)
    covariance = (unskewed - fit.mean).T @ (unskewed - fit.mean) / (len(points) - 1)
    if guess.normal:
        covariance = _blended(covariance, draws, guess.normal[1] / np.outer(fit.scale, fit.scale))
        top = _unskew(fit, _bend((guess.normal[0] - fit.centre)[None], fit.power))[0]
        departure = top - fit.power * fit.scale - fit.mean
        # The mean, too, is shrunk as far as chance explains the difference (James and Stein 1961).
        distance = max(float(departure @ np.linalg.solve(covariance, departure)), 1e-9)
        fit.mean = fit.mean + departure * min(1.0, CHANCE * size / draws / distance)
    else:
        # Few draws give false correlations. The doubt must fade fast, or it blurs the true ridges.
        doubt = (size / (size + draws)) ** 2
        covariance = (1.0 - doubt) * covariance + doubt * np.eye(size)
    covariance *= 1.0 + 1.0 / math.sqrt(draws + size)  # too wide a fit costs less than too narrow a one
    fit.factor = np.linalg.cholesky(covariance).astype(np.float64)


def _unskew(fit: Fit, bent: Floats2) -> Floats2:
    standard = bent / fit.scale
    return standard + fit.skew * (np.sqrt(1.0 + standard * standard) - 1.0)


def _keep_to(fit: Fit, guess: Guess) -> None:
    size = len(guess.spreads)
    fit.learned = guess.normal is not None
    fit.centre, covariance = guess.normal or (np.zeros(size), np.diag(guess.spreads**2))
    fit.power = guess.powers if fit.learned else np.full(size, NO_BEND)
    fit.scale, fit.skew = np.sqrt(covariance.diagonal()), np.zeros(size)
    fit.mean = -fit.power * fit.scale  # bending moves the top
    fit.factor = np.linalg.cholesky(covariance / np.outer(fit.scale, fit.scale)).astype(np.float64)


def _blended(seen: Floats2, draws: float, foreseen: Floats2) -> Floats2:
    """Correlations are shrunk toward those foreseen as far as chance explains the difference (Ledoit and Wolf 2004)."""
    size = len(seen)
    own, other = (np.sqrt(np.maximum(each.diagonal(), 1e-12)) for each in (seen, foreseen))
    seen, foreseen = seen / np.outer(own, own), foreseen / np.outer(other, other)
    departure = np.linalg.solve(foreseen, seen) - np.eye(size)
    doubt = CHANCE * size * (size - 1) / draws / max(np.sum(departure * departure.T), 1e-9)
    doubt = np.clip(doubt, (size / (size + draws)) ** 2, 1.0)
    spreads = np.sqrt((draws * own**2 + SCALE_DRAWS * other**2) / (draws + SCALE_DRAWS))
    return ((1.0 - doubt) * seen + doubt * foreseen) * np.outer(spreads, spreads)


def _bend(offsets: Floats2, powers: Floats) -> Floats2:
    return np.expm1(powers * offsets) / powers


def _powers(guess: Guess, spread: Floats, skewness: Floats, draws: float) -> Floats:
    """Raising a power by p adds about 3 p spread to the skewness, whose estimate has a variance of 6 / draws."""
    change = -skewness * 3.0 * spread / (9.0 * spread**2 + 6.0 / (draws * POWER_DOUBT**2))
    change[guess.straight] = 0.0
    powers = np.clip(guess.powers + change, -CUBE_ROOT, 1.5 * CUBE_ROOT)
    return np.where(np.abs(powers) < NO_BEND, NO_BEND, powers)


def _independent_draws(standard: Floats2) -> float:
    """What the rows are worth, judging by how far each lies from the one before."""
    correlation = np.clip(1.0 - 0.5 * np.mean(np.diff(standard, axis=0) ** 2), 0.0, 0.999)
    return float(len(standard) * (1.0 - correlation) / (1.0 + correlation))


@compiled
def whiten(fit: Fit, widening: float, point: Floats, white: Floats) -> float:
    """Return log |d white / d point|, up to a constant. The fit's scales are multiplied by `widening`."""
    log_jacobian = 0.0
    for axis in range(len(point)):
        raised = fit.power[axis] * (point[axis] - fit.centre[axis])
        standard = math.expm1(raised) / (fit.power[axis] * fit.scale[axis] * widening)
        root = math.sqrt(1.0 + standard * standard)
        log_jacobian += raised + math.log1p(fit.skew[axis] * standard / root)
        rest = standard + fit.skew[axis] * (root - 1.0) - fit.mean[axis]
        for earlier in range(axis):
            rest -= fit.factor[axis, earlier] * white[earlier]
        white[axis] = rest / fit.factor[axis, axis]
    return log_jacobian


@compiled
def colour(fit: Fit, widening: float, white: Floats, point: Floats) -> float:
    """The inverse of `whiten`. It returns the same Jacobian, which is not finite if no point is so white."""
    log_jacobian = 0.0
    for axis in range(len(point)):
        skew = fit.skew[axis]
        unskewed = fit.mean[axis] + skew
        for earlier in range(axis + 1):
            unskewed += fit.factor[axis, earlier] * white[earlier]
        standard = (unskewed - skew * math.sqrt(unskewed * unskewed + 1.0 - skew * skew)) / (
            1.0 - skew * skew
        )
        raised = math.log1p(fit.power[axis] * fit.scale[axis] * widening * standard)
        log_jacobian += raised + math.log1p(skew * standard / math.sqrt(1.0 + standard * standard))
        point[axis] = fit.centre[axis] + raised / fit.power[axis]
    return log_jacobian
