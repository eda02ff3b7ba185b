"""Trees drawn from their priors directly, with no MCMC."""

import numpy as np

from mcmcphy.model.components import TreePrior
from mcmcphy.model.priors import value_offsets
from mcmcphy.model.registry import components
from mcmcphy.tree.phylogeny import Phylogeny


def own_values(analysis, owner, component, values):
    """Those of a component's parameters, as its twin takes them: a number or a vector for each."""
    parts = np.split(values, value_offsets(analysis)[1:])
    own = [parts[analysis.find(owner, declared.name)] for declared in component.parameters]
    return [part[0] if len(part) == 1 else part for part in own]


def prior_tree(analysis, values, generator):
    """Given the parameters' values. A time tree's root must have no prior but its process's."""
    if not analysis.clock:
        return _unrooted_tree(len(analysis.taxa), analysis.branch_prior, generator)
    process, tips = components(TreePrior)[analysis.clock.tree_prior], analysis.tip_ages()
    inner = process.simulate(generator, tips, *own_values(analysis, analysis.clock, process, values))
    return joined_at_random(tips, inner, generator)


def joined_at_random(tips, inner, generator):
    """At each inner age, any two of the lineages that exist then are equally likely to join."""
    ages = np.concatenate([tips, inner])
    parent = np.full(len(ages), -1, np.int32)
    for node in range(len(tips), len(ages)):
        waiting = np.flatnonzero((parent[:node] < 0) & (ages[:node] < ages[node]))
        parent[generator.permutation(waiting)[:2]] = node
    return Phylogeny(len(tips), parent, ages[parent] - ages)


def ancestry(parent, node):
    """The branches from a node to the root. `parent` is a dictionary that lacks the root."""
    return {node} | ancestry(parent, parent[node]) if node in parent else set()


def _unrooted_tree(taxa, prior, generator):
    """Adding each taxon to a branch chosen uniformly makes every topology equally likely."""
    parent = {0: taxa, 1: taxa, 2: taxa}
    for taxon in range(3, taxa):
        below, node = generator.choice(list(parent)), taxa + taxon - 2
        parent |= {node: parent[below], below: node, taxon: node}
    inner = sorted(range(taxa, 2 * taxa - 2), key=lambda node: -len(ancestry(parent, node)))
    order = [*range(taxa), *inner]
    parents = [order.index(parent[node]) for node in order[:-1]]
    lengths = np.append(_lengths(taxa, prior, generator), 0.0)
    return Phylogeny(taxa, np.array([*parents, -1], np.int32), lengths)


def _lengths(taxa, prior, generator):
    if prior.family == "exponential":
        return generator.exponential(1 / prior.arguments[0], 2 * taxa - 3)
    if prior.family == "uniform":
        return generator.uniform(*prior.arguments, 2 * taxa - 3)
    shape, rate, tips, ratio = prior.arguments
    return generator.gamma(shape, 1 / rate) * generator.dirichlet([tips] * taxa + [tips * ratio] * (taxa - 3))
