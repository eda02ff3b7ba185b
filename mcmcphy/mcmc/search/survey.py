"""Independent climbs whose only task is to show the guide where else the tree could be.

A run in pieces has no heated chains to do that. Left alone it would come upon its lesser peaks one by one, each time
making its earlier samples worthless.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mcmcphy.jit.random import new_generator
from mcmcphy.mcmc.adaptation.rounds import Adaptation
from mcmcphy.mcmc.chain import Arrays
from mcmcphy.mcmc.interludes import Moment
from mcmcphy.mcmc.search.points import joined
from mcmcphy.mcmc.search.probe import Probe, Work
from mcmcphy.mcmc.search.scouts import send_scout
from mcmcphy.moves.learning.fitting import Training

_CLIMBS_BY_ROUND = {4: 4, 5: 4, 6: 4}
_STATES, _CYCLES_BETWEEN = 8, 1.0  # of each climb, once it is at the top
_STREAM = 17  # of random numbers


class Survey:
    name = "survey"

    def work(self, moment: Moment) -> Work[Training | None]:
        if not (climbs := _CLIMBS_BY_ROUND.get(moment.adaptation.round.number)):
            return None
        seed, stream = moment.problem.settings.seed, (moment.run, _STREAM, moment.adaptation.round.start)
        generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*stream, 1)))
        probe = Probe(moment.spare_chain(new_generator(seed, *stream, 0)), moment.adaptation, False)
        present, states = probe.point, []
        for climb in range(climbs):
            yield from send_scout(probe, moment.problem.analysis, present, 1.0, climb % 2 == 1, generator)
            for _ in range(_STATES):
                yield from probe.stay(_CYCLES_BETWEEN, probe.blind)
                states.append(probe.point.as_row())
        return joined(states)

    def take(self, result: Training | None, adaptation: Adaptation) -> None:
        if result:
            adaptation.add_surveyed(result)

    def internals(self) -> Arrays:
        return {}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        """The adaptation keeps what was found."""
