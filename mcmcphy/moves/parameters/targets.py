"""Which parameters a move applies to, and what is known of them before any sampling."""

from __future__ import annotations

import math
from collections.abc import Collection

from mcmcphy.jit.struct import Struct
from mcmcphy.model.columns import parameter_columns
from mcmcphy.model.parameter_types import Support
from mcmcphy.model.registry import type_of
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import Model
from mcmcphy.moves.move import Variant


class Target(Struct):
    parameter: int
    spread: float  # see `rough_spread`


def sampled(analysis: Analysis, supports: Collection[Support]) -> list[int]:
    """The parameters with these supports that are free to change."""
    return [
        index
        for index, parameter in enumerate(analysis.parameters)
        if type_of(parameter).support in supports and freedom(analysis, index) > 0
    ]


def support_of(analysis: Analysis, index: int) -> Support:
    return type_of(analysis.parameters[index]).support


def freedom(analysis: Analysis, index: int) -> int:
    """The dimension of the space that a parameter ranges over."""
    parameter = analysis.parameters[index]
    if parameter.prior.family == "fixed":
        return 0
    return len(parameter.value) - (parameter.prior.family == "dirichlet")


def rough_spread(analysis: Analysis, index: int) -> float:
    """A guess at the posterior standard deviation of a parameter's logarithm, from its number of sites."""
    return spread_for(analysis, analysis.users[index])


def spread_for(analysis: Analysis, partitions: Collection[int]) -> float:
    sites = sum(analysis.partitions[n].characters.codes.shape[1] for n in partitions)
    return min(1.0, 4.0 / math.sqrt(sites)) if sites else 0.3


def label(analysis: Analysis, index: int) -> str:
    """Such as alpha, pi{1,2} or m."""
    first = parameter_columns(analysis, index)[0]
    if support_of(analysis, index) is Support.PARTITION_RATES:
        alone = len(sampled(analysis, [Support.PARTITION_RATES])) == 1
        return "m" if alone else first
    stem, _, rest = first.partition("(")
    return stem + rest.partition(")")[2]


def places_of(model: Model, *parameters: int) -> list[int]:
    return [place for index in parameters for place in range(*model.offsets[index : index + 2])]


def variant_for(analysis: Analysis, model: Model, index: int, weight: float) -> Variant:
    target = Target(parameter=index, spread=rough_spread(analysis, index))
    return Variant(label(analysis, index), target, weight, places_of(model, index))
