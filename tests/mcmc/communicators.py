"""Small problems, and a communicator of threads that stands in for processes."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, replace

import numpy as np

from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.problem import Problem
from mcmcphy.mcmc.run import Run
from mcmcphy.model.spec import Parameter, Prior
from mcmcphy.parallel.communicator import SerialCommunicator
from mcmcphy.setup.settings import Settings
from tests.models import analysis_of, characters, dirichlet, partition_of
from tests.moves.unrooted import simulated_rows

HARDWARE = Hardware("native", "single")


def small_analysis(taxa=9, **fields):
    """Two partitions with sampled parameters, and a diffuse posterior."""
    rows = simulated_rows(taxa, 50, 0.04)
    parameters = [
        dirichlet("frequencies", 1, 1, 1, 1),
        Parameter("shape", Prior("exponential", (1.0,)), (0.5,)),
    ]
    partitions = [
        partition_of(characters("dna", rows[:, :30]), "first", "F81", frequencies=0),
        partition_of(characters("dna", rows[:, 30:]), "second", "JC+G4", shape=1, categories=4),
    ]
    return analysis_of(partitions, parameters, **fields)


def small_problem(analysis=None, **settings):
    return Problem(analysis or small_analysis(), Settings(**{"seed": 5, "chains": 3, **settings}))


def alone(problem, checkpoint=None, **hardware):
    return Run(
        problem,
        replace(HARDWARE, **hardware),
        0,
        range(problem.settings.chains),
        SerialCommunicator(),
        checkpoint,
    )


class Worker:
    def __init__(self, rank, table, barrier):
        self.rank, self.size, self._table, self._barrier = rank, len(table), table, barrier

    def gather_all(self, item):
        self._table[self.rank] = item
        self._barrier.wait()
        items = list(self._table)
        self._barrier.wait()
        return items

    def add_up(self, values):
        values[:] = np.sum(self.gather_all(values.copy()), axis=0)


def in_group(problem, shares, work, checkpoint=None):
    """The result of `work(run)` in the first member, when each holds one of `shares` of the chains."""
    table, barrier = [None] * len(shares), threading.Barrier(len(shares), timeout=300)

    def member(rank):
        return work(Run(problem, HARDWARE, 0, shares[rank], Worker(rank, table, barrier), checkpoint))

    with ThreadPoolExecutor(len(shares)) as pool:
        return next(iter(list(pool.map(member, range(len(shares))))))


def flattened(outputs):
    """The arrays of samples, changes and proposals, each joined over several drains."""
    columns = zip(
        *([*astuple(o.samples), *astuple(o.changes), *astuple(o.proposals)] for o in outputs), strict=True
    )
    return [np.concatenate(pieces) for pieces in columns]
