"""The `beagle` backend: the BEAGLE library (Ayres et al. 2019), on any processor or GPU that it supports."""

from __future__ import annotations

from dataclasses import replace

from mcmcphy.errors import McmcphyError
from mcmcphy.likelihood.capabilities import (
    CATEGORY_MODELS,
    CATEGORY_WEIGHTS,
    PATTERN_LIKELIHOODS,
    READ_PARTIAL,
)
from mcmcphy.likelihood.interface import Availability, Instance, Shape
from mcmcphy_backends.beagle.library import Resource, resources

SHARED = "shared"  # the variant that deals a machine's GPUs to its processes


def _best(found: dict[str, Resource]) -> list[str]:
    """The first resource and, if it is a GPU, its twins. The same card under OpenCL has another name."""
    first = next(iter(found))
    model = first.partition("-")[2]
    return [name for name in found if name.partition("-")[2] == model] if found[first].is_gpu else [first]


class BeaglePlugin:
    def availability(self) -> Availability:
        try:
            found = resources()
        except McmcphyError as error:
            return Availability(False, str(error))
        on_gpu = any(resource.is_gpu for resource in found.values())
        variants = (SHARED, *found) if len(_best(found)) > 1 else tuple(found)
        return Availability(True, variants=variants, last_resort=not on_gpu)

    def capabilities(self) -> frozenset[str]:
        return frozenset({CATEGORY_WEIGHTS, CATEGORY_MODELS, PATTERN_LIKELIHOODS, READ_PARTIAL})

    def memory(self, shape: Shape) -> int:
        from mcmcphy_backends.beagle.instance import memory

        return memory(shape)

    def create(self, shape: Shape) -> Instance:
        from mcmcphy_backends.beagle.instance import BeagleInstance

        found, variant = resources(), shape.variant
        if variant is None or variant == SHARED:
            best = _best(found)
            variant = best[shape.node_rank % len(best)]
        return BeagleInstance(replace(shape, variant=variant), found[variant].number)


plugin = BeaglePlugin()
