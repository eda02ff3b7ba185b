"""What a distribution of site rates reads and fills in."""

from __future__ import annotations

from mcmcphy.jit.arrays import Floats
from mcmcphy.jit.struct import Struct


class Categories(Struct):
    """The arrays may be longer than the distribution needs."""

    count: int
    values: Floats  # of its parameters, end to end
    rates: Floats  # of equally likely categories. Their mean must be 1
