"""Discrete gamma rates (Yang 1994): equally likely categories, each at its mean rate."""

from __future__ import annotations

import math

from mcmcphy.jit.arrays import Floats
from mcmcphy.jit.compile import compiled


@compiled
def _series(shape: float, x: float) -> float:
    """S, the sum over n >= 1 of x^n / ((shape + 1) ... (shape + n)).

    With t = x^shape exp(-x) / shape!, the regularised incomplete gamma function is P(shape, x) = t (1 + S),
    and P(shape + 1, x) = t S. No cut between categories lies far enough out to need a continued fraction.
    """
    term, total = 1.0, 0.0
    while term > 1e-17 * total:
        shape += 1.0
        term *= x / shape
        total += term
    return total


@compiled
def _mass_below(shape: float, log_factorial: float, chance: float) -> float:
    """The share of the distribution's mean that comes from below its quantile at `chance`."""
    target = math.log(chance)
    log_x = (target + log_factorial) / shape  # exact as x tends to 0
    if shape > 1.0:
        # Wilson and Hilferty's cube, from Tukey's approximation to the normal quantile.
        deviate = 4.91 * (chance**0.14 - (1.0 - chance) ** 0.14)
        root = 1.0 - 1.0 / (9.0 * shape) + deviate / math.sqrt(9.0 * shape)
        if root > 0.0:
            log_x = max(log_x, math.log(shape * root * root * root))
    series = 0.0
    # log P is concave in log x, so Newton's method converges from any start.
    for _ in range(100):
        x = math.exp(log_x)
        series = _series(shape, x)
        error = shape * log_x - x - log_factorial + math.log1p(series) - target
        if abs(error) < 1e-13 * (10.0 + shape):
            break
        log_x -= error * (1.0 + series) / shape
    return chance * series / (1.0 + series)


@compiled
def gamma_rates(shape: float, categories: int, rates: Floats) -> None:
    """Fill the start of `rates`, in rising order. Their mean is 1."""
    log_factorial = math.lgamma(shape + 1.0)
    below = 0.0
    for category in range(1, categories + 1):
        mass = _mass_below(shape, log_factorial, category / categories) if category < categories else 1.0
        rates[category - 1] = (mass - below) * categories
        below = mass
