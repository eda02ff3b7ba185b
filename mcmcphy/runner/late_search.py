"""Searches for other peaks after the fact, for runs that were stored without any."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mcmcphy.likelihood.choice import choose_backend
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.interludes import Moment
from mcmcphy.mcmc.problem import Problem
from mcmcphy.mcmc.run import Run
from mcmcphy.mcmc.search.expedition import ARRIVALS, Expedition
from mcmcphy.mcmc.search.islands import LEVEL
from mcmcphy.mcmc.search.memory import Memory
from mcmcphy.mcmc.search.points import Point, thinned
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.parallel.communicator import SerialCommunicator
from mcmcphy.runner.precision import choose_precision
from mcmcphy.setup.settings import Settings
from mcmcphy.store.records import Posterior, Searches
from mcmcphy.summaries.kept import Kept
from mcmcphy.tree.phylogeny import Phylogeny

_STATES, _SEED_TREES = 512, 200
_SETTLING_ROUNDS = 2
_SHARE = 0.25  # of a run's work: what the search's budgets are measured against


def _search(kept: Kept, number: int) -> Searches:
    """A short run from the last sample gives back the parameters, which the file has only as columns."""
    posterior, record = kept.posterior, kept.posterior.runs[number]
    assert posterior.analysis and record.statistics
    parent, length = (rows[kept.burnin[number] :] for rows in (record.samples.parent, record.samples.length))
    states = thinned(Training(parent, length, np.zeros((len(parent), 0))), _STATES)
    seeds = thinned(states, _SEED_TREES)
    trees = [
        Phylogeny(len(kept.taxa), *rows)
        for rows in zip(seeds.parent, seeds.length.astype(float), strict=True)
    ]
    problem = Problem(posterior.analysis, Settings(seed=0, chains=1, history="none"), trees[-1:], trees)
    choice = choose_backend(problem.data.blocks, "double", "auto")
    hardware = Hardware(choice.backend, "double", choice.variant)
    hardware = replace(hardware, precision=choose_precision(problem, hardware))
    run = Run(problem, hardware, number, [0], SerialCommunicator(), searches=False)
    for _ in range(_SETTLING_ROUNDS):
        run.advance(run.adaptation.round.end)

    chain = run.chains[0]
    states = replace(states, values=np.tile(chain.model.values, (len(states.parent), 1)))
    chain.move_to(Point.at(states, -1).state())
    work = _SHARE * float(record.statistics.work.sum()) * problem.update_cost
    expedition = Expedition(
        Moment(problem, number, run.adaptation, chain), Memory(), states, work, steers=False
    )
    for _ in expedition.scout(ARRIVALS):
        pass
    memory = expedition.finish().memory
    # That today's moves can reach an island says nothing of the stored run, which must have sampled any high one.
    high = [each for each in memory.islands if each.height > -LEVEL or not each.escape]
    return replace(memory, islands=[replace(each, escape=0) for each in high]).evidence()


def with_searches(kept: Kept) -> Posterior:
    runs = [
        replace(run, statistics=replace(run.statistics, searches=_search(kept, number)))
        if run.statistics and not run.statistics.searches
        else run
        for number, run in enumerate(kept.posterior.runs)
    ]
    return replace(
        kept.posterior, runs=tuple(runs), settings=kept.posterior.settings | {"searched_late": True}
    )
