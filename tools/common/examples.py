"""Small analyses for the checks, built from components' declarations. So a new component gets its own unasked."""

import math

import numpy as np

from mcmcphy.data.characters import STATE_COUNTS, Characters
from mcmcphy.model.components import ClockModel, SiteRates, SubstitutionModel, TreePrior
from mcmcphy.model.parameter_types import Extent, Support
from mcmcphy.model.registry import components
from mcmcphy.model.spec import Analysis, Clock, Parameter, Partition, Prior
from mcmcphy.model.substitution.frequencies import FREQUENCIES

KINDS = {
    "substitution": SubstitutionModel,
    "site-rates": SiteRates,
    "clock": ClockModel,
    "tree-prior": TreePrior,
}
BRANCH_PRIOR = Prior("gammadir", (4.0, 3.0, 1.5, 0.5))
CATEGORIES = 4


def every_component():
    """By a name such as substitution/HKY."""
    return {f"{word}/{name}": each for word, kind in KINDS.items() for name, each in components(kind).items()}


def stand_in_characters(datatype, taxa, sites):
    """Characters that every coding allows, for a simulation to replace."""
    codes = np.tile(np.arange(taxa, dtype=np.uint8)[:, None] % 2, sites)
    sets = np.array([1, 2, 2 ** STATE_COUNTS.get(datatype, 2) - 1], np.uint64)
    return Characters(datatype, codes, sets, np.arange(sites, dtype=np.int32))


def parameter_for(declared, extent, most_shares):
    prior = declared.prior_in_checks or declared.default
    if prior.family != "dirichlet":
        return Parameter(
            declared.name, prior, (0.0 if declared.support is Support.CHOICE else declared.start,)
        )
    size = len(declared.elements(extent))
    if size > most_shares:
        return Parameter(
            declared.name, Prior("fixed"), tuple(np.random.default_rng(0).dirichlet([3.0] * size))
        )
    # A flat prior would give some of many shares values too near 0 to simulate from.
    concentration = 1.0 if declared.support is Support.TIED_SIMPLEX else 3.0
    return Parameter(
        declared.name, Prior("dirichlet", prior.arguments or (concentration,) * size), (1.0,) * size
    )


def example_of(component, taxa, sites=100, most_shares=math.inf):
    """The simplest analysis that has the component, with its parameters sampled.

    A vector of more than `most_shares` is fixed instead, since it would need a long run.
    """
    chosen = {
        SubstitutionModel: components(SubstitutionModel)["F81"],
        SiteRates: components(SiteRates)["equal"],
        ClockModel: components(ClockModel)["strict"],
        TreePrior: components(TreePrior)["coalescent"],
        type(component): component,
    }
    model, rates, clock_model, process = chosen.values()
    datatype = model.datatypes[0]
    extent = Extent(datatype, STATE_COUNTS.get(datatype, 2), 1 if rates.name == "equal" else CATEGORIES)
    declared = [
        *model.parameters,
        *rates.parameters,
        *[FREQUENCIES] * (component is model and datatype != "standard"),
    ]
    characters = stand_in_characters(datatype, taxa, sites)
    partition = Partition(
        "all", "", characters, model.name, rates.name, extent.categories, tuple(range(len(declared)))
    )
    clock = None
    if component in (clock_model, process):
        rate = len(declared)
        declared += [*clock_model.parameters, *process.parameters]
        ages = tuple(0.03 * (3 * taxon % 4) for taxon in range(taxa)) if process.dated_tips else ()
        clock = Clock(
            process.name, rate, tuple(range(rate + 1, len(declared))), clock_model.name, tip_ages=ages
        )
    parameters = tuple(parameter_for(each, extent, most_shares) for each in declared)
    names = tuple(f"t{taxon}" for taxon in range(taxa))
    return Analysis(names, (partition,), parameters, None if clock else BRANCH_PRIOR, clock)
