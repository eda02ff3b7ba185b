"""A plug-in over any shared library that implements mcmcphy.h."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import count, takewhile
from os import PathLike
from pathlib import Path
from typing import Any

import cffi

from mcmcphy.data.blocks import Block
from mcmcphy.likelihood.capabilities import CAPABILITIES, PATTERN_LIKELIHOODS, READ_PARTIAL
from mcmcphy.likelihood.devices import DeviceMemory
from mcmcphy.likelihood.interface import Availability, Functions, Shape
from mcmcphy_backends.native.patterns import arranged, outlined, pattern_numbers

FOLDER = Path(__file__).resolve().parent
_BY_PATTERN = frozenset({PATTERN_LIKELIHOODS, READ_PARTIAL})


@cache
def foreign_interface() -> cffi.FFI:
    header = (FOLDER / "mcmcphy.h").read_text(encoding="utf-8")
    ffi = cffi.FFI()
    ffi.cdef(header.partition("/* cffi: begin */")[2].partition("/* cffi: end */")[0])
    return ffi


@dataclass
class LibraryInstance:
    functions: Functions
    variant: str
    library: Any
    handle: Any  # destroys the C instance when it is collected

    def explain(self, status: int) -> str:
        return text_at(self.library.mcp_explain(status))


class LibraryPlugin:
    """A backend from a shared library. `missing` is the reason to give if there is no file at `path`."""

    def __init__(self, path: str | PathLike[str], *, missing: str = "its library is not built") -> None:
        self.path = Path(path).absolute()  # the loader would look for a bare name elsewhere
        self.missing = missing

    @cached_property
    def library(self) -> Any:
        return foreign_interface().dlopen(str(self.path))

    def availability(self) -> Availability:
        if not self.path.exists():
            return Availability(False, self.missing)
        try:
            variants = self.variants()
        except OSError as error:
            return Availability(False, f"{self.path.name} does not load: {error}")
        return Availability(bool(variants), "" if variants else self.why_no_variants(), variants)

    def capabilities(self) -> frozenset[str]:
        return frozenset(self._optional_functions)

    @cached_property
    def _optional_functions(self) -> dict[str, Any]:
        """Those that the library defines, by capability."""
        numbered = hasattr(self.library, "mcp_number_patterns")
        return {
            name: getattr(self.library, f"mcp_{capability.function}")
            for name, capability in CAPABILITIES.items()
            if hasattr(self.library, f"mcp_{capability.function}") and (numbered or name not in _BY_PATTERN)
        }

    def why_no_variants(self) -> str:
        return "nothing here can run it"

    def variants(self) -> tuple[str, ...]:
        return tuple(map(text_at, takewhile(bool, map(self.library.mcp_variant_name, count()))))

    def choose_variant(self, shape: Shape) -> int:
        variants = self.variants()
        if shape.variant is not None and shape.variant not in variants:
            raise ValueError(f"{shape.variant!r} does not work here; the choices are {', '.join(variants)}")
        return 0 if shape.variant is None else variants.index(shape.variant)

    def memory(self, shape: Shape) -> int:
        size = foreign_interface().new("int64_t *")
        self._call_with_shape(self.library.mcp_memory, shape, outlined, size)
        return int(size[0])

    def device_memory(self, shape: Shape) -> DeviceMemory | None:
        if not hasattr(self.library, "mcp_device_memory"):
            return None
        needed, free = (foreign_interface().new("int64_t *") for _ in range(2))
        self._call_with_shape(self.library.mcp_device_memory, shape, outlined, needed, free)
        return DeviceMemory(self.variants()[self.choose_variant(shape)], int(needed[0]), int(free[0]))

    def create(self, shape: Shape) -> LibraryInstance:
        ffi, library = foreign_interface(), self.library
        created = ffi.new("mcp_instance_t **")
        self._call_with_shape(library.mcp_create, shape, arranged, created)
        # The closure keeps the library loaded for as long as the instance lives.
        handle = ffi.gc(created[0], lambda instance: library.mcp_destroy(instance))
        optional = self._optional_functions
        for index, block in enumerate(shape.blocks if _BY_PATTERN.intersection(optional) else ()):
            numbers = ffi.from_buffer("int32_t[]", pattern_numbers(block))
            self._check(library.mcp_number_patterns(handle, index, numbers))
        functions = Functions(
            instance=_address(handle),
            set_model=_address(library.mcp_set_model),
            evaluate=_address(library.mcp_evaluate),
            **{CAPABILITIES[name].function: _address(function) for name, function in optional.items()},
        )
        return LibraryInstance(functions, self.variants()[self.choose_variant(shape)], library, handle)

    def _call_with_shape(
        self, function: Any, shape: Shape, prepare: Callable[[Block], Block], *results: Any
    ) -> None:
        ffi = foreign_interface()
        if any(block.codes.shape != (shape.tips, len(block.weights)) for block in shape.blocks):
            raise ValueError("every block needs a code for each tip and each weighted pattern")
        blocks = ffi.new("mcp_block_data_t[]", len(shape.blocks))
        prepared = list(map(prepare, shape.blocks))  # keeps the arrays alive during the call
        for data, block in zip(blocks, prepared, strict=True):
            data.states, data.categories, data.pooled = block.states, block.categories, block.pooled
            data.patterns, data.set_count = len(block.weights), len(block.state_sets)
            data.codes = ffi.from_buffer("uint8_t[]", block.codes)
            data.state_sets = ffi.from_buffer("uint64_t[]", block.state_sets)
            data.weights = ffi.from_buffer("double[]", block.weights)
        request = ffi.new("mcp_shape_t *")
        request.block_count, request.blocks = len(blocks), blocks
        request.tips, request.partials, request.matrices = shape.tips, shape.partials, shape.matrices
        request.single_precision = shape.precision == "single"
        request.threads, request.node_rank = shape.threads, shape.node_rank
        request.variant = self.choose_variant(shape)
        self._check(function(request, *results))

    def _check(self, status: int) -> None:
        if status:
            error = MemoryError if status == self.library.MCP_ERR_NO_MEMORY else RuntimeError
            raise error(text_at(self.library.mcp_explain(status)))


def _address(pointer: Any) -> int:
    return int(foreign_interface().cast("intptr_t", pointer))


def text_at(pointer: Any) -> str:
    return bytes(foreign_interface().string(pointer)).decode(errors="replace")
