"""What a change of topology is worth to a run's estimates.

One more turnover of a split lowers the variance of its frequency p by the square of its autocorrelation time. That
time is about 1 - p times how long the split stayed, and p times how long it was away. So a move earns little by
flipping what flips anyway, and much by a rare crossing between peaks.
"""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Floats, Longs
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.moves.guide import split_frequency
from mcmcphy.moves.state import State

_LONGEST = 100.0  # passes: a longer time earns no more, so that one lucky proposal cannot set the weights
_RAREST = 0.02  # the absences of rarer splits are not timed


class Turnover(Struct):
    passes: float  # that the chain has made, on any rung
    arrived: Floats  # [edge] when it took its present split
    # When splits left, filed by the low bits of their keys. A newcomer overwrites.
    absent: Longs
    departed: Floats


def new_turnover(edges: int) -> Turnover:
    room = 8 << edges.bit_length()
    return Turnover(arrived=np.zeros(edges), absent=np.zeros(room), departed=np.zeros(room))


@compiled
def gain(turnover: Turnover, state: State) -> float:
    """The worth of a settled proposal that is about to be accepted, whose changes it also notes."""
    tree, now, mask, total = state.tree, turnover.passes, len(turnover.absent) - 1, 0.0
    for index in range(tree.journal.count):
        edge = tree.journal.edges[index]
        old, new = tree.journal.split[edge], tree.split[edge]
        if old == new:
            continue
        frequency = split_frequency(state.guide, tree, old)
        total += min(_LONGEST, (now - turnover.arrived[edge]) * (1.0 - frequency)) ** 2
        turnover.arrived[edge] = now
        if frequency >= _RAREST:
            turnover.absent[old & mask], turnover.departed[old & mask] = old, now
        if turnover.absent[new & mask] == new:
            away = now - turnover.departed[new & mask]
            total += min(_LONGEST, away * split_frequency(state.guide, tree, new)) ** 2
            turnover.absent[new & mask] = 0
    return total
