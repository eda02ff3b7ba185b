"""Simulation-based calibration of whole models (Talts et al. 2018; Modrák et al. 2023).

    python -m tools.validation.calibrate [MODEL ...] [--replicates 200] [--workers 2]

Each replicate draws a tree and parameters from the prior, simulates data from them, and samples the posterior
with the default moves, coupling and adaptation. If every part is right, the true value of any quantity has a
uniform rank among its samples. The exit status is 1 if some rank is less uniform than chance would give,
among so many, once in a hundred calibrations. `--control` analyses under a wrong prior, and must fail.
"""

import argparse
import multiprocessing
import sys
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats

from mcmcphy.data.characters import STATE_COUNTS, Characters
from mcmcphy.likelihood.choice import choose_backend
from mcmcphy.likelihood.single import tree_log_likelihood
from mcmcphy.mcmc.problem import Problem
from mcmcphy.mcmc.run import Run
from mcmcphy.mcmc.settings import Hardware, Settings
from mcmcphy.model.columns import column_names, column_values
from mcmcphy.model.patterns import compress
from mcmcphy.model.simulation import prior_values, simulate_data, with_values
from mcmcphy.model.spec import PROTEIN_MATRICES, Analysis, Parameter, Partition, Prior
from mcmcphy.model.state import new_model
from mcmcphy.parallel.communicator import SerialCommunicator
from mcmcphy.tree.phylogeny import Phylogeny

TAXA = 8
DRAWS = 99  # that a true value is ranked among
FALSE_ALARMS = 0.01


def partition(datatype, sites, **fields):
    """With stand-in characters that every coding allows."""
    codes = np.tile(np.arange(TAXA, dtype=np.uint8)[:, None] % 2, sites)
    sets = np.array([1, 2, 2 ** STATE_COUNTS.get(datatype, 2) - 1], np.uint64)
    return Partition(
        datatype, "", Characters(datatype, codes, sets, np.arange(sites, dtype=np.int32)), **fields
    )


def vector(kind, *concentrations):
    return Parameter(kind, Prior("dirichlet", concentrations), (1.0,) * len(concentrations))


def scalar(kind, family, *arguments):
    return Parameter(kind, Prior(family, arguments), (0.5,))


def analysis(partitions, parameters, branch_prior=("gammadir", (4.0, 3.0, 1.5, 0.5))):
    taxa = tuple(f"t{taxon}" for taxon in range(TAXA))
    return Analysis(taxa, tuple(partitions), tuple(parameters), Prior(*branch_prior))


SHAPE = scalar("shape", "exponential", 1.0)
FREQUENCIES = vector("frequencies", 4.0, 2.0, 2.0, 3.0)
MODELS = {
    "gtr": analysis(
        [partition("dna", 150, exchange=0, frequencies=1, shape=2, categories=4, pinvar=3)],
        [vector("exchangeabilities", *[1.0] * 6), FREQUENCIES, SHAPE, scalar("pinvar", "uniform", 0.0, 1.0)],
    ),
    "partitioned": analysis(
        [
            partition("dna", 90, exchange=0, frequencies=2, shape=3, categories=4, rates=5),
            partition("dna", 50, exchange=1, frequencies=2, pinvar=4, rates=5),
            partition("dna", 30, rates=5),
        ],
        [
            scalar("kappa", "beta", 3.0, 1.0),
            scalar("kappa", "lognormal", 1.0, 0.8),
            FREQUENCIES,
            scalar("shape", "uniform", 0.1, 5.0),
            scalar("pinvar", "uniform", 0.0, 0.7),
            vector("partition_rates", 2.0, 2.0, 2.0),
        ],
        ("exponential", (10.0,)),
    ),
    "mixed": analysis(
        [partition("dna", 200, exchange=0, frequencies=1)],
        [vector("mixed_exchangeabilities", *[1.0] * 6), FREQUENCIES],
        ("uniform", (0.0, 0.25)),
    ),
    "protein": analysis(
        [partition("protein", 15, exchange=0, shape=1, categories=4)],
        [Parameter("protein_matrix", Prior("categorical", (1.0,) * len(PROTEIN_MATRICES)), (0,)), SHAPE],
    ),
    "binary": analysis(
        [
            partition("restriction", 60, frequencies=0, coding="noabsencesites", rates=2),
            partition("standard", 40, shape=1, categories=4, coding="variable", rates=2),
        ],
        [vector("frequencies", 3.0, 3.0), SHAPE, vector("partition_rates", 3.0, 3.0)],
    ),
}


def prior_tree(prior, generator):
    """Adding each taxon to a branch chosen uniformly makes every topology equally likely."""
    parent = {0: TAXA, 1: TAXA, 2: TAXA}
    for taxon in range(3, TAXA):
        below, node = generator.choice(list(parent)), TAXA + taxon - 2
        parent |= {node: parent[below], below: node, taxon: node}
    inner = sorted(range(TAXA, 2 * TAXA - 2), key=lambda node: -len(ancestry(parent, node)))
    order = [*range(TAXA), *inner]
    parents = [order.index(parent[node]) for node in order[:-1]]
    return Phylogeny(
        TAXA, np.array([*parents, -1], np.int32), np.append(prior_lengths(prior, generator), 0.0)
    )


def ancestry(parent, node):
    """The branches from a node to the root. `parent` is a dictionary that lacks the root."""
    return {node} | ancestry(parent, parent[node]) if node in parent else set()


def prior_lengths(prior, generator):
    if prior.family == "exponential":
        return generator.exponential(1 / prior.arguments[0], 2 * TAXA - 3)
    if prior.family == "uniform":
        return generator.uniform(*prior.arguments, 2 * TAXA - 3)
    shape, rate, tips, ratio = prior.arguments
    return generator.gamma(shape, 1 / rate) * generator.dirichlet([tips] * TAXA + [tips * ratio] * (TAXA - 3))


def tree_quantities(parents, lengths):
    parent = dict(enumerate(parents[:-1].tolist()))
    path = list(ancestry(parent, 0) ^ ancestry(parent, 1))
    return {
        "first tip's branch": lengths[0],
        "shortest inner branch": lengths[TAXA:-1].min(),
        "distance between two tips": lengths[path].sum(),
        "branches between two tips": len(path),
        "cherries": (np.bincount(parents[:TAXA]) == 2).sum(),
    }


def replicate(name, options, number):
    """Each quantity's rank, spread over the interval from 0 to 1."""
    generator, template = np.random.default_rng([options.seed, number]), MODELS[name]
    priors = new_model(template, compress(template)).priors
    tree, values = prior_tree(template.branch_prior, generator), prior_values(template, priors, generator)
    sites = [part.characters.codes.shape[1] for part in template.partitions]
    truth = simulate_data(with_values(template, priors, values), tree, sites, generator)
    data = compress(truth)
    choice = choose_backend(data.blocks, "double", options.backend)
    true = dict(zip(column_names(truth), column_values(truth, values[None])[0], strict=True))
    true["lnLike"] = tree_log_likelihood(data.blocks, new_model(truth, data), tree, choice, "double")
    true |= {"TL": tree.length.sum(), **tree_quantities(tree.parent, tree.length)}

    blind = replace(template, partitions=truth.partitions)
    if options.control:
        blind = replace(blind, branch_prior=Prior("exponential", (25.0,)))
    drawn = posterior_draws(blind, Hardware(choice.backend, "double", choice.variant), options, generator)
    ranks = {}
    for quantity, value in true.items():
        samples = np.array([draw[quantity] for draw in drawn])
        ties = generator.uniform(0, 1 + (samples == value).sum())
        ranks[quantity] = ((samples < value).sum() + ties) / (DRAWS + 1)
    return ranks


def posterior_draws(blind, hardware, options, generator):
    """Evenly spaced over the last two rounds, which are three quarters of the run."""
    problem = Problem(blind, Settings(int(generator.integers(2**31)), runs=1, history="none"))
    run = Run(problem, hardware, 0, range(problem.settings.chains), SerialCommunicator())
    for number in range(options.rounds):
        if number == options.rounds - 2:
            run.drain()
        run.advance(run.adaptation.round.end)
    samples = run.drain().samples
    return [
        dict(zip(problem.columns, samples.values[row], strict=True))
        | tree_quantities(samples.parent[row], samples.length[row])
        for row in np.linspace(0, len(samples.values) - 1, DRAWS).astype(int)
    ]


def chance_of(ranks):
    """Ranks to one side show a bias; ranks in the middle or at the ends, a posterior of the wrong width."""
    tests = (stats.kstest(spread, "uniform").pvalue for spread in (ranks, np.abs(2 * ranks - 1)))
    return min(1.0, 2 * min(tests))


def calibrate(name, options, pool):
    results = pool.map(partial(replicate, name, options), range(options.replicates))
    ranks = {quantity: np.array([result[quantity] for result in results]) for quantity in results[0]}
    chances = {quantity: chance_of(own) for quantity, own in ranks.items()}
    limit, worst = FALSE_ALARMS / len(chances) / len(options.models), min(chances, key=chances.get)
    covered = np.mean([np.abs(own - 0.5) < 0.45 for own in ranks.values()])
    passed = chances[worst] >= limit
    print(
        f"{name}: {'calibrated' if passed else 'NOT CALIBRATED'}. {len(chances)} quantities; "
        f"least uniform is {worst}, p = {chances[worst]:.2g} (limit {limit:.2g}); "
        f"90% intervals cover {covered:.1%}",
        flush=True,
    )
    for quantity, own in ranks.items():
        if options.verbose or chances[quantity] < limit:
            print(f"  {quantity:28} p = {chances[quantity]:<9.2g}{np.histogram(own, 10, (0, 1))[0]}")
    return passed


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", nargs="*", default=list(MODELS), help=", ".join(MODELS))
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--rounds", type=int, default=7, help="of adaptation; each doubles a run's length")
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--control", action="store_true", help="analyse under a wrong branch prior")
    parser.add_argument("--verbose", action="store_true", help="show every quantity's ranks, in tenths")
    options = parser.parse_args()
    if unknown := set(options.models) - set(MODELS):
        parser.error(f"there is no model called {min(unknown)}")
    with multiprocessing.Pool(options.workers) as pool:
        results = [calibrate(name, options, pool) for name in options.models]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
