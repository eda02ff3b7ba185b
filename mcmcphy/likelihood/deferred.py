"""For a backend in Numba: optional functions that are compiled only if an analysis calls them."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable, Sequence
from typing import Any

from mcmcphy.jit.compile import address_of
from mcmcphy.jit.struct import Struct
from mcmcphy.likelihood.calls import Function

_RAISED = 1000  # a status


@functools.cache
def _entry(kernel: Callable[..., int]) -> Any:
    return Function(address_of(kernel))


class Deferred:
    """Functions that hand a request, whose first field is a block's number, to `kernel(states[block], request)`.

    Each call passes through Python, which costs a few microseconds. The keywords are fields of `Functions`.
    """

    def __init__(self, states: Sequence[Struct], **kernels: Callable[..., int]) -> None:
        errors: list[str] = []  # not reached through self, so that no cycle delays freeing the states

        def call(kernel: Callable[..., int], _instance: int, request: int) -> int:
            try:
                state = states[ctypes.c_int64.from_address(request).value]
                return int(_entry(kernel)(state.address, request))
            except BaseException as error:  # it cannot cross C, so it becomes a status
                errors.append(repr(error))
                return _RAISED

        self._errors = errors
        self._callbacks = {name: Function(functools.partial(call, each)) for name, each in kernels.items()}
        self.addresses = {
            name: ctypes.cast(each, ctypes.c_void_p).value for name, each in self._callbacks.items()
        }

    def explain(self, status: int) -> str:
        """Empty, if the status is a kernel's own."""
        return self._errors[-1] if status == _RAISED else ""
