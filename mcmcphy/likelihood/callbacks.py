"""For a backend written in Python: its methods as the C functions that the sampler calls."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from mcmcphy.jit.struct import Struct
from mcmcphy.likelihood.calls import Function
from mcmcphy.likelihood.capabilities import CAPABILITIES
from mcmcphy.likelihood.interface import Batch, BlockModel, Functions

_REQUESTS = {"set_model": BlockModel, "evaluate": Batch} | {
    capability.function: capability.request for capability in CAPABILITIES.values()
}


def _array_at(address: int, shape: list[int], dtype: str) -> np.ndarray:
    memory = (ctypes.c_char * (math.prod(shape) * np.dtype(dtype).itemsize)).from_address(address)
    return np.frombuffer(memoryview(memory), dtype).reshape(shape)


def _read(request: type[Struct], address: int) -> SimpleNamespace:
    words, fields = _array_at(address, [request._size], "int64"), {}
    for name, (word, kind) in request._fields.items():
        if dimensions := getattr(kind, "ndim", 0):
            start, *shape = words[word : word + 1 + dimensions].tolist()
            fields[name] = _array_at(start, shape, str(kind.dtype))
        else:
            fields[name] = (words.view(np.float64) if str(kind) == "float64" else words)[word].item()
    return SimpleNamespace(**fields)


class PythonInstance:
    """An instance over Python functions. A request's arrays are the caller's: copy what must be kept.

    The optional functions are given by keyword, under their names in `Functions`.
    """

    variant = ""

    def __init__(
        self,
        set_model: Callable[[Any], None],
        evaluate: Callable[[Any], None],
        **optional: Callable[[Any], None],
    ) -> None:
        if unknown := optional.keys() - _REQUESTS.keys():
            raise TypeError(f"a backend has no function called {min(unknown)!r}")
        errors: list[str] = []  # not reached through self, so that no cycle delays freeing the instance

        def wrap(function: Callable[[Any], None], request: type[Struct]) -> Any:
            def call(_instance: int, address: int) -> int:
                try:
                    function(_read(request, address))
                except BaseException as error:  # it cannot cross C, so it becomes a status
                    errors.append(repr(error))
                    return len(errors)
                return 0

            return Function(call)

        given = {"set_model": set_model, "evaluate": evaluate, **optional}
        self._errors = errors
        self._callbacks = {name: wrap(function, _REQUESTS[name]) for name, function in given.items()}
        self.functions = Functions(
            **{name: ctypes.cast(each, ctypes.c_void_p).value for name, each in self._callbacks.items()}
        )

    def explain(self, status: int) -> str:
        return self._errors[status - 1]
