"""The `beagle` backend: the BEAGLE library (Ayres et al. 2019), on any processor or GPU that it supports."""

from __future__ import annotations

from mcmcphy.errors import McmcphyError
from mcmcphy.likelihood.interface import Availability, Instance, Shape
from mcmcphy_backends.beagle.library import resources


class BeaglePlugin:
    def availability(self) -> Availability:
        try:
            found = resources()
        except McmcphyError as error:
            return Availability(False, str(error))
        on_gpu = any(resource.is_gpu for resource in found.values())
        return Availability(True, variants=tuple(found), last_resort=not on_gpu)

    def capabilities(self) -> frozenset[str]:
        return frozenset()

    def memory(self, shape: Shape) -> int:
        from mcmcphy_backends.beagle.instance import memory

        return memory(shape)

    def create(self, shape: Shape) -> Instance:
        from mcmcphy_backends.beagle.instance import BeagleInstance

        return BeagleInstance(shape)


plugin = BeaglePlugin()
