"""Time trees worked out without MCMC: the priors' exact laws, and a posterior by integration."""

import functools
import itertools
import math
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
from scipy import stats
from scipy.linalg import expm
from scipy.special import logsumexp

from mcmcphy.model.spec import Clock, Parameter, Prior
from mcmcphy.tree.phylogeny import Phylogeny
from tests.models import FIXED
from tests.moves import unrooted

SIZE, GROWTH, TURNOVER, SAMPLED = 0.2, 6.0, 0.6, 0.25
ROOT = Prior("gamma", (4.0, 10.0))


def dates(taxa):
    """Tips' ages: out of order, and some of them equal."""
    return tuple(0.04 * (3 * taxon % 7 // 2 * 2) for taxon in range(taxa))


def time_analysis(rows, tree_prior, priors=None, **fields):
    """Jukes-Cantor on a clock. Its parameters are fixed, but for those in `priors`."""
    kinds = {
        "uniform": {},
        "yule": {"net_diversification": GROWTH},
        "birth-death": {"net_diversification": GROWTH, "turnover": TURNOVER},
        "coalescent": {"population_size": SIZE},
    }[tree_prior]
    values = {"clock_rate": 1.0, **kinds}
    parameters = [
        Parameter(kind, (priors or {}).get(kind, FIXED), (value,)) for kind, value in values.items()
    ]
    sampled = SAMPLED if "turnover" in kinds else 1.0
    clock = Clock(tree_prior, 0, tuple(range(1, len(values))), sampling_fraction=sampled, **fields)
    return replace(unrooted.jukes_cantor(rows), parameters=tuple(parameters), branch_prior=None, clock=clock)


def lopsided_trees(taxa, count=2000):
    """Trees that favour neighbouring taxa and ladders, with lengths that depend on the topology."""
    generator, trees = np.random.default_rng(taxa), []
    for _ in range(count):
        parent, waiting = np.full(2 * taxa - 1, -1, np.int32), list(range(taxa))
        for node in range(taxa, 2 * taxa - 1):
            first = min(generator.geometric(0.4), len(waiting) - 1) - 1
            pair = (
                generator.choice(len(waiting), 2, False) if generator.random() < 0.3 else (first, first + 1)
            )
            parent[[waiting[min(pair)], waiting.pop(max(pair))]] = node
            waiting[min(pair)] = node
        length = generator.gamma(2.0, 0.015 * (0.5 + (parent + np.arange(len(parent))) % 3))
        trees.append(Phylogeny(taxa, parent, length * (parent >= 0)))
    return trees


def expected_lineages(tip_ages, tips, join):
    """{lineage: how often it is formed, on average} under the coalescent. `join` makes one from two.

    The number of lineages is a death chain, and each death joins a uniform pair. With contemporary tips, that
    is the law of the topology under all four priors.
    """
    formed = Counter()

    def coalesce(forests, reached):
        result = defaultdict(float)
        for forest, chance in forests.items():
            pairs = list(itertools.combinations(range(len(forest)), 2))
            for first, second in pairs:
                lineage = join(forest[first], forest[second])
                rest = forest[:first] + forest[first + 1 : second] + forest[second + 1 :]
                result[tuple(sorted((*rest, lineage)))] += chance / len(pairs)
                formed[lineage] += reached * chance / len(pairs)
        return result

    rates = np.array([math.comb(count, 2) for count in range(len(tips) + 1)]) / SIZE
    deaths = np.diag(rates[1:], -1) - np.diag(rates)
    present = {0: {(): 1.0}}
    for start, end in itertools.pairwise([*sorted(set(tip_ages)), max(tip_ages) + 100 * SIZE]):
        new = [tip for tip, age in zip(tips, tip_ages, strict=True) if age == start]
        passage, later = expm(deaths * (end - start)), defaultdict(Counter)
        for before, old in present.items():
            most = before + len(new)
            forests = {tuple(sorted((*forest, *new))): chance for forest, chance in old.items()}
            for count in range(most, 0, -1):
                later[count].update({key: chance * passage[most, count] for key, chance in forests.items()})
                forests = coalesce(forests, passage[most, :count].sum())
        present = later
    return formed


@functools.cache
def topology_chances(tip_ages):
    """{the sorted masks of a topology's clades, the whole included: its probability}"""
    tips = [(1 << taxon,) for taxon in range(len(tip_ages))]

    def join(first, second):
        return tuple(sorted(mask for mask in (*first, *second, first[-1] | second[-1]) if mask & (mask - 1)))

    formed = expected_lineages(tip_ages, tips, join)
    return {clades: chance for clades, chance in formed.items() if len(clades) == len(tips) - 1}


@functools.cache
def shape_laws(tip_ages):
    """The expected number of clades of each size, and the chance of each number of cherries."""
    taxa = len(tip_ages)
    formed = expected_lineages(
        tip_ages, [(1, 0)] * taxa, lambda a, b: (a[0] + b[0], a[1] + b[1] + (a[0] == b[0] == 1))
    )
    sizes, cherries = np.zeros(taxa + 1), np.zeros(taxa + 1)
    for (size, count), chance in formed.items():
        sizes[size] += chance
        cherries[count] += chance * (size == taxa)
    return sizes, cherries


@functools.cache
def cherry_chance(tip_ages, pair):
    """That two given tips are sisters. A lineage is one of them (1), both (2), or anything else (0)."""
    tips = [int(taxon in pair) for taxon in range(len(tip_ages))]
    return expected_lineages(tip_ages, tips, lambda a, b: 2 * (a == b == 1))[2]


def clade_masks(parent):
    """[tree, inner node]"""
    taxa = (parent.shape[1] + 1) // 2
    masks, rows = np.zeros(parent.shape, np.int64), np.arange(len(parent))
    masks[:, :taxa] = 1 << np.arange(taxa)
    for node in range(parent.shape[1] - 1):
        masks[rows, parent[:, node]] |= masks[:, node]
    return masks[:, taxa:]


def inner_ages(samples, tip_ages):
    """[tree, inner node]; the root is last."""
    ages, rows = np.zeros(samples.parent.shape), np.arange(len(samples.parent))
    ages[:, : len(tip_ages)] = tip_ages
    for node in range(ages.shape[1] - 1):
        ages[rows, samples.parent[:, node]] = ages[:, node] + samples.length[:, node]
    return ages[:, len(tip_ages) :]


def common_topologies(parent, chances, least):
    """Whether each tree is each topology of some least chance, or any other; and the chances of those."""
    common = {clades: chance for clades, chance in chances.items() if chance > least}
    seen = (np.sort(clade_masks(parent))[:, None] == np.array(list(common))).all(axis=2)
    return np.column_stack([seen, ~seen.any(axis=1)]), [*common.values(), max(0.0, 1 - sum(common.values()))]


def topology_statistics(parent, tip_ages):
    masks = clade_masks(parent)
    sizes, (of_size, of_cherries) = np.bitwise_count(masks), shape_laws(tip_ages)
    counts = np.flatnonzero(of_cherries > 0.01)
    favoured = np.column_stack([(masks == 3 << first).any(axis=1) for first in range(3)])
    statistics = {
        "clade sizes": ((sizes[:, :, None] == range(2, len(tip_ages))).sum(axis=1), of_size[2:-1]),
        "cherries": ((sizes == 2).sum(axis=1)[:, None] == counts, of_cherries[counts]),
        "favoured clades": (favoured, [cherry_chance(tip_ages, (first, first + 1)) for first in range(3)]),
    }
    if len(tip_ages) <= 5:
        statistics["topologies"] = common_topologies(parent, topology_chances(tip_ages), 0.001)
    return statistics


def pair_times(ages, tip_ages):
    """[tree, coalescence]: the time that pairs of lineages have spent together since the one before."""
    events = np.hstack([np.broadcast_to(tip_ages, (len(ages), len(tip_ages))), ages])
    order = np.argsort(events, axis=1, kind="stable")
    lineages = np.cumsum(np.where(order < len(tip_ages), 1, -1), axis=1)[:, :-1]
    spent = np.cumsum(lineages * (lineages - 1) / 2 * np.diff(np.take_along_axis(events, order, 1)), axis=1)
    return np.diff(spent[order[:, 1:] >= len(tip_ages)].reshape(ages.shape), prepend=0.0)


def birth_death_share(age, growth, turnover, sampled):
    """The distribution function of a node's age (Stadler 2009)."""
    birth = growth / (1 - turnover)
    decay = np.exp(-growth * age)
    return sampled * birth * (1 - decay) / (sampled * birth + (growth - sampled * birth) * decay)


def scalar_share(prior, values):
    first, last = prior.arguments[0], prior.arguments[-1]
    return {
        "gamma": lambda: stats.gamma(first, scale=1 / last),
        "lognormal": lambda: stats.lognorm(last, scale=math.exp(first)),
        "uniform": lambda: stats.uniform(first, last - first),
        "beta": lambda: stats.beta(first, last),
    }[prior.family]().cdf(values)


def uniform_moments(shares):
    return np.hstack([shares, (shares - 0.5) ** 2]), np.repeat([1 / 2, 1 / 12], shares.shape[1])


_COLUMNS = ("net_diversification", "turnover", "population_size", "clock_rate")


def prior_statistics(samples, analysis):
    """{name: (values, their exact means)}. Ages are mapped to independent uniform numbers."""
    clock, taxa = analysis.clock, len(analysis.taxa)
    tip_ages = clock.tip_ages or (0.0,) * taxa
    ages = inner_ages(samples, tip_ages)
    values = {parameter.kind: parameter.value[0] for parameter in analysis.parameters}
    free = sorted((p for p in analysis.parameters if p.prior != FIXED), key=lambda p: _COLUMNS.index(p.kind))
    statistics = {}
    for column, parameter in enumerate(free, 4):
        values[parameter.kind] = samples.values[:, [column]]
        statistics[parameter.kind] = uniform_moments(scalar_share(parameter.prior, values[parameter.kind]))
    if clock.root_age and clock.root_age.family != "fixed":
        lost = scalar_share(clock.root_age, max(tip_ages))
        statistics["root"] = uniform_moments((scalar_share(clock.root_age, ages[:, -1:]) - lost) / (1 - lost))
    if clock.tree_prior == "coalescent":
        if not clock.root_age:
            shares = -np.expm1(-pair_times(ages, tip_ages) / values["population_size"])
            statistics["ages"] = uniform_moments(shares)
            statistics["all ages"] = (shares.mean(axis=1, keepdims=True), 0.5)
    else:
        if clock.tree_prior != "uniform":
            rates = values["net_diversification"], values.get("turnover", 0.0), clock.sampling_fraction
            ages = birth_death_share(ages, *rates)
            if not clock.root_age:
                statistics["root"] = uniform_moments(stats.beta(taxa - 1, 2).cdf(ages[:, -1:]))
        statistics["ages"] = (np.sort(ages[:, :-1]) / ages[:, -1:], np.arange(1, taxa - 1) / (taxa - 1))
    exact_topology = not (clock.tip_ages and (clock.root_age or free))
    return statistics | (topology_statistics(samples.parent, tip_ages) if exact_topology else {})


def parents_of(clades):
    masks = [*(1 << taxon for taxon in range(len(clades) + 1)), *clades]
    above = [min((clade for clade in clades if clade & mask == mask != clade), default=0) for mask in masks]
    return np.array([masks.index(clade) if clade else -1 for clade in above])


def topology_posterior(rows, tip_ages):
    """Under the coalescent, by quasi-Monte Carlo over the gap between each node and its older child."""
    taxa = len(tip_ages)
    means = SIZE * np.append(np.full(taxa - 2, 0.5), 1.0)
    gaps = -np.log1p(-stats.qmc.Sobol(taxa - 1, seed=0).random_base2(12)) * means
    evidence = {}
    for clades in topology_chances(tip_ages):
        parent, ages = parents_of(clades), np.hstack([np.tile(tip_ages, (len(gaps), 1)), gaps])
        for node in range(taxa, len(parent)):
            ages[:, node] += ages[:, parent == node].max(axis=1)
        terms = (gaps / means).sum(axis=1) - pair_times(ages[:, taxa:], tip_ages).sum(axis=1) / SIZE
        if rows is not None:
            terms += unrooted.log_likelihoods(rows, parent, ages[:, parent] - ages)
        evidence[clades] = logsumexp(terms)
    total = logsumexp(list(evidence.values()))
    return {clades: math.exp(value - total) for clades, value in evidence.items()}
