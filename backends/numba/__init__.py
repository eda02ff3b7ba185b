"""The `numba` backend: it needs no C compiler."""

from __future__ import annotations

from mcmcphy.likelihood.capabilities import (
    CATEGORY_MODELS,
    CATEGORY_WEIGHTS,
    PATTERN_LIKELIHOODS,
    READ_PARTIAL,
    WEIGHTED_SUM,
)
from mcmcphy.likelihood.interface import Availability, Instance, Shape


class NumbaPlugin:
    """The kernels are imported late, so that asking what is available costs nothing."""

    def availability(self) -> Availability:
        return Availability(True, last_resort=True)

    def capabilities(self) -> frozenset[str]:
        return frozenset({WEIGHTED_SUM, CATEGORY_WEIGHTS, CATEGORY_MODELS, PATTERN_LIKELIHOODS, READ_PARTIAL})

    def memory(self, shape: Shape) -> int:
        from mcmcphy_backends.numba.instance import memory

        return memory(shape)

    def create(self, shape: Shape) -> Instance:
        from mcmcphy_backends.numba.instance import NumbaInstance

        return NumbaInstance(shape)


plugin = NumbaPlugin()
