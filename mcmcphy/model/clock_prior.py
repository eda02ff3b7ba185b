"""The priors on time trees: normalised densities of the labelled topology and the ages of its inner nodes.

With a prior on the root's age, the process is conditioned on that age. docs/time-trees.md has the formulas.
"""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.errors import InputError
from mcmcphy.jit.arrays import Floats, Floats2
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.model.clock_coalescent import Coalescent, log_coalescent, log_root_density, new_coalescent
from mcmcphy.model.densities import FIXED, log_density, scalar_terms
from mcmcphy.model.recipes import ABSENT
from mcmcphy.model.spec import Clock, Prior
from mcmcphy.model.state import Model
from mcmcphy.tree.arcs import Tree

DEEPEST = 1e6  # substitutions a site below the root; every prior is cut off here
_DEFAULT_UNIFORM_ROOT = Prior("gamma", (1.0, 1.0))
# The columns of `ClockPrior.bends`.
_AGE, _GROWTH, _DENSITY, _BEND = range(4)


class ClockPrior(Struct):
    tree: Tree
    model: Model
    constant: float
    # Places in `Model.values`, or ABSENT.
    net_diversification: int
    turnover: int
    population_size: int
    sampling_fraction: float
    taxa_are_data: bool
    # The prior on the root's age, as in `densities.Terms`; if it is FIXED, the age is `root_first`.
    conditioned: bool
    root_family: int
    root_first: float
    root_second: float
    bends: Floats2  # [node] its last `_log_bend`, after the arguments of that
    coalescent: Coalescent


@compiled
def _log_bend(age: float, growth: float, density: float) -> float:
    """The log of D(t), by which extinction and sampling bend the Yule process's exponential."""
    return math.log(math.exp(-growth * age) - density * math.expm1(-growth * age))


@compiled
def _total_log_bend(prior: ClockPrior, growth: float, density: float) -> float:
    tree, bends, total = prior.tree, prior.bends, 0.0
    for node in range(tree.anchor, tree.edges):
        age = tree.age[node]
        if bends[node, _AGE] != age or bends[node, _GROWTH] != growth or bends[node, _DENSITY] != density:
            bends[node, _AGE], bends[node, _GROWTH], bends[node, _DENSITY] = age, growth, density
            bends[node, _BEND] = _log_bend(age, growth, density)
        total += bends[node, _BEND]
    return total


@compiled
def _log_birth_death(prior: ClockPrior) -> float:
    tree, values = prior.tree, prior.model.values
    nodes, root_age = tree.edges - tree.anchor, tree.age[tree.anchor]
    growth = values[prior.net_diversification]
    density = prior.sampling_fraction / (1.0 - (0.0 if prior.turnover == ABSENT else values[prior.turnover]))
    # The tree's length is the sum of the inner ages, with the root's counted twice.
    total = nodes * math.log(growth * density) - growth * tree.total_length
    root_bend = 0.0
    if density != 1.0:
        total -= 2.0 * _total_log_bend(prior, growth, density)
        root_bend = prior.bends[tree.anchor, _BEND]
    if not prior.conditioned:
        return total - root_bend
    if prior.taxa_are_data:
        return total - math.log(growth * density)
    log_below_root = math.log(-density * math.expm1(-growth * root_age)) - root_bend
    log_at_root = math.log(growth * density) - 2.0 * (growth * root_age + root_bend)
    return total - log_at_root - (nodes - 1) * log_below_root


@compiled
def _log_process(prior: ClockPrior) -> float:
    """All but the constant and the root's own prior."""
    tree, root_age = prior.tree, prior.tree.age[prior.tree.anchor]
    if prior.net_diversification != ABSENT:
        return _log_birth_death(prior)
    if prior.population_size == ABSENT:
        return -(tree.anchor - 2) * math.log(root_age)
    size = prior.model.values[prior.population_size]
    total = log_coalescent(prior.coalescent, tree, size)
    if not prior.conditioned:
        return total
    log_root = log_root_density(prior.coalescent, root_age, size)
    return total - log_root if log_root > -math.inf else -math.inf


@compiled(by_address=True)
def log_clock_prior(prior: ClockPrior) -> float:
    tree, root_age = prior.tree, prior.tree.age[prior.tree.anchor]
    for index in range(tree.journal.count):
        edge = tree.journal.edges[index]
        if edge != tree.anchor and not tree.length[edge] > 0.0:
            return -math.inf
    if not root_age * prior.model.values[prior.model.recipes.clock_rate] <= DEEPEST:
        return -math.inf
    if prior.conditioned and prior.root_family == FIXED and root_age != prior.root_first:
        return -math.inf
    total = prior.constant + log_density(
        root_age, prior.root_family, prior.root_first, prior.root_second, 0.0
    )
    return total + _log_process(prior) if total > -math.inf else total


def root_prior(clock: Clock) -> Prior | None:
    """The uniform prior says nothing of the root's age, so it always has one."""
    return clock.root_age or (_DEFAULT_UNIFORM_ROOT if clock.tree_prior == "uniform" else None)


def fixed_root_age(clock: Clock) -> float | None:
    return clock.root_age.arguments[0] if clock.root_age and clock.root_age.family == "fixed" else None


def tip_ages(clock: Clock, taxa: int) -> Floats:
    return np.array(clock.tip_ages, np.float64) if clock.tip_ages else np.zeros(taxa)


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


def _log_constant(clock: Clock, taxa: int) -> float:
    """Of the process: each ranking of each labelled topology is equally likely."""
    if clock.tree_prior == "coalescent":
        return 0.0
    labelled = (taxa - 1) * math.log(2.0) - math.lgamma(taxa + 1)
    if not root_prior(clock):
        return labelled + math.log(taxa)
    return labelled if clock.taxa_are_data else labelled - math.log(taxa - 1)


def new_clock_prior(clock: Clock, tree: Tree, model: Model) -> ClockPrior:
    ages = tip_ages(clock, tree.anchor)
    if ages.any() and clock.tree_prior != "coalescent":
        raise InputError(f"the {clock.tree_prior} prior allows no dated tips", "Use --tree-prior coalescent.")
    names = ("net_diversification", "turnover", "population_size")
    indices = {name: getattr(clock, name) for name in names}
    prior = ClockPrior(
        tree=tree,
        model=model,
        constant=_log_constant(clock, tree.anchor),
        sampling_fraction=clock.sampling_fraction,
        taxa_are_data=clock.taxa_are_data,
        root_family=FIXED,
        bends=np.zeros((tree.edges, 4)),
        coalescent=new_coalescent(tree, ages),
        **{name: ABSENT if index is None else model.offsets[index] for name, index in indices.items()},
    )
    if root := root_prior(clock):
        allowed = _chance_above(root, ages.max())
        if not allowed > 0.0:
            fix = f"Give it weight above {ages.max():g}. Ages count back from the youngest tip."
            raise InputError("the prior on the root's age puts the root below the oldest tip", fix)
        prior.conditioned = True
        prior.root_family, prior.root_first, prior.root_second, constant = scalar_terms(root)
        prior.root_first = fixed_root_age(clock) or prior.root_first
        prior.constant += constant - math.log(allowed)
    return prior
