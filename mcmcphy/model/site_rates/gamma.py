"""Discrete gamma rates (Yang 1994): equally likely categories, each at its mean rate."""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.jit.arrays import Floats
from mcmcphy.jit.compile import compiled
from mcmcphy.model.components import Citation, SiteRates
from mcmcphy.model.parameter_types import ParameterType, Section, Support
from mcmcphy.model.site_rates.categories import Categories
from mcmcphy.model.spec import Prior

SHAPE = ParameterType(
    "shape",
    Support.POSITIVE,
    phrase="the gamma shape",
    column="alpha",
    section=Section.SITE_RATES,
    keyword="shape",
    default=Prior("exponential", (1.0,)),
    link="shape",
    aliases=("alpha",),
    plausible=(0.3, 2.0),
    safe=(1e-6, 1e4),
    fitted_within=(0.02, 100.0),
)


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


@compiled(by_address=True)
def _update(categories: Categories) -> None:
    gamma_rates(categories.values[0], categories.count, categories.rates)


def _twin(count: int, shape: float) -> Floats:
    from scipy.special import gammainc, gammaincinv

    return np.diff(gammainc(shape + 1, gammaincinv(shape, np.linspace(0, 1, count + 1)))) * count


COMPONENTS = (
    SiteRates(
        name="gamma",
        parameters=(SHAPE,),
        update=_update,
        twin=_twin,
        term="G",
        aliases={"GAMMA": "G"},
        in_block="gamma",
        citation=Citation(
            "Yang 1994",
            "Maximum likelihood phylogenetic estimation from DNA sequences with variable rates over sites: "
            "approximate methods. Journal of Molecular Evolution 39:306-314.",
        ),
    ),
)
