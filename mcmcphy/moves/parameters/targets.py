"""Which parameters a move applies to, and what is known of them before any sampling."""

from __future__ import annotations

import math
from collections.abc import Collection

from mcmcphy.jit.struct import Struct
from mcmcphy.model.columns import parameter_columns, partitions_using
from mcmcphy.model.spec import Analysis
from mcmcphy.moves.move import Variant

SCALARS = ("kappa", "shape", "pinvar", "clock_rate", "net_diversification", "turnover", "population_size")
SIMPLEXES = ("exchangeabilities", "mixed_exchangeabilities", "frequencies", "partition_rates")


class Target(Struct):
    parameter: int
    spread: float  # see `rough_spread`


def sampled(analysis: Analysis, kinds: Collection[str]) -> list[int]:
    """The parameters of these kinds that are free to change."""
    return [
        index
        for index, parameter in enumerate(analysis.parameters)
        if parameter.kind in kinds and freedom(analysis, index) > 0
    ]


def freedom(analysis: Analysis, index: int) -> int:
    """The dimension of the space that a parameter ranges over."""
    parameter = analysis.parameters[index]
    if parameter.prior.family == "fixed":
        return 0
    return len(parameter.value) - (parameter.prior.family == "dirichlet")


def rough_spread(analysis: Analysis, index: int) -> float:
    """A guess at the posterior standard deviation of a parameter's logarithm, from its number of sites."""
    sites = sum(analysis.partitions[n].characters.codes.shape[1] for n in partitions_using(analysis, index))
    return min(1.0, 4.0 / math.sqrt(sites)) if sites else 0.3


def label(analysis: Analysis, index: int) -> str:
    """Such as alpha, pi{1,2} or m."""
    first = parameter_columns(analysis, index)[0]
    if analysis.parameters[index].kind == "partition_rates":
        alone = len(sampled(analysis, ["partition_rates"])) == 1
        return "m" if alone else first
    stem, _, rest = first.partition("(")
    return stem + rest.partition(")")[2]


def variant_for(analysis: Analysis, index: int, weight: float) -> Variant:
    return Variant(
        label(analysis, index), Target(parameter=index, spread=rough_spread(analysis, index)), weight
    )
