"""Topologies to start from: random, built by parsimony, or perturbed. All keep the required splits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mcmcphy.jit.arrays import Floats, Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import uniform
from mcmcphy.tree.arcs import NONE, Tree, beside, is_tip, onward
from mcmcphy.tree.changes import Difference, breaks_constraint
from mcmcphy.tree.convert import binary
from mcmcphy.tree.edits import commit, regraft, settle, swap_subtrees, undo
from mcmcphy.tree.parsimony import (
    Fitch,
    extra_changes,
    forget_edited_sets,
    on_edge,
    survey,
    update_set,
    way_to,
)
from mcmcphy.tree.phylogeny import Phylogeny

CLIMB_RADIUS = 6
# Up to this many taxa, start trees come from methods whose time is quadratic. It is part of what a seed means.
MOST_FOR_FULL_SEARCH = 1000


def required_clades(taxa: int, rooted: bool, constraints: Sequence[Sequence[int]]) -> Phylogeny:
    """A tree with no lengths, whose only clades or splits are the given compatible sets of taxa."""
    everyone = frozenset(range(taxa))
    clades = {
        everyone - set(group) if 0 in group and not rooted else frozenset(group) for group in constraints
    }
    nested = sorted((clade for clade in clades if 1 < len(clade) < taxa), key=lambda c: (len(c), min(c)))
    parent = np.full(taxa + len(nested) + 1, NONE, np.int32)
    highest = np.arange(taxa)  # the largest clade so far that holds each taxon
    for node, clade in enumerate([*nested, everyone], taxa):
        parent[highest[list(clade)]] = node
        highest[list(clade)] = node
    return Phylogeny(taxa, parent, np.zeros(len(parent)))


def random_topology(
    taxa: int, rooted: bool, constraints: Sequence[Sequence[int]], generator: np.random.Generator
) -> Phylogeny:
    return binary(required_clades(taxa, rooted, constraints), rooted, generator)


@compiled
def _keep_if_allowed(tree: Tree, fitch: Fitch, difference: Difference) -> bool:
    settle(tree)
    if breaks_constraint(difference, tree):
        undo(tree)
        return False
    forget_edited_sets(fitch, tree)
    commit(tree)
    return True


@compiled
def _move_to_best(
    tree: Tree, fitch: Fitch, difference: Difference, subtree: int, radius: int, places: Ints, scores: Floats
) -> bool:
    """Regraft a subtree where parsimony likes it best, breaking ties at random. True if the score fell."""
    update_set(fitch, tree, subtree)
    count = survey(fitch, tree, subtree, radius, places)
    for index in range(count):
        scores[index] = extra_changes(fitch, subtree, on_edge(tree, places[index])) + uniform(tree.random)
    while True:
        best = 0
        for index in range(count):
            if scores[index] < scores[best]:
                best = index
        if best == 0:
            return False
        regraft(tree, subtree, way_to(fitch, tree, subtree, places[best]), places[best])
        if _keep_if_allowed(tree, fitch, difference):
            return int(scores[best]) < int(scores[0])
        scores[best] = np.inf


def add_stepwise(tree: Tree, fitch: Fitch, difference: Difference, generator: np.random.Generator) -> None:
    """Stepwise addition in random order. Tips wait in the tree with their data hidden, and so count for nothing."""
    places, scores = np.zeros(tree.edges, np.int32), np.zeros(tree.edges)
    tips = fitch.sets[: 2 * tree.tips : 2]
    data = tips.copy()
    tips[:] = -1
    for tip in generator.permutation(tree.tips - tree.rooted):
        tips[tip] = data[tip]
        fitch.current[:] = False
        _move_to_best(tree, fitch, difference, 2 * int(tip), tree.edges, places, scores)
    tips[:] = data
    fitch.current[:] = False


def climb(tree: Tree, fitch: Fitch, difference: Difference, rounds: int) -> None:
    """Rounds of regrafts of every subtree, until one brings no gain."""
    places, scores = np.zeros(tree.edges, np.int32), np.zeros(tree.edges)
    subtrees = [int(arc) for arc in np.flatnonzero(tree.ring != NONE)]
    for _ in range(rounds):
        gains = [
            _move_to_best(tree, fitch, difference, arc, CLIMB_RADIUS, places, scores) for arc in subtrees
        ]
        if not any(gains):
            return


@compiled
def perturb(tree: Tree, fitch: Fitch, difference: Difference, share: float) -> None:
    """Interchange the neighbours of about this share of the inner branches."""
    for edge in range(tree.tips, tree.edges):
        if uniform(tree.random) < share:
            swap_subtrees(tree, beside(tree, 2 * edge)[0], onward(tree, 2 * edge)[0])
            _keep_if_allowed(tree, fitch, difference)


@compiled
def parsimony_lengths(tree: Tree, fitch: Fitch, lengths: Floats) -> None:
    """Write each edge's changes a site, as far as parsimony is sure of them, plus half a change."""
    for edge in range(tree.edges):
        for arc in (2 * edge, 2 * edge + 1):
            if not is_tip(tree, arc):
                update_set(fitch, tree, arc)
        lengths[edge] = (extra_changes(fitch, 2 * edge, 2 * edge + 1) + 0.5) / fitch.sites
