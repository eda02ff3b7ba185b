"""Running one move in the real engine, and comparing its samples with exact expectations.

MCMCPHY_CHECK_SCALE lengthens every run; tools/validation/verify_moves.py sets it.
"""

import os

import numpy as np

from mcmcphy.jit.compile import address_of, compiled
from mcmcphy.jit.pointers import call_proposal
from mcmcphy.jit.struct import Struct
from mcmcphy.likelihood.cache import accept, evaluate
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.problem import Problem
from mcmcphy.mcmc.run import Run
from mcmcphy.moves.registry import registry
from mcmcphy.moves.state import ABORT, State
from mcmcphy.parallel.communicator import SerialCommunicator
from mcmcphy.setup.settings import Settings
from mcmcphy.tree.branches import set_rate
from mcmcphy.tree.edits import commit, settle
from tests.moves import planted

SCALE = float(os.environ.get("MCMCPHY_CHECK_SCALE", "1"))
SEED = int(os.environ.get("MCMCPHY_CHECK_SEED", "1"))
HARDWARE = Hardware("native", "double")
BATCHES = 50
# Student's t with 49 degrees of freedom passes this once in a million times; the suite has about 10,000 tries.
LIMIT = 5.6


def moves_of(trees, *kinds):
    return [name for name, move in registry().items() if move.trees == trees and move.kind in kinds]


def new_run(analysis, moves, seeds=(), hardware=HARDWARE, **settings):
    settings = {"seed": SEED, "chains": 1, "history": "none", "start": "random", **settings}
    problem = Problem(analysis, Settings(moves=moves, **settings), seed_trees=seeds)
    run = Run(problem, hardware, 0, range(problem.settings.chains), SerialCommunicator(), searches=False)
    if "leap" in moves:
        pilot = new_run(analysis, "snni=1", **settings | {"sample_every": 20, "chains": 1})
        planted.plant(run.operators[slots_of(run, "leap")[0]].options, sample(pilot, 60_000 / SCALE))
    return run


def scatter_rates(chain):
    """Give each branch another relative rate, the way that an accepted proposal would."""
    tree, cache = chain.tree, chain.core.cache
    for edge, rate in enumerate(np.random.default_rng(0).lognormal(0.0, 0.5, tree.edges)):
        set_rate(tree, edge, rate)
    settle(tree)
    chain.core.present.likelihood = evaluate(cache, tree, chain.model, 0, False)
    accept(cache, tree, 0)
    commit(tree)


def sample(run, generations):
    """The samples after a short burn-in."""
    run.advance(int(generations * SCALE) // 20)
    run.drain()
    run.advance(run.generation + int(generations * SCALE))
    return run.drain().samples


def slots_of(run, name):
    return [index for index, operator in enumerate(run.operators) if operator.entry.name == name]


def deviations(values, expected):
    """[statistic]: how many standard errors each column's mean is from its expectation.

    Errors come from batch means. A frequency's is never less than that of independent draws.
    """
    is_frequency = values.dtype == bool
    values = values[len(values) % BATCHES :]
    means = values.reshape(BATCHES, -1, values.shape[1]).mean(axis=1)
    variance = means.var(axis=0, ddof=1) / BATCHES
    if is_frequency:
        variance = np.maximum(variance, np.multiply(expected, np.subtract(1, expected)) / len(values))
    return np.abs(means.mean(axis=0) - expected) / np.sqrt(np.maximum(variance, 1e-24))


def worst(statistics):
    """From {name: (values, expected)} to {name: the largest deviation}."""
    return {name: float(deviations(*pair).max()) for name, pair in statistics.items()}


def assert_exact(statistics):
    found = worst(statistics)
    assert max(found.values()) < LIMIT, found


class Stripped(Struct):
    function: int
    options: int
    largest: float  # of the log ratios that were dropped, in size


@compiled(by_address=True)
def _without_ratio(state: State, inner: Stripped) -> float:
    log_ratio = call_proposal(inner.function, state, inner.options)
    if not log_ratio > ABORT:
        return ABORT
    inner.largest = max(inner.largest, abs(log_ratio))
    return 0.0


def strip_ratio(run, name):
    """Make a move's Hastings ratio 1. The caller must keep the result for as long as the run goes on."""
    wrappers = []
    for chain in run.chains.values():
        proposers = chain.core.proposers
        for operator in slots_of(run, name):
            wrappers.append(
                Stripped(function=proposers.function[operator], options=proposers.options[operator])
            )
            proposers.function[operator], proposers.options[operator] = (
                address_of(_without_ratio),
                wrappers[-1].address,
            )
    return wrappers
