"""Where a chain starts. Each has a tree and parameter values of its own, so that runs begin far apart."""

from __future__ import annotations

import numpy as np

from mcmcphy.errors import InputError
from mcmcphy.mcmc.clock_starts import give_ages, move_root
from mcmcphy.model.spec import Analysis
from mcmcphy.model.tree_priors.unrooted import length_range
from mcmcphy.moves.state import State
from mcmcphy.tree.arcs import NONE, edge_with_split
from mcmcphy.tree.changes import Difference
from mcmcphy.tree.convert import binary, load_nodes
from mcmcphy.tree.edits import rebuild
from mcmcphy.tree.phylogeny import Phylogeny
from mcmcphy.tree.placement import resolve_by_parsimony
from mcmcphy.tree.splits import split_keys
from mcmcphy.tree.starts import (
    MOST_FOR_FULL_SEARCH,
    add_stepwise,
    climb,
    parsimony_lengths,
    perturb,
    random_topology,
    required_clades,
)

PERTURBED_SHARE = 0.25  # of the inner branches
_CLIMB_ROUNDS = 8
_LENGTH_SCATTER = 0.3  # on the log scale, of each branch and of the whole tree


def start_tree(
    state: State,
    difference: Difference,
    analysis: Analysis,
    start: str | Phylogeny,
    generator: np.random.Generator,
) -> None:
    """Fill `state.tree` with a user's tree, or with one of a kind that `Settings.start` names."""
    tree = state.tree
    given = start if isinstance(start, Phylogeny) else analysis.fixed_topology
    taxa, by_parsimony = len(analysis.taxa), not given and start != "random"
    if given:
        nodes = binary(given, tree.rooted, generator)
    elif by_parsimony and taxa > MOST_FOR_FULL_SEARCH:
        clades = required_clades(taxa, tree.rooted, analysis.constraints)
        nodes = binary(resolve_by_parsimony(clades, state.fitch, tree.random, generator), tree.rooted)
    else:
        nodes = random_topology(taxa, tree.rooted, analysis.constraints, generator)
    load_nodes(tree, nodes.parent, nodes.length)
    state.fitch.current[:] = False
    if given:
        _check_required_splits(state, difference, analysis)
    elif by_parsimony:
        if taxa <= MOST_FOR_FULL_SEARCH:
            add_stepwise(tree, state.fitch, difference, generator)
        climb(tree, state.fitch, difference, _CLIMB_ROUNDS if start == "parsimony" else 1)
        if start == "perturbed":
            perturb(tree, state.fitch, difference, PERTURBED_SHARE)
    if not analysis.clock:
        _give_lengths(state, analysis, generator)
        return
    if by_parsimony:
        move_root(state, difference, analysis)
    give_ages(state, analysis, generator)


def _check_required_splits(state: State, difference: Difference, analysis: Analysis) -> None:
    tree, fixed = state.tree, analysis.fixed_topology
    required = set(difference.required.keys.tolist()) - {0}
    if fixed:
        required |= set(split_keys(fixed.parent[None], fixed.tips, tree.rooted)[0, fixed.tips : -1].tolist())
    if any(edge_with_split(tree, key) == NONE for key in required):
        what = "is not the fixed topology" if fixed else "lacks a clade that a constraint requires"
        raise InputError(f"the start tree {what}", "Give a start tree that agrees with it, or none.")


def _give_lengths(state: State, analysis: Analysis, generator: np.random.Generator) -> None:
    """Branches without a usable length get one near that of parsimony."""
    assert analysis.branch_prior
    tree = state.tree
    guess = np.zeros(tree.edges)
    parsimony_lengths(tree, state.fitch, guess)
    guess *= generator.lognormal(generator.normal(0.0, _LENGTH_SCATTER), _LENGTH_SCATTER, tree.edges)
    lengths = np.where(tree.length > 0.0, tree.length, guess)
    lower, upper = length_range(analysis.branch_prior)
    # Strictly inside the prior's range, and long enough that no observed change is impossible.
    margin = min(1e-8, 1e-3 * (upper - lower))
    tree.length[:] = np.clip(lengths, lower + margin, upper - margin)
    rebuild(tree)
