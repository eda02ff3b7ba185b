"""The layout of the model's values, and the prior on them.

A vector's elements, times their `weights`, are shares that sum to 1; densities are of those shares. A tied
simplex is six values like any others: those that are exactly equal form one class.
"""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.jit.arrays import Floats, Floats2, Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.model.densities import FIXED, log_density, scalar_terms
from mcmcphy.model.parameter_types import Support
from mcmcphy.model.patterns import Data
from mcmcphy.model.registry import type_of
from mcmcphy.model.spec import Analysis, Parameter

# Continuing the families of `densities`.
DIRICHLET, CLASS_DIRICHLET, CATEGORICAL = range(10, 13)
SUBMODELS = 203  # the ways to divide six rates into classes


class Priors(Struct):
    offsets: Ints  # [parameter + 1]: where each one's values start
    families: Ints  # [parameter]
    terms: Floats2  # [parameter, 3]: as in `densities.Terms`; for a Dirichlet, only the constant
    lower: Floats  # [parameter]: the support, within the safe range
    upper: Floats
    units: (
        Floats  # [parameter]: for one that may be negative, the size below which it counts as near 0; else 0
    )
    weights: Floats  # [value]
    concentrations: Floats  # [value]
    log_chances: Floats2  # [parameter, choice]


def value_offsets(analysis: Analysis) -> Ints:
    return np.cumsum([0, *(len(parameter.value) for parameter in analysis.parameters)], dtype=np.int32)


def new_priors(analysis: Analysis, data: Data) -> Priors:
    parameters = analysis.parameters
    offsets = value_offsets(analysis)
    choices = max((len(p.prior.arguments) for p in parameters if p.prior.family == "categorical"), default=0)
    priors = Priors(
        offsets=offsets,
        families=np.zeros(len(parameters)),
        terms=np.zeros((len(parameters), 3)),
        lower=np.zeros(len(parameters)),
        upper=np.zeros(len(parameters)),
        units=np.zeros(len(parameters)),
        weights=np.ones(offsets[-1]),
        concentrations=np.ones(offsets[-1]),
        log_chances=np.full((len(parameters), choices), -np.inf),
    )
    counted = _counted_sites(analysis, data)
    for index, parameter in enumerate(parameters):
        _describe(priors, index, parameter)
        if type_of(parameter).support is Support.PARTITION_RATES:
            sites = counted[list(analysis.users[index])]
            priors.weights[offsets[index] : offsets[index + 1]] = sites / sites.sum()
    return priors


def _counted_sites(analysis: Analysis, data: Data) -> Floats:
    """Each partition's sites, less those that its coding rules out, as in MrBayes."""
    sites = np.array([p.characters.codes.shape[1] * (p.coding == "all") for p in analysis.partitions])
    for block, origin in zip(data.blocks, data.origins, strict=True):
        sites[origin.partition] += origin.sites * block.pooled
    return np.maximum(sites, 1.0)


def _describe(priors: Priors, index: int, parameter: Parameter) -> None:
    family, arguments = parameter.prior.family, parameter.prior.arguments
    support, (lower, upper) = type_of(parameter).support, type_of(parameter).safe
    if support is Support.REAL:
        priors.units[index] = abs(parameter.value[0]) or 1.0
        lower = 0.0 if family in ("exponential", "gamma", "lognormal") else -upper
    if family == "dirichlet":
        concentrations = priors.concentrations[priors.offsets[index] : priors.offsets[index + 1]]
        concentrations[:] = arguments
        priors.terms[index, 2] = math.lgamma(concentrations.sum())
        if support is Support.TIED_SIMPLEX:
            priors.families[index] = CLASS_DIRICHLET
            priors.terms[index, 2] -= math.log(SUBMODELS)
        else:
            priors.families[index] = DIRICHLET
            priors.terms[index, 2] -= sum(map(math.lgamma, concentrations))
        upper = 1.0 + 1e-9  # a lone share may round to just over 1
    elif family == "categorical":
        priors.families[index] = CATEGORICAL
        with np.errstate(divide="ignore"):
            priors.log_chances[index, : len(arguments)] = np.log(np.divide(arguments, sum(arguments)))
        lower, upper = 0, len(arguments) - 1
    else:
        priors.families[index], *priors.terms[index] = scalar_terms(parameter.prior, support)
        if family == "uniform":
            lower, upper = max(lower, arguments[0]), min(upper, arguments[1])
        elif family == "beta" and support is not Support.RATIO:
            upper = min(upper, 1.0)
    priors.lower[index], priors.upper[index] = lower, upper


@compiled
def class_leader(values: Floats, start: int, element: int) -> int:
    """The first of the values from `start` that equals this one."""
    while start < element and values[start] != values[element]:
        start += 1
    return start


@compiled
def _log_class_density(priors: Priors, values: Floats, start: int, end: int) -> float:
    """As in MrBayes, the classes' totals are Dirichlet, with the sums of their members' concentrations."""
    total = 0.0
    for leader in range(start, end):
        if class_leader(values, start, leader) == leader:
            share, concentration = 0.0, 0.0
            for member in range(leader, end):
                if values[member] == values[leader]:
                    share += values[member]
                    concentration += priors.concentrations[member]
            total += (concentration - 1.0) * math.log(share) - math.lgamma(concentration)
    return total


@compiled
def log_parameter_prior(priors: Priors, values: Floats, parameter: int) -> float:
    family = priors.families[parameter]
    if family == FIXED:
        return 0.0
    start, end = priors.offsets[parameter], priors.offsets[parameter + 1]
    total = priors.terms[parameter, 2]
    for element in range(start, end):
        share = values[element] * priors.weights[element]
        if not priors.lower[parameter] <= share <= priors.upper[parameter]:
            return -math.inf
        if family == DIRICHLET and priors.concentrations[element] != 1.0:
            total += (priors.concentrations[element] - 1.0) * math.log(share)
    if family == DIRICHLET:
        return total
    if family == CLASS_DIRICHLET:
        return total + _log_class_density(priors, values, start, end)
    if family == CATEGORICAL:
        return priors.log_chances[parameter, int(values[start])]
    return log_density(values[start], family, priors.terms[parameter, 0], priors.terms[parameter, 1], total)
