"""The `cuda` backend: the same C interface as `native`, on an NVIDIA GPU."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from mcmcphy.errors import McmcphyError
from mcmcphy.jit.cache import cache_folder
from mcmcphy.likelihood.devices import DeviceMemory
from mcmcphy.likelihood.interface import Availability, Instance, Shape
from mcmcphy_backends.native.cuda import compiler
from mcmcphy_backends.native.wrapper import FOLDER, LibraryPlugin, text_at

Result = TypeVar("Result")

SHARED = "shared"  # the variant that deals a machine's GPUs to its processes
_NOT_BUILT = (
    "its library is not built; where the CUDA toolkit is installed, run `mcmcphy backends --build cuda`"
)


class _Devices(LibraryPlugin):
    """A variant for each device, such as `0-nvidia-a100`."""

    def variants(self) -> tuple[str, ...]:
        names = (re.findall(r"[a-z0-9]+", name.lower()) for name in super().variants())
        return tuple("-".join([str(number), *words]) for number, words in enumerate(names))

    def why_no_variants(self) -> str:
        return text_at(self.library.mcp_explain(self.library.MCP_ERR_PRIVATE))


def _built_later() -> Path:
    """In the cache folder, because the installed package may be read-only."""
    return cache_folder() / f"cuda-{compiler.fingerprint()}" / compiler.LIBRARY_NAME


def _explained(function: Callable[[Shape], Result], shape: Shape) -> Result:
    try:
        return function(shape)
    except RuntimeError as error:
        raise McmcphyError(f"cuda:{shape.variant} cannot serve: {error}") from error


class CudaPlugin:
    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self._passed: set[tuple[object, ...]] = set()

    @cached_property
    def _devices(self) -> _Devices:
        installed = FOLDER / compiler.LIBRARY_NAME
        path = self._path or (later if (later := _built_later()).exists() else installed)
        return _Devices(path, missing=_NOT_BUILT)

    def availability(self) -> Availability:
        found = self._devices.availability()
        return replace(found, variants=(SHARED, *found.variants)) if len(found.variants) > 1 else found

    def capabilities(self) -> frozenset[str]:
        return self._devices.capabilities()

    def build(self) -> None:
        try:
            compiler.build_library(_built_later())
        except compiler.BuildError as error:
            raise McmcphyError(f"the CUDA library was not built: {error}") from error
        self.__dict__.pop("_devices", None)

    def memory(self, shape: Shape) -> int:
        return self._devices.memory(replace(shape, variant=None))

    def device_memory(self, shape: Shape) -> DeviceMemory | None:
        return _explained(self._devices.device_memory, self._on_its_device(shape))

    def create(self, shape: Shape) -> Instance:
        shape = self._on_its_device(shape)
        self._check_once(shape)
        return _explained(self._devices.create, shape)

    def _on_its_device(self, shape: Shape) -> Shape:
        devices = self._devices.variants()
        if not devices:
            raise McmcphyError(self._devices.why_no_variants())
        dealt = shape.variant in (None, SHARED)
        return replace(shape, variant=devices[shape.node_rank % len(devices)]) if dealt else shape

    def _check_once(self, shape: Shape) -> None:
        """Trust a device only after the kernels that these data need have agreed with the CPU."""
        from mcmcphy.likelihood.conformance import quick_failure
        from mcmcphy.likelihood.conformance.rig import Subject

        kinds = frozenset((block.states, block.categories) for block in shape.blocks)
        key = (shape.variant, shape.precision, kinds)
        if key not in self._passed:
            if failure := quick_failure(
                Subject(self._devices, shape.variant, shape.precision), sorted(kinds), self.capabilities()
            ):
                raise McmcphyError(f"cuda:{shape.variant} failed its check against the CPU: {failure}")
            self._passed.add(key)


plugin = CudaPlugin()
