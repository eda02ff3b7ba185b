"""The topologies that short runs visit, against the same runs sampled at every generation."""

from collections import Counter

import numpy as np
import pytest

from mcmcphy.dag.visits import Visits
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.problem import Problem
from mcmcphy.mcmc.run import Run
from mcmcphy.model.spec import Clock, Parameter, Prior
from mcmcphy.parallel.communicator import SerialCommunicator
from mcmcphy.setup.settings import Settings
from mcmcphy.tree.splits import index_splits
from tests import models


@pytest.mark.parametrize("rooted", [False, True])
def test_the_history_gives_every_topology_and_the_time_spent_in_it(rooted):
    analysis = models.analysis_of([models.random_partition("dna", 25, taxa=11)])
    if rooted:
        clock = Clock("uniform", rate=0, root_age=Prior("gamma", (1.0, 1.0)))
        rate = Parameter("clock_rate", models.FIXED, (1.0,))
        analysis = models.analysis_of(analysis.partitions, [rate], None, clock=clock)
    problem = Problem(analysis, Settings(1, chains=2, temp=0.01, history="full", sample_every=1))
    run, visits = (
        Run(problem, Hardware("native", "double"), 0, range(2), SerialCommunicator()),
        Visits(11, rooted),
    )
    sampled, rebuilt, swaps = [], Counter(), []
    for generation in (1, 2, 700, 3000):
        run.advance(generation)
        output = run.drain()
        parent, stays = visits.follow(output, generation)
        rebuilt.update(dict(zip(index_splits(parent, 11, rooted).topologies(), stays, strict=True)))
        sampled += list(index_splits(output.samples.parent, 11, rooted).topologies())
        swaps += list(output.changes.generation[output.changes.move < 0])
    assert len(set(sampled)) > 100
    assert swaps
    assert set(sampled) <= set(rebuilt)
    # A sample is taken before the swap of its generation, so each swap moves one generation's credit.
    counted = Counter(sampled[:-1])
    assert np.abs([rebuilt[key] - counted[key] for key in rebuilt]).sum() <= 2 * len(swaps)
