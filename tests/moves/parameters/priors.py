"""Analyses that have every kind of parameter and prior between them, and their exact prior marginals."""

import numpy as np
from scipy import stats

from mcmcphy.model.columns import parameter_columns
from mcmcphy.model.parameter_types import Support
from mcmcphy.model.registry import type_of
from mcmcphy.model.simulation import prior_values
from mcmcphy.model.spec import Clock, Parameter, Prior
from mcmcphy.model.substitution.submodels import SUBMODEL_NAMES
from mcmcphy.moves.learning.fitting import Training
from tests.models import analysis_of, dirichlet, partitioned_analysis, random_partition

_SCALARS = {
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "uniform": lambda lower, upper: stats.uniform(lower, upper - lower),
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "lognormal": lambda mean, spread: stats.lognorm(spread, scale=np.exp(mean)),
    "normal": lambda mean, spread: stats.truncnorm(-mean / spread, np.inf, mean, spread),
    "beta": stats.beta,
    "laplace": stats.laplace,
    "cauchy": stats.cauchy,
}


def scalar(kind, family, *arguments):
    return Parameter(kind, Prior(family, arguments), (0.5,))


def _one_partition():
    parameters = [
        scalar("kappa", "lognormal", 1.0, 0.7),
        dirichlet("frequencies", 0.8, 2, 6, 3),
        scalar("shape", "normal", 0.5, 1.0),
        scalar("pinvar", "beta", 2.0, 3.0),
    ]
    partition = random_partition("dna", 20, exchange=0, frequencies=1, shape=2, categories=4, pinvar=3)
    return analysis_of([partition], parameters)


def _own_rates():
    """Each partition can be rescaled by itself. The last has no other parameter."""
    parameters = [
        scalar("shape", "gamma", 3.0, 10.0),
        scalar("pinvar", "beta", 2.0, 3.0),
        dirichlet("partition_rates", 0.9, 2, 1.5),
    ]
    partitions = [
        random_partition("dna", 12, shape=0, categories=4, rates=2),
        random_partition("dna", 20, pinvar=1, rates=2),
        random_partition("dna", 9, rates=2),
    ]
    return analysis_of(partitions, parameters)


def _birth_death():
    parameters = [
        scalar("clock_rate", "gamma", 3.0, 10.0),
        scalar("net_diversification", "exponential", 0.7),
        scalar("turnover", "beta", 2.0, 2.0),
        scalar("shape", "uniform", 0.1, 0.5),
        dirichlet("partition_rates", 3, 1.5),
    ]
    partitions = [
        random_partition("dna", 20, shape=3, categories=4, rates=4),
        random_partition("dna", 9, rates=4),
    ]
    clock = Clock("birth-death", 0, (1, 2), root_age=Prior("gamma", (4.0, 4.0)))
    return analysis_of(partitions, parameters, None, clock=clock)


def _coalescent():
    parameters = [
        Parameter("clock_rate", Prior("fixed"), (0.5,)),
        scalar("population_size", "lognormal", 0.0, 0.7),
        dirichlet("frequencies", 4, 2, 2, 3),
        dirichlet("mixed_exchangeabilities", 1, 1, 1, 1, 1, 1),
    ]
    clock = Clock("coalescent", 0, (1,))
    return analysis_of(
        [random_partition("dna", 20, frequencies=2, exchange=3)], parameters, None, clock=clock
    )


ANALYSES = {
    "partitioned": partitioned_analysis(),
    "one partition": _one_partition(),
    "own rates": _own_rates(),
    "birth-death": _birth_death(),
    "coalescent": _coalescent(),
}


def lopsided_training(analysis, model, rows=400):
    """States that are off the prior's centre, skewed, and correlated in ways that the prior is not."""
    generator = np.random.default_rng(0)
    values = np.array([prior_values(analysis, model.priors, generator) for _ in range(rows)])
    typical = 1.0 if analysis.clock and analysis.clock.tree_prior == "coalescent" else 0.1
    length = generator.exponential(typical, (rows, 2 * len(analysis.taxa) - 3))
    table = np.column_stack([values, length.sum(axis=1)])
    score = (stats.rankdata(table, axis=0) * generator.choice([-1, 1], table.shape[1])).sum(axis=1)
    chosen = score > np.median(score)
    return Training(np.zeros((chosen.sum(), 0), np.int32), length[chosen].astype(np.float32), values[chosen])


def _quantiles(parameter, values, weights):
    """[sample, element]: uniform under the prior."""
    family, arguments = parameter.prior.family, np.array(parameter.prior.arguments)
    if family == "dirichlet":
        return stats.beta.cdf(values * weights, arguments, arguments.sum() - arguments)
    if family == "beta" and type_of(parameter).support is Support.RATIO:
        values = values / (1 + values)
    if family == "normal" and type_of(parameter).support is Support.REAL:
        return stats.norm(*arguments).cdf(values)
    return _SCALARS[family](*arguments).cdf(values)


def _mixed_statistics(values):
    rates, submodel, classes = values[:, :6], values[:, 6:7], values[:, 7:]
    size = (rates[:, :, None] == rates[:, None, :]).sum(axis=2)
    # The total of a rate's class is beta, unless that class is the only one.
    quantiles = np.where(size < 6, stats.beta.cdf(rates * size, size, np.maximum(6 - size, 1)), 0.5)
    ways = np.array([1, 31, 90, 65, 15, 1])
    first, second = np.triu_indices(6, 1)
    # Single submodels are rare: batch means tell their error only if the samples are nearly independent.
    thorough = np.mean(submodel[1:] != submodel[:-1]) > 0.8
    return {
        **({"submodels": (submodel == np.arange(len(SUBMODEL_NAMES)), 1 / 203)} if thorough else {}),
        "ties": (rates[:, first] == rates[:, second], 52 / 203),
        "classes": (classes == np.arange(1, 7), ways / 203),
        "class totals": (quantiles, 0.5),
        "class totals' spread": ((quantiles - 0.5) ** 2, 202 / 203 / 12),
    }


def marginals(analysis, model, trace):
    """For the parameters that have moved at all: {name: (values, their exact means)}, and {name: centred quantiles}."""
    statistics, uniform = {}, {}
    for index, parameter in enumerate(analysis.parameters):
        names = parameter_columns(analysis, index)
        if parameter.prior.family == "fixed" or np.ptp(trace[names[0]]) < 1e-9:
            continue
        values = np.column_stack([trace[name] for name in names])
        if type_of(parameter).support is Support.TIED_SIMPLEX:
            statistics |= _mixed_statistics(values)
        elif parameter.prior.family == "categorical":
            statistics[names[0]] = (
                values == np.arange(len(parameter.prior.arguments)),
                np.divide(parameter.prior.arguments, sum(parameter.prior.arguments)),
            )
        else:
            weights = model.priors.weights[model.offsets[index] : model.offsets[index + 1]]
            uniform[names[0]] = _quantiles(parameter, values, weights) - 0.5
    return statistics, uniform


def prior_statistics(analysis, model, columns, samples):
    """{name: (values, their exact means)}"""
    trace = dict(zip(columns, samples.values.T, strict=True))
    statistics, uniform = marginals(analysis, model, trace)
    if analysis.branch_prior:
        total = _SCALARS["gamma"](2 * len(analysis.taxa) - 3, *analysis.branch_prior.arguments)
        length = total.cdf(trace["TL"])[:, None] - 0.5
        statistics |= {f"{name} by TL": (own * length, 0.0) for name, own in uniform.items()}
        uniform["TL"] = length
    elif analysis.clock.tree_prior == "coalescent":
        statistics["TH"] = ((trace["TH"] / trace["popsize"])[:, None], 2 - 2 / len(analysis.taxa))
    for name, own in uniform.items():
        statistics |= {name: (own, 0.0), f"{name} spread": (own**2, 1 / 12)}
    return statistics
