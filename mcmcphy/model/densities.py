"""Normalised log densities of the scalar priors, for compiled code.

`scalar_terms` turns a `Prior` into the four numbers that `log_density` takes after the value.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from mcmcphy.jit.compile import compiled
from mcmcphy.model.spec import Prior

# BETA_PRIME is the density of x when x / (1 + x) is Beta.
FIXED, UNIFORM, GAMMA, LOGNORMAL, NORMAL, BETA, BETA_PRIME = range(7)


class Terms(NamedTuple):
    family: int
    first: float
    second: float
    constant: float  # the logarithm of the normalising factor


def scalar_terms(prior: Prior, *, odds: bool = False) -> Terms:
    """With `odds`, a beta prior is on x / (1 + x). A fixed prior has log density 0 everywhere."""
    if prior.family == "fixed":
        return Terms(FIXED, 0.0, 0.0, 0.0)
    family = prior.family
    a, b = (1.0, *prior.arguments) if family == "exponential" else map(float, prior.arguments)
    if family in ("exponential", "gamma"):
        return Terms(GAMMA, a, float(b), a * math.log(b) - math.lgamma(a))
    if family == "uniform":
        return Terms(UNIFORM, a, b, -math.log(b - a))
    if family == "lognormal":
        return Terms(LOGNORMAL, a, b, -math.log(b * math.sqrt(math.tau)))
    if family == "normal":
        positive = 0.5 * math.erfc(-a / (b * math.sqrt(2.0)))
        return Terms(NORMAL, a, b, -math.log(b * math.sqrt(math.tau) * max(positive, 1e-300)))
    if family == "beta":
        return Terms(BETA_PRIME if odds else BETA, a, b, math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b))
    raise ValueError(f"{family} is not a prior on one number")


@compiled
def log_density(value: float, family: int, first: float, second: float, constant: float) -> float:
    """-inf outside the support, and for nan."""
    if family == FIXED:
        return 0.0
    if family == UNIFORM:
        return constant if first <= value <= second else -math.inf
    if not 0.0 < value < math.inf:
        return -math.inf
    if family == NORMAL:
        distance = (value - first) / second
        return constant - 0.5 * distance * distance
    logarithm = math.log(value)
    if family == GAMMA:
        return constant + (first - 1.0) * logarithm - second * value
    if family == LOGNORMAL:
        distance = (logarithm - first) / second
        return constant - logarithm - 0.5 * distance * distance
    if family == BETA_PRIME:
        return constant + (first - 1.0) * logarithm - (first + second) * math.log1p(value)
    if value >= 1.0:
        return -math.inf
    return constant + (first - 1.0) * logarithm + (second - 1.0) * math.log1p(-value)
