"""Unrooted trees worked out without MCMC: every topology, the prior's exact moments, and plain likelihoods."""

import functools
import itertools
import math

import numpy as np
from scipy.special import logsumexp
from scipy.stats import qmc

from mcmcphy.tree.convert import binary
from mcmcphy.tree.phylogeny import Phylogeny
from tests.models import analysis_of, characters, partition_of

RATE = 10.0  # of the exponential prior on branch lengths


def joined(taxa, choose, lengths):
    """A tree built by joining the pair of subtrees that `choose` picks from a list, until three are left."""
    parent, waiting = np.full(2 * taxa - 2, -1, np.int32), list(range(taxa))
    for node in range(taxa, 2 * taxa - 3):
        first, second = sorted(choose(len(waiting)))
        parent[[waiting[first], waiting.pop(second)]] = node
        waiting[first] = node
    parent[waiting] = 2 * taxa - 3
    return Phylogeny(taxa, parent, np.append(lengths, 0.0))


def lopsided_trees(taxa, count=3000):
    """Trees that favour neighbouring taxa and ladders, with lengths unlike the prior's and unlike each other's."""
    generator = np.random.default_rng(taxa)

    def choose(waiting):
        if generator.random() < 0.3:
            return generator.choice(waiting, 2, replace=False)
        first = min(generator.geometric(0.4), waiting - 1) - 1
        return first, first + 1

    trees = [joined(taxa, choose, np.ones(2 * taxa - 3)) for _ in range(count)]
    for tree in trees:
        sister_effect = 0.5 + (tree.parent[:-1] + np.arange(2 * taxa - 3)) % 3
        tree.length[:-1] = generator.gamma(2.0, 0.03 * sister_effect)
    return trees


def split_masks(parent, taxa):
    """[tree, inner branch]: the side without taxon 0, as a bit for each taxon."""
    masks = np.zeros(parent.shape, np.int64)
    masks[:, :taxa] = 1 << np.arange(taxa)
    rows = np.arange(len(parent))
    for node in range(parent.shape[1] - 1):
        masks[rows, parent[:, node]] |= masks[:, node]
    inner = masks[:, taxa:-1]
    return np.where(inner & 1, inner ^ ((1 << taxa) - 1), inner)


def topology_codes(parent, taxa):
    return np.sort(split_masks(parent, taxa)) @ (1 << (taxa * np.arange(taxa - 3)))


@functools.cache
def all_topologies(taxa):
    """One tree of each topology, in order of their codes."""
    orders = itertools.product(*(itertools.combinations(range(left), 2) for left in range(taxa, 3, -1)))
    # The first pair is joined when `taxa` subtrees are left.
    trees = [
        joined(taxa, lambda left, order=order: order[taxa - left], np.ones(2 * taxa - 3)) for order in orders
    ]
    codes = topology_codes(np.array([tree.parent for tree in trees]), taxa)
    return [trees[index] for index in np.unique(codes, return_index=True)[1]]


def topology_indicators(parent, taxa):
    known = topology_codes(np.array([tree.parent for tree in all_topologies(taxa)]), taxa)
    return topology_codes(parent, taxa)[:, None] == known


def _rooted_count(taxa):
    return math.prod(range(1, 2 * taxa - 2, 2))


def _split_chance(size, taxa):
    return _rooted_count(size) * _rooted_count(taxa - size) / _rooted_count(taxa - 1)


def _cherry_chance(cherries, taxa):
    """Hendy and Penny (1982)."""
    f = math.factorial
    trees = (
        f(taxa) * f(taxa - 4) / (f(taxa - 2 * cherries) * f(cherries) * f(cherries - 2) * 4 ** (cherries - 1))
    )
    return trees / _rooted_count(taxa - 1)


def prior_statistics(samples, taxa):
    """{name: (values, their exact means)} under a uniform topology and exponential lengths."""
    masks = split_masks(samples.parent, taxa)
    counts = np.bitwise_count(masks).astype(int)
    sizes = np.minimum(counts, taxa - counts)
    halves = range(2, taxa // 2 + 1)
    of_size = [
        math.comb(taxa, size) * _split_chance(size, taxa) / (1 + (2 * size == taxa)) for size in halves
    ]
    lengths = samples.length[:, :-1].astype(float) * RATE
    inner = lengths[:, taxa:]
    pooled = [lengths.mean(axis=1), inner.mean(axis=1), (inner**2).mean(axis=1), -np.log(inner).mean(axis=1)]
    pooled += [(inner * (sizes == 2)).sum(axis=1), -np.log(lengths).mean(axis=1)]
    cherries = [count for count in halves if _cherry_chance(count, taxa) > 0.01]
    # The splits that the lopsided guide favours most: runs of neighbouring taxa.
    runs = [(size, ((1 << size) - 1) << start) for size in (2, 3) for start in range(1, taxa - size + 1)]
    in_runs = np.column_stack([(masks == mask).any(axis=1) for _, mask in runs])
    run_chances = [_split_chance(size, taxa) for size, _ in runs]
    statistics = {
        "tip lengths": (lengths[:, :taxa], 1.0),
        "length moments": (np.column_stack(pooled), [1, 1, 2, np.euler_gamma, of_size[0], np.euler_gamma]),
        "clade sizes": ((sizes[:, :, None] == halves).sum(axis=1), of_size),
        "cherries": (
            (sizes == 2).sum(axis=1)[:, None] == cherries,
            [_cherry_chance(c, taxa) for c in cherries],
        ),
        "favoured splits": (in_runs, run_chances),
        "all favoured splits": (in_runs.sum(axis=1, keepdims=True), sum(run_chances)),
    }
    if taxa <= 6:
        statistics["topologies"] = (topology_indicators(samples.parent, taxa), 1 / _rooted_count(taxa - 1))
    return statistics


def evolve(tree, sites, generator):
    """[taxon, site]: states under Jukes-Cantor."""
    states = np.zeros((len(tree.parent), sites), int)
    states[-1] = generator.integers(4, size=sites)
    for node in reversed(range(len(tree.parent) - 1)):
        redrawn = generator.random(sites) > math.exp(-4 / 3 * tree.length[node])
        states[node] = np.where(redrawn, generator.integers(4, size=sites), states[tree.parent[node]])
    return states[: tree.tips]


def jukes_cantor(rows, **fields):
    return analysis_of([partition_of(characters("dna", rows))], **fields)


def simulated_rows(taxa, sites, length=0.1):
    generator = np.random.default_rng([taxa, sites])
    star = Phylogeny(taxa, np.array([taxa] * taxa + [-1], np.int32), np.zeros(taxa + 1))
    shape = binary(star, False, generator)
    return evolve(
        Phylogeny(taxa, shape.parent, generator.exponential(length, 2 * taxa - 2)), sites, generator
    )


def log_likelihoods(rows, parent, lengths):
    """Under Jukes-Cantor, for each row of `lengths`."""
    patterns, weights = np.unique(rows, axis=1, return_counts=True)
    partials = [*np.eye(4)[patterns], *[1.0] * (len(parent) - len(rows))]
    for node, above in enumerate(parent[:-1]):
        kept = np.exp(-4 / 3 * lengths[:, node])[:, None, None]
        mixed = kept * partials[node] + (1 - kept) * partials[node].mean(axis=-1, keepdims=True)
        partials[above] = partials[above] * mixed
    return np.log(partials[-1].mean(axis=-1)) @ weights


def topology_posterior(rows):
    """By quasi-Monte Carlo integration over the branch lengths."""
    taxa = len(rows)
    lengths = -np.log1p(-qmc.Sobol(2 * taxa - 3, seed=0).random_base2(16)) / RATE
    evidence = [logsumexp(log_likelihoods(rows, tree.parent, lengths)) for tree in all_topologies(taxa)]
    return np.exp(evidence - logsumexp(evidence))


def parsimony(rows, parent):
    """Fitch's score, by sets. The root's three children are joined two and one."""
    sets, score = [*(1 << rows), *[None] * (len(parent) - len(rows))], 0
    for node, above in enumerate(parent[:-1]):
        if sets[above] is None:
            sets[above] = sets[node]
            continue
        common = sets[above] & sets[node]
        score += int((common == 0).sum())
        sets[above] = np.where(common, common, sets[above] | sets[node])
    return score
