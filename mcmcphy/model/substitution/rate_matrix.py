"""What a substitution model reads and fills in."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mcmcphy.data.characters import DNA_STATES
from mcmcphy.jit.arrays import Floats, Floats2
from mcmcphy.jit.struct import Struct

# The places in `RateMatrix.exchange`, for DNA.
AC, AG, AT, CG, CT, GT = range(6)


class RateMatrix(Struct):
    """The arrays may be longer than the model needs."""

    states: int
    ordered: bool  # only neighbouring states exchange
    values: Floats  # of the model's parameters, end to end
    table: Floats2
    exchange: Floats  # the upper triangle, row by row. Each is 1 until the model sets it
    frequencies: Floats  # likewise. A partition's own frequencies replace them


def dna_square(rates: Mapping[str, float]) -> Floats2:
    """For twins: exchangeabilities by their pairs, such as {"AG": 2.0}. The others are 1."""
    square = np.ones((4, 4))
    for pair, rate in rates.items():
        first, second = map(DNA_STATES.index, pair)
        square[first, second] = square[second, first] = rate
    return square


def listed_square(states: int, rates: Floats) -> Floats2:
    """For twins: exchangeabilities from their upper triangle."""
    square = np.zeros((states, states))
    square[np.triu_indices(states, 1)] = rates
    return square + square.T
