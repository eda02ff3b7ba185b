"""The priors on one number: normalised log densities for compiled code, and draws.

`scalar_terms` turns a `Prior` into the four numbers that `log_density` takes after the value.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mcmcphy.jit.arrays import Floats
from mcmcphy.jit.compile import compiled
from mcmcphy.model.parameter_types import Support
from mcmcphy.model.spec import Prior

# BETA_PRIME is the density of x when x / (1 + x) is Beta. NORMAL is cut off at 0, and SIGNED_NORMAL is not.
FIXED, UNIFORM, GAMMA, LOGNORMAL, NORMAL, BETA, BETA_PRIME, SIGNED_NORMAL, LAPLACE, CAUCHY = range(10)


class Terms(NamedTuple):
    family: int
    first: float
    second: float
    constant: float  # the logarithm of the normalising factor


def scalar_terms(prior: Prior, support: Support = Support.POSITIVE) -> Terms:
    """A fixed prior has log density 0 everywhere."""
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
    if family == "laplace":
        return Terms(LAPLACE, a, b, -math.log(2.0 * b))
    if family == "cauchy":
        return Terms(CAUCHY, a, b, -math.log(math.pi * b))
    if family == "normal" and support is Support.REAL:
        return Terms(SIGNED_NORMAL, a, b, -math.log(b * math.sqrt(math.tau)))
    if family == "normal":
        positive = 0.5 * math.erfc(-a / (b * math.sqrt(2.0)))
        return Terms(NORMAL, a, b, -math.log(b * math.sqrt(math.tau) * max(positive, 1e-300)))
    if family == "beta":
        form = BETA_PRIME if support is Support.RATIO else BETA
        return Terms(form, a, b, math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b))
    raise ValueError(f"{family} is not a prior on one number")


@compiled
def _log_signed_kernel(distance: float, family: int) -> float:
    if not distance < math.inf:
        return -math.inf
    if family == LAPLACE:
        return -distance
    return -math.log1p(distance * distance) if family == CAUCHY else -0.5 * distance * distance


@compiled
def log_density(value: float, family: int, first: float, second: float, constant: float) -> float:
    """-inf outside the support, and for nan."""
    if family == FIXED:
        return 0.0
    if family == UNIFORM:
        return constant if first <= value <= second else -math.inf
    if family >= SIGNED_NORMAL:
        return constant + _log_signed_kernel(abs(value - first) / second, family)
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


def draw_scalars(
    prior: Prior, generator: np.random.Generator, count: int, support: Support = Support.POSITIVE
) -> Floats:
    """Up to `count` draws."""
    if prior.family == "exponential":
        return generator.exponential(1.0 / prior.arguments[0], count)
    first, second = prior.arguments
    if prior.family == "gamma":
        return generator.gamma(first, 1.0 / second, count)
    if prior.family == "cauchy":
        return first + second * generator.standard_cauchy(count)
    draws = getattr(generator, prior.family)(first, second, count)
    if support is Support.RATIO and prior.family == "beta":
        draws = draws[draws < 1.0] / (1.0 - draws[draws < 1.0])
    return draws if support is Support.REAL else draws[draws > 0.0]
