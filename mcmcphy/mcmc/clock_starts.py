"""Making a time tree of a starting topology: its root, its ages, and rates that suit them."""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Floats
from mcmcphy.model.densities import draw_scalars, log_density, scalar_terms
from mcmcphy.model.parameter_types import Support, TreeSize
from mcmcphy.model.registry import type_of
from mcmcphy.model.spec import Analysis, Prior
from mcmcphy.model.tree_priors.time_trees import root_prior
from mcmcphy.moves.state import State
from mcmcphy.tree.ages import children
from mcmcphy.tree.arcs import Tree
from mcmcphy.tree.changes import Difference
from mcmcphy.tree.edits import commit, rebuild, regraft, settle
from mcmcphy.tree.rooting import downward, misfits_by_distances, misfits_by_sums
from mcmcphy.tree.starts import MOST_FOR_FULL_SEARCH, parsimony_lengths

_SCATTER = 0.3  # on the log scale
_LEAST_GAP = 0.1  # between a node and its older child, as a share of that child's branch
_DRAWS = 200


def _substitutions(state: State) -> Floats:
    """Each branch's changes a site. Parsimony cannot tell the root's two branches apart."""
    tree, lengths = state.tree, np.zeros(state.tree.edges)
    state.fitch.current[:] = False
    parsimony_lengths(tree, state.fitch, lengths)
    lengths[list(children(tree, tree.anchor))] /= 2
    lengths[tree.anchor] = 0.0
    return lengths


def move_root(state: State, difference: Difference, analysis: Analysis) -> None:
    """Root the tree where it is most like a clock's, but within no required clade."""
    tree = state.tree
    measure = misfits_by_distances if tree.anchor <= MOST_FOR_FULL_SEARCH else misfits_by_sums
    misfits = measure(tree, _substitutions(state), analysis.tip_ages())
    required = set(difference.required.keys.tolist()) - {tree.all_taxa}
    barred = np.zeros(tree.edges, bool)
    for node in downward(tree).tolist()[1:]:
        barred[node] = barred[tree.above[node]] or tree.split[tree.above[node]] in required
    target = toward = int(np.where(barred, np.inf, misfits).argmin())
    while tree.anchor not in (toward, tree.above[toward]):
        toward = int(tree.above[toward])
    if toward != target:
        regraft(tree, 2 * tree.anchor, tree.down[toward], tree.down[target])
        settle(tree)
        commit(tree)
        state.fitch.current[:] = False


def _stack_ages(tree: Tree, ages: Floats, lengths: Floats) -> None:
    """Ages that come near these lengths, and match them if they fit the tips' ages."""
    tree.age[: tree.anchor] = ages
    for node in reversed(downward(tree).tolist()):
        if node >= tree.anchor:
            pair = list(children(tree, node))
            least = np.nextafter(tree.age[pair], np.inf) + _LEAST_GAP * lengths[pair]
            tree.age[node] = max((tree.age[pair] + lengths[pair]).mean(), least.max())


def _fit_lengths(tree: Tree) -> None:
    tree.length[:] = tree.age[tree.above] - tree.age
    tree.length[tree.anchor] = 0.0
    rebuild(tree)


def _set_root_age(tree: Tree, age: float) -> None:
    """Each inner node keeps its share of the time between its oldest tip and its parent."""
    nodes, old, oldest = downward(tree).tolist(), tree.age.copy(), tree.age.copy()
    oldest[tree.anchor :] = 0.0
    for node in reversed(nodes[1:]):
        oldest[tree.above[node]] = max(oldest[tree.above[node]], oldest[node])
    tree.age[tree.anchor] = age
    for node in nodes[1:]:
        share = (old[node] - oldest[node]) / (old[tree.above[node]] - oldest[node])
        tree.age[node] = oldest[node] + share * (tree.age[tree.above[node]] - oldest[node])


def restore_ages(tree: Tree, analysis: Analysis) -> None:
    """Recover the ages from the lengths, which are all that a `Phylogeny` has."""
    _stack_ages(tree, analysis.tip_ages(), tree.length)
    if age := analysis.clock and analysis.clock.fixed_root_age:
        _set_root_age(tree, age)
    _fit_lengths(tree)


def _plausible(prior: Prior, wanted: float, least: float, generator: np.random.Generator) -> float:
    """The wanted value, or if the prior all but rules it out, the nearest of some draws above `least`."""
    if prior.family == "fixed":
        return prior.arguments[0]
    draws, terms = draw_scalars(prior, generator, _DRAWS), scalar_terms(prior)
    draws = draws[draws > least]
    if not len(draws):
        return (least + prior.arguments[1]) / 2 if prior.family == "uniform" else wanted
    nearest = float(draws[np.abs(np.log(draws / wanted)).argmin()])
    return wanted if log_density(wanted, *terms) > log_density(nearest, *terms) - 10.0 else nearest


def _plausible_signed(prior: Prior, wanted: float, generator: np.random.Generator) -> float:
    draws, terms = draw_scalars(prior, generator, _DRAWS, Support.REAL), scalar_terms(prior, Support.REAL)
    nearest = float(draws[np.abs(draws - wanted).argmin()])
    return wanted if log_density(wanted, *terms) > log_density(nearest, *terms) - 10.0 else nearest


def _suit(
    state: State, analysis: Analysis, index: int, wanted: float, generator: np.random.Generator
) -> None:
    """Start a parameter near a value, if it is free to go there."""
    parameter, model = analysis.parameters[index], state.model
    if (prior := parameter.prior).family != "fixed":
        wanted *= generator.lognormal(0.0, _SCATTER)
        if parameter.per_substitution:
            wanted *= model.values[model.map.clock_rate] ** type_of(parameter).time_power
        signed = type_of(parameter).support is Support.REAL
        value = (
            _plausible_signed(prior, wanted, generator)
            if signed
            else _plausible(prior, wanted, 0.0, generator)
        )
        if model.priors.lower[index] <= value <= model.priors.upper[index]:
            model.values[model.offsets[index]] = value


def give_ages(state: State, analysis: Analysis, generator: np.random.Generator) -> None:
    """A user's lengths are taken as times. Branches without one get a time near that of parsimony."""
    tree, clock, model = state.tree, analysis.clock, state.model
    assert clock
    ages, changes = analysis.tip_ages(), _substitutions(state)
    if ages.any():
        _stack_ages(tree, ages, np.full(tree.edges, ages.max() / tree.anchor))
        sampled_time = (tree.age[tree.above] - tree.age)[changes > 0].sum()
        _suit(state, analysis, clock.rate, changes.sum() / sampled_time, generator)
    guess = changes * generator.lognormal(generator.normal(0.0, _SCATTER), _SCATTER, tree.edges)
    given = tree.length > 0.0
    if given.any():
        guess *= tree.length[given].sum() / guess[given].sum()
    else:
        guess /= model.values[model.map.clock_rate]
    _stack_ages(tree, ages, np.where(given, tree.length, guess))
    if root := root_prior(clock):
        _set_root_age(tree, _plausible(root, tree.age[tree.anchor], ages.max(), generator))
    _fit_lengths(tree)
    _suit(state, analysis, clock.rate, changes.sum() / tree.total_length, generator)
    size = TreeSize(tree.anchor, tree.age[tree.anchor], tree.total_length)
    for index in clock.parameters:
        if suits := type_of(analysis.parameters[index]).suits:
            _suit(state, analysis, index, suits(size), generator)
