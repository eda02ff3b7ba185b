"""Independent searches. Each begins afresh, with nothing that the run has learned of the tree.

Parsimony crosses valleys far more cheaply than the likelihood, but its peaks are not quite the same. So a scout anneals
on parsimony, and then on the likelihood. A longer one goes on to shake its tree several times, and keeps by fusing
whatever the likelihood prefers.
"""

from __future__ import annotations

import math

import numpy as np

from mcmcphy.mcmc.search.annealing import sweep
from mcmcphy.mcmc.search.fusing import fuse
from mcmcphy.mcmc.search.points import Point
from mcmcphy.mcmc.search.probe import Probe, Work
from mcmcphy.mcmc.starts import start_tree
from mcmcphy.model.spec import Analysis
from mcmcphy.model.tree_priors.unrooted import length_range
from mcmcphy.tree.edits import rebuild
from mcmcphy.tree.parsimony import WORD_COST, parsimony_score
from mcmcphy.tree.starts import parsimony_lengths

# At an effort of 1.
_SWEEPS, _CYCLES = 8, 12
_STAGES = 6
_NARROW, _WIDE = 6, 20  # radii of regrafts, in nodes
_MOST_PLACES = 500  # within the wide radius, about
_PLACE_COST = 60.0  # nominal nanoseconds to score one, besides those that grow with the data
# Valleys are as deep as branches are long, so heat is measured in the mean number of changes on a branch.
_MELTING, _SHAKING = (0.25, 0.04), (0.13, 0.07)  # of parsimony: the first and the last
_LEAST_HEAT = 0.3  # in changes: about as strict as the likelihood
_MELTING_CHANGES = 8.0  # the likelihood is heated until a branch weighs as if it had this many
_POWERS = (0.02, 0.3)  # the least and the greatest first power
_MOST_FOR_RANDOM_START = 30
_EFFORT_FOR_A_SHAKE = 2.0


def least_work(probe: Probe) -> float:
    """The nominal time of a scout at an effort of 1."""
    return _CYCLES * probe.cycle_work


def _changes_on_a_branch(probe: Probe) -> float:
    chain = probe.chain
    return max(1.0, parsimony_score(chain.state.fitch, chain.tree) / chain.tree.edges)


def _anneal_parsimony(probe: Probe, heats: tuple[float, float], effort: float) -> Work[None]:
    tree, fitch, difference = probe.chain.tree, probe.chain.state.fitch, probe.chain.core.difference
    places, weights = np.zeros(tree.edges, np.int32), np.zeros(tree.edges)
    cost = _PLACE_COST + 3 * WORD_COST * fitch.planes * fitch.words
    affordable = effort * least_work(probe) / (3 * tree.tips * min(tree.edges, _MOST_PLACES) * cost)
    radius, sweeps = (
        (_WIDE, min(affordable, 2 * _SWEEPS * effort))
        if affordable >= 2 * _SWEEPS
        else (_NARROW, _SWEEPS * effort)
    )
    for heat in np.geomspace(*heats, math.ceil(sweeps)) * _changes_on_a_branch(probe):
        yield from probe.spend(
            cost * sweep(tree, fitch, difference, max(heat, _LEAST_HEAT), radius, places, weights)
        )


def _give_lengths(probe: Probe, analysis: Analysis, total: float) -> None:
    """Those of parsimony, which misses changes, scaled up to a total."""
    assert analysis.branch_prior
    tree, (lower, upper) = probe.chain.tree, length_range(analysis.branch_prior)
    lengths, margin = np.zeros(tree.edges), min(1e-8, 1e-3 * (upper - lower))
    parsimony_lengths(tree, probe.chain.state.fitch, lengths)
    tree.length[:] = np.clip(lengths * total / lengths.sum(), lower + margin, upper - margin)
    rebuild(tree)


def _cool(probe: Probe, effort: float) -> Work[Point]:
    """Heat the likelihood until the tree's weaker parts melt, and come back to the posterior."""
    probe.chain.start_over()
    first = float(np.clip(_MELTING_CHANGES / _changes_on_a_branch(probe), *_POWERS))
    for power in [*np.geomspace(first, 1.0, _STAGES - 1), 1.0]:
        yield from probe.climb(round(_CYCLES * effort / _STAGES), power)
    return probe.point


def shaken(probe: Probe, analysis: Analysis, point: Point, effort: float) -> Work[Point]:
    """A peak near an unrooted tree."""
    yield from probe.go_to(point)
    yield from _anneal_parsimony(probe, _SHAKING, effort)
    _give_lengths(probe, analysis, float(point.length.sum()))
    return (yield from _cool(probe, 1.0))


def send_scout(
    probe: Probe,
    analysis: Analysis,
    like: Point,
    effort: float,
    anneals: bool,
    generator: np.random.Generator,
) -> Work[Point]:
    """Only the parameters and the tree's total length are taken from `like`.

    A scout that `anneals` on parsimony goes further, but one that does not can reach peaks that parsimony dislikes.
    """
    chain = probe.chain
    chain.model.values[:] = like.values
    small = len(analysis.taxa) <= _MOST_FOR_RANDOM_START and not analysis.clock
    start_tree(chain.state, chain.core.difference, analysis, "random" if small else "perturbed", generator)
    if analysis.clock:
        return (yield from _cool(probe, effort))
    shakes = int(min(effort / 2 / _EFFORT_FOR_A_SHAKE, 1.5 * math.sqrt(effort))) if anneals else 0
    if anneals:
        yield from _anneal_parsimony(probe, _MELTING, effort / 2 if shakes else effort)
    _give_lengths(probe, analysis, float(like.length.sum()))
    best = yield from _cool(probe, 1.0 if shakes else effort)
    for _ in range(shakes):
        best, _gain = yield from fuse(
            probe, best, (yield from shaken(probe, analysis, best, effort / 4 / shakes))
        )
    return best
