"""Simulation-based calibration of whole models (Talts et al. 2018; Modrák et al. 2023).

    python -m tools.validation.calibrate [MODEL ...] [--replicates 200] [--workers 2]

A model is one of five mixtures of parts, or any registered component, such as substitution/HKY.

Each replicate draws a tree and parameters from the prior, simulates data from them, and samples the posterior
with the default moves, coupling and adaptation. If every part is right, the true value of any quantity has a
uniform rank among its samples. The exit status is 1 if some rank is less uniform than chance would give,
among so many, once in a hundred calibrations. `--control` analyses under a wrong prior, and must fail.
"""

import argparse
import multiprocessing
import sys
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import stats

from mcmcphy.likelihood.choice import choose_backend
from mcmcphy.likelihood.single import tree_log_likelihood
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.problem import Problem
from mcmcphy.mcmc.run import Run
from mcmcphy.model.columns import column_names, column_values
from mcmcphy.model.patterns import compress
from mcmcphy.model.simulation import prior_values, simulate_data, with_values
from mcmcphy.model.spec import Analysis, Parameter, Partition, Prior
from mcmcphy.model.state import new_model
from mcmcphy.model.substitution.proteins import PROTEIN_MATRICES
from mcmcphy.parallel.communicator import SerialCommunicator
from mcmcphy.setup.settings import Settings
from tools.common.examples import BRANCH_PRIOR, every_component, example_of, stand_in_characters
from tools.common.prior_draws import ancestry, prior_tree

TAXA = 8
FALSE_ALARMS = 0.01
SHARES_IN_A_ROUND = 21  # a longer vector moves one share at a time, so its run is longer in proportion


@dataclass(frozen=True)
class Effort:
    replicates: int = 200
    rounds: int = 7  # of adaptation; each doubles a run's length
    chains: int = 4
    draws: int = 99  # that a true value is ranked among
    backend: str = "auto"
    seed: int = 1
    control: bool = False


def partition(datatype, sites, substitution, parameters, gamma=False, coding="all"):
    rates = ("gamma", 4) if gamma else ("equal", 1)
    characters = stand_in_characters(datatype, TAXA, sites)
    return Partition(datatype, "", characters, substitution, *rates, parameters, coding)


def vector(kind, *concentrations):
    return Parameter(kind, Prior("dirichlet", concentrations), (1.0,) * len(concentrations))


def scalar(kind, family, *arguments):
    return Parameter(kind, Prior(family, arguments), (0.5,))


def analysis(partitions, parameters, branch_prior=BRANCH_PRIOR):
    taxa = tuple(f"t{taxon}" for taxon in range(TAXA))
    return Analysis(taxa, tuple(partitions), tuple(parameters), branch_prior)


SHAPE = scalar("shape", "exponential", 1.0)
FREQUENCIES = vector("frequencies", 4.0, 2.0, 2.0, 3.0)
MODELS = {
    "gtr": analysis(
        [partition("dna", 150, "GTR", (0, 1, 2, 3), gamma=True)],
        [vector("exchangeabilities", *[1.0] * 6), FREQUENCIES, SHAPE, scalar("pinvar", "uniform", 0.0, 1.0)],
    ),
    "partitioned": analysis(
        [
            partition("dna", 90, "HKY", (0, 2, 3, 5), gamma=True),
            partition("dna", 50, "HKY", (1, 2, 4, 5)),
            partition("dna", 30, "F81", (5,)),
        ],
        [
            scalar("kappa", "beta", 3.0, 1.0),
            scalar("kappa", "lognormal", 1.0, 0.8),
            FREQUENCIES,
            scalar("shape", "uniform", 0.1, 5.0),
            scalar("pinvar", "uniform", 0.0, 0.7),
            vector("partition_rates", 2.0, 2.0, 2.0),
        ],
        Prior("exponential", (10.0,)),
    ),
    "mixed": analysis(
        [partition("dna", 200, "MIXED", (0, 1))],
        [vector("mixed_exchangeabilities", *[1.0] * 6), FREQUENCIES],
        Prior("uniform", (0.0, 0.25)),
    ),
    "protein": analysis(
        [partition("protein", 15, "empirical", (0, 1), gamma=True)],
        [Parameter("protein_matrix", Prior("categorical", (1.0,) * len(PROTEIN_MATRICES)), (0,)), SHAPE],
    ),
    "binary": analysis(
        [
            partition("restriction", 60, "GTR2", (0, 2), coding="noabsencesites"),
            partition("standard", 40, "MK", (1, 2), gamma=True, coding="variable"),
        ],
        [vector("frequencies", 3.0, 3.0), SHAPE, vector("partition_rates", 3.0, 3.0)],
    ),
}
MODELS |= {name: example_of(component, TAXA) for name, component in every_component().items()}


def tree_quantities(tree_parent, lengths, taxa):
    parent = dict(enumerate(tree_parent[:-1].tolist()))
    path = list(ancestry(parent, 0) ^ ancestry(parent, 1))
    return {
        "first tip's branch": lengths[0],
        "shortest inner branch": lengths[taxa:-1].min(),
        "distance between two tips": lengths[path].sum(),
        "branches between two tips": len(path),
        "cherries": (np.bincount(tree_parent[:taxa]) == 2).sum(),
    }


def with_wrong_prior(analysis):
    """Its trees are too short."""
    if analysis.clock:
        oldest_tip = analysis.tip_ages().max()
        root_age = Prior("uniform", (oldest_tip, oldest_tip + 0.05))
        return replace(analysis, clock=replace(analysis.clock, root_age=root_age))
    return replace(analysis, branch_prior=Prior("exponential", (200.0,)))


def replicate(template, effort, number):
    """Each quantity's rank, spread over the interval from 0 to 1."""
    generator = np.random.default_rng([effort.seed, number])
    priors = new_model(template, compress(template)).priors
    values = prior_values(template, priors, generator)
    tree = prior_tree(template, values, generator)
    sites = [part.characters.codes.shape[1] for part in template.partitions]
    truth = simulate_data(with_values(template, priors, values), tree, sites, generator)
    data = compress(truth)
    choice = choose_backend(data.blocks, "double", effort.backend)
    true = dict(zip(column_names(truth), column_values(truth, values[None])[0], strict=True))
    true["lnLike"] = tree_log_likelihood(data.blocks, new_model(truth, data), tree, choice, "double")
    true |= {"TL": tree.length.sum(), **tree_quantities(tree.parent, tree.length, tree.tips)}

    blind = replace(template, partitions=truth.partitions)
    hardware = Hardware(choice.backend, "double", choice.variant)
    drawn = posterior_draws(with_wrong_prior(blind) if effort.control else blind, hardware, effort, generator)
    ranks = {}
    for quantity, value in true.items():
        samples = np.array([draw[quantity] for draw in drawn])
        ties = generator.uniform(0, 1 + (samples == value).sum())
        ranks[quantity] = ((samples < value).sum() + ties) / (effort.draws + 1)
    return ranks


def posterior_draws(blind, hardware, effort, generator):
    """Evenly spaced over the last two rounds, which are three quarters of the run."""
    settings = Settings(int(generator.integers(2**31)), runs=1, chains=effort.chains, history="none")
    problem = Problem(blind, settings)
    run = Run(problem, hardware, 0, range(effort.chains), SerialCommunicator())
    longest = max((len(each.value) for each in blind.parameters if each.prior.family != "fixed"), default=1)
    rounds = effort.rounds + (longest // SHARES_IN_A_ROUND).bit_length()
    for number in range(rounds):
        if number == rounds - 2:
            run.drain()
        run.advance(run.adaptation.round.end)
    samples = run.drain().samples
    return [
        dict(zip(problem.columns, samples.values[row], strict=True))
        | tree_quantities(samples.parent[row], samples.length[row], len(blind.taxa))
        for row in np.linspace(0, len(samples.values) - 1, effort.draws).astype(int)
    ]


def chance_of(ranks):
    """Ranks to one side show a bias; ranks in the middle or at the ends, a posterior of the wrong width."""
    tests = (stats.kstest(spread, "uniform").pvalue for spread in (ranks, np.abs(2 * ranks - 1)))
    return min(1.0, 2 * min(tests))


def ranks_of(template, effort, map_over=map):
    """{quantity: its rank in each replicate}"""
    results = list(map_over(partial(replicate, template, effort), range(effort.replicates)))
    return {quantity: np.array([result[quantity] for result in results]) for quantity in results[0]}


def calibrate(name, effort, options, pool):
    ranks = ranks_of(MODELS[name], effort, pool.map)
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
    parser.add_argument("--replicates", type=int, default=Effort.replicates)
    parser.add_argument("--rounds", type=int, default=Effort.rounds, help="each doubles a run's length")
    parser.add_argument("--backend", default=Effort.backend)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--seed", type=int, default=Effort.seed)
    parser.add_argument("--control", action="store_true", help="analyse under a wrong prior on the tree")
    parser.add_argument("--verbose", action="store_true", help="show every quantity's ranks, in tenths")
    options = parser.parse_args()
    if unknown := set(options.models) - set(MODELS):
        parser.error(f"there is no model called {min(unknown)}")
    effort = Effort(**{name: value for name, value in vars(options).items() if hasattr(Effort, name)})
    with multiprocessing.Pool(options.workers) as pool:
        results = [calibrate(name, effort, options, pool) for name in options.models]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
