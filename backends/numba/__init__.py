"""The `numba` backend: it needs no C compiler."""

from __future__ import annotations

from mcmcphy.likelihood.interface import Availability, Instance, Shape


class NumbaPlugin:
    """The kernels are imported late, so that asking what is available costs nothing."""

    def availability(self) -> Availability:
        return Availability(True, last_resort=True)

    def memory(self, shape: Shape) -> int:
        from mcmcphy_backends.numba.instance import memory

        return memory(shape)

    def create(self, shape: Shape) -> Instance:
        from mcmcphy_backends.numba.instance import NumbaInstance

        return NumbaInstance(shape)


plugin = NumbaPlugin()
