"""A time tree's prior term: its process, the prior on its root's age, and the bounds that all priors keep to."""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.errors import InputError
from mcmcphy.jit.arrays import Ints
from mcmcphy.jit.compile import address_of, compiled
from mcmcphy.jit.pointers import call_density
from mcmcphy.jit.struct import Struct
from mcmcphy.model.components import TreePrior
from mcmcphy.model.densities import FIXED, log_density, scalar_terms
from mcmcphy.model.parameter_map import places_of
from mcmcphy.model.prior_terms import PriorTerm
from mcmcphy.model.registry import components, type_of
from mcmcphy.model.spec import Analysis, Clock, Prior
from mcmcphy.model.state import Model
from mcmcphy.model.tree_priors.process import Process
from mcmcphy.tree.arcs import Tree

DEEPEST = 1e6  # substitutions per site below the root; every prior is cut off here


class TimeTreePrior(Struct):
    model: Model
    constant: float
    # The prior on the root's age, as in `densities.Terms`; if it is FIXED, the age is `root_first`.
    root_family: int
    root_first: float
    root_second: float
    # The process.
    function: int
    process: Process
    workspace: int
    places: Ints  # of its parameters in `Model.values`
    rate_powers: Ints  # [place] the power of the clock's rate that turns the value into units of time


@compiled(by_address=True)
def _log_time_tree_prior(prior: TimeTreePrior) -> float:
    process, values = prior.process, prior.model.values
    tree, rate = process.tree, values[prior.model.map.clock_rate]
    root_age = tree.age[tree.anchor]
    for index in range(tree.journal.count):
        edge = tree.journal.edges[index]
        if edge != tree.anchor and not tree.length[edge] > 0.0:
            return -math.inf
    if not root_age * rate <= DEEPEST:
        return -math.inf
    if process.conditioned and prior.root_family == FIXED and root_age != prior.root_first:
        return -math.inf
    total = prior.constant + log_density(
        root_age, prior.root_family, prior.root_first, prior.root_second, 0.0
    )
    if total == -math.inf:
        return total
    for index in range(len(prior.places)):
        process.values[index] = values[prior.places[index]] * rate ** prior.rate_powers[index]
    return total + call_density(prior.function, process, prior.workspace)


def root_prior(clock: Clock) -> Prior | None:
    return clock.root_age or components(TreePrior)[clock.tree_prior].root_age


def _chance_above(prior: Prior, age: float) -> float:
    """The share of a prior on the root's age that lies above the oldest tip."""
    if prior.family == "fixed":
        return float(prior.arguments[0] > age)
    if age == 0.0:
        return 1.0
    from scipy.special import betaincc, gammaincc, ndtr

    _, first, second, _ = scalar_terms(prior)
    if prior.family == "uniform":
        return float(np.clip((second - age) / (second - first), 0.0, 1.0))
    if prior.family == "lognormal":
        return float(ndtr((first - math.log(age)) / second))
    if prior.family == "normal":
        return float(ndtr((first - age) / second) / ndtr(first / second))
    if prior.family == "beta":
        return float(betaincc(first, second, min(age, 1.0)))
    return float(gammaincc(first, second * age))


def _condition_on_root(prior: TimeTreePrior, clock: Clock, root: Prior, oldest_tip: float) -> None:
    allowed = _chance_above(root, oldest_tip)
    if not allowed > 0.0:
        fix = f"Give it weight above {oldest_tip:g}. Ages count back from the youngest tip."
        raise InputError("the prior on the root's age puts the root below the oldest tip", fix)
    prior.process.conditioned = True
    prior.root_family, prior.root_first, prior.root_second, constant = scalar_terms(root)
    prior.root_first = clock.fixed_root_age or prior.root_first
    prior.constant += constant - math.log(allowed)


def time_tree_term(analysis: Analysis, tree: Tree, model: Model) -> PriorTerm:
    clock, ages = analysis.clock, analysis.tip_ages()
    assert clock
    component = components(TreePrior)[clock.tree_prior]
    if ages.any() and not component.dated_tips:
        raise InputError(f"the {clock.tree_prior} prior allows no dated tips", "Use --tree-prior coalescent.")
    places = places_of(analysis, clock, component, model.offsets)
    owners = [analysis.parameters[index] for index in np.searchsorted(model.offsets, places, "right") - 1]
    workspace = component.workspace(ages)
    prior = TimeTreePrior(
        model=model,
        constant=component.log_constant(clock, len(ages)),
        root_family=FIXED,
        function=address_of(component.log_density),
        process=Process(
            tree=tree,
            values=np.zeros(len(places)),
            sampling_fraction=clock.sampling_fraction,
            taxa_are_data=clock.taxa_are_data,
        ),
        workspace=workspace.address,
        places=places,
        rate_powers=[-type_of(owner).time_power * owner.per_substitution for owner in owners],
    )
    prior.keep_alive(workspace)
    if root := root_prior(clock):
        _condition_on_root(prior, clock, root, ages.max())
    return PriorTerm(_log_time_tree_prior, prior, (*places, model.map.clock_rate))
