"""Crossings for the leap, as no search would make them: overlapping, lopsided, and with misfitted lengths."""

from collections import Counter

import numpy as np

from mcmcphy.mcmc.search.points import Point
from mcmcphy.moves.learning.crossings import Crossing, fit_crossings
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.moves.learning.scopes import outlines_of

SCOPES_OF_EACH_SIZE = 3


def common_boundaries(states):
    """Those of the scopes of two and of three nodes that most trees have."""
    counts = {3: Counter(), 4: Counter()}
    for row in range(0, len(states.parent), 4):
        point = Point.at(states, row)
        above, keys = point.above.tolist(), point.keys.tolist()
        for node in range(point.taxa, len(keys)):
            for nodes in ({node, above[node]}, {node, above[node], above[above[node]]} - {-1}):
                boundary = [
                    key for edge, key in enumerate(keys) if above[edge] in nodes and edge not in nodes
                ]
                counts[len(boundary)][tuple(sorted(boundary))] += 1
    found = [keys for each in counts.values() for keys, _ in each.most_common(SCOPES_OF_EACH_SIZE)]
    return [np.array(keys) for keys in [*found, *[keys[1 : point.taxa]] * 2 * (point.taxa <= 8)]]


def plant(options, samples):
    generator, crossings = np.random.default_rng(0), []
    states = Training(samples.parent, samples.length, samples.values)
    scopes = [(boundary, outlines_of(states, boundary)) for boundary in common_boundaries(states)]
    total = sum(len(outlines.key) ** 0.7 for _, outlines in scopes)
    for boundary, outlines in scopes:
        sides = []
        for stretch in (0.9, 1.2):
            # A common factor correlates the lengths, and weights by key make some topologies far likelier.
            weights = 1.0 + (outlines.key.sum(axis=1) // round(10 * stretch) % 3) ** 2
            side = outlines.rows(generator.choice(len(weights), 300, p=weights / weights.sum()))
            factor = (
                stretch
                * generator.lognormal(0.0, 0.3, (300, 1))
                * generator.lognormal(0.0, 0.2, side.key.shape)
            )
            sides.append(side._replace(length=side.length * factor))
        crossings.append(Crossing(boundary, tuple(sides), len(outlines.key) ** 0.7 / total))
    fit_crossings(options, crossings)
