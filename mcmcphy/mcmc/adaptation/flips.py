"""What a change of topology is worth to a run's estimates.

One more flip of a split lowers the variance of its frequency p by the square of its autocorrelation time. That
time is about 1 - p times how long the split stayed, and p times how long it was away. So a move earns little by
flipping what flips anyway, and much by a rare crossing between peaks.
"""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Floats, Longs
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.moves.learning.guide import split_frequency
from mcmcphy.moves.state import State

_LONGEST = 100.0  # cycles: a longer time earns no more, so that one lucky proposal cannot set the weights
_RAREST = 0.02  # the absences of rarer splits are not timed


class SplitFlips(Struct):
    # With pieces a cycle gives one sample, so a quicker flip is worth nothing; nor does a verdict wait for rare splits.
    for_verdict: bool
    cycles: float  # that the chain has made, on any rung
    arrived: Floats  # [edge] when it took its present split
    # When splits left, filed by the low bits of their keys. A newcomer overwrites.
    absent: Longs
    departed: Floats


def new_split_flips(edges: int) -> SplitFlips:
    room = 8 << edges.bit_length()
    return SplitFlips(arrived=np.zeros(edges), absent=np.zeros(room), departed=np.zeros(room))


@compiled
def _worth(flips: SplitFlips, frequency: float, time: float) -> float:
    if not flips.for_verdict:
        return min(_LONGEST, time) ** 2
    time = min(_LONGEST, max(0.0, time - 1.0))
    return time**2 * min(1.0, frequency * (1.0 - frequency) * time)


@compiled
def gain(flips: SplitFlips, state: State) -> float:
    """The worth of a settled proposal that is about to be accepted, whose changes it also notes."""
    tree, now, mask, total = state.tree, flips.cycles, len(flips.absent) - 1, 0.0
    for index in range(tree.journal.count):
        edge = tree.journal.edges[index]
        old, new = tree.journal.split[edge], tree.split[edge]
        if old == new:
            continue
        frequency = split_frequency(state.guide, tree, old)
        total += _worth(flips, frequency, (now - flips.arrived[edge]) * (1.0 - frequency))
        flips.arrived[edge] = now
        if frequency >= _RAREST:
            flips.absent[old & mask], flips.departed[old & mask] = old, now
        if flips.absent[new & mask] == new:
            frequency = split_frequency(state.guide, tree, new)
            total += _worth(flips, frequency, (now - flips.departed[new & mask]) * frequency)
            flips.absent[new & mask] = 0
    return total
