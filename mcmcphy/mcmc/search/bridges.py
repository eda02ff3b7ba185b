"""Teaching the leap to cross between two peaks that the cold chain samples already, but seldom changes between."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mcmcphy.jit.arrays import Longs
from mcmcphy.mcmc.search.islands import MOST_SURVEYS, Island, new_side
from mcmcphy.mcmc.search.points import Point, rows_of, splits_of
from mcmcphy.mcmc.search.probe import Probe, Work
from mcmcphy.mcmc.search.regions import scope_around
from mcmcphy.mcmc.search.visits import escape_time
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.tree.markers import has_markers

_STABLE = 0.9  # the frequency of a split that may bound the scope
_PATIENCE = 24  # cycles: a leap that needs more would cost more than it gives


def bridge(probe: Probe, states: Training, markers: tuple[Longs, Longs]) -> Work[Island | None]:
    """An island fitted to the chain's own states, if the leap can cross to it."""
    splits = splits_of(states)
    held = [has_markers(splits, own) for own in markers]
    if not all(rows.any() for rows in held):
        return None
    base = Point.at(states, int(np.flatnonzero(held[0])[-1]))
    keys, counts = np.unique(splits, return_counts=True)
    boundary, outside = scope_around(base, markers[0], keys[counts < _STABLE * len(splits)])
    ends = np.intersect1d(np.append(boundary, np.bitwise_xor.reduce(boundary)), base.splits)
    held = [rows & (np.isin(splits, ends).sum(axis=1) == len(ends)) for rows in held]
    if not all(rows.any() for rows in held):
        return None
    home, far = (
        new_side(own, rows_of(states, rows), boundary) for own, rows in zip(markers, held, strict=True)
    )
    # It was within reach from the start, so it neither outdates any sample nor holds up the verdict.
    island = Island(boundary, home, far, math.log(held[1].sum() / held[0].sum()), 1, 1, MOST_SURVEYS)
    lower = home if island.height > 0 else far
    crosses = yield from escape_time(probe, island, np.intersect1d(outside, lower.point.keys), _PATIENCE)
    return replace(island, share=float(held[1].mean())) if crosses else None
