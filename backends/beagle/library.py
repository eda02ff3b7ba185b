"""Finding libhmsbeagle at run time, and the few facts of beagle.h that Python needs."""

from __future__ import annotations

import contextlib
import ctypes
import os
import re
import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

from mcmcphy.errors import McmcphyError

PRECISION_FLAGS = {"single": 1 << 0, "double": 1 << 1}
SCALING_MANUAL, SCALERS_LOG, VECTOR_SSE, PROCESSOR_GPU = 1 << 6, 1 << 10, 1 << 11, 1 << 16
OP_NONE = -1
OP_WIDTH = 7
ERROR_FLOATING_POINT = -8

_ERRORS = {
    -1: "an unspecified error",
    -2: "too little memory",
    -3: "an unidentified exception",
    -4: "an uninitialised instance",
    -5: "an index out of range",
    -6: "no resource that meets the requirements",
    -7: "no implementation for this precision and number of states",
    ERROR_FLOATING_POINT: "a floating-point error",
}
_FILE_NAMES = ("libhmsbeagle.so.1", "libhmsbeagle.so", "libhmsbeagle.1.dylib", "libhmsbeagle.dylib")
_FOLDERS = ("", f"{sys.prefix}/lib", "/usr/local/lib", "/opt/homebrew/lib")  # "" is the loader's own path


class _Resource(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("description", ctypes.c_char_p),
        ("supported", ctypes.c_long),
        ("required", ctypes.c_long),
    )


class _ResourceList(ctypes.Structure):
    _fields_ = (("list", ctypes.POINTER(_Resource)), ("length", ctypes.c_int))


class InstanceDetails(ctypes.Structure):
    _fields_ = (
        ("resource", ctypes.c_int),
        ("resource_name", ctypes.c_char_p),
        ("implementation", ctypes.c_char_p),
        ("description", ctypes.c_char_p),
        ("flags", ctypes.c_long),
    )


class Resource(NamedTuple):
    number: int
    is_gpu: bool


def explain(status: int) -> str:
    return f"BEAGLE reported {_ERRORS.get(status, 'an unknown error')} (code {status})"


def _open() -> ctypes.CDLL:
    if chosen := os.environ.get("MCMCPHY_BEAGLE_LIBRARY"):
        try:
            return ctypes.CDLL(chosen)
        except OSError as error:
            raise McmcphyError(f"MCMCPHY_BEAGLE_LIBRARY does not load: {error}") from error
    for folder in _FOLDERS:
        for name in _FILE_NAMES:
            with contextlib.suppress(OSError):
                return ctypes.CDLL(str(Path(folder, name)))
    raise McmcphyError(
        "the BEAGLE library was not found; install it (on Debian, libhmsbeagle-dev), "
        "or set MCMCPHY_BEAGLE_LIBRARY to the path of libhmsbeagle.so"
    )


@cache
def library() -> ctypes.CDLL:
    beagle = _open()
    beagle.beagleGetResourceList.restype = ctypes.POINTER(_ResourceList)
    return beagle


def resources() -> dict[str, Resource]:
    """BEAGLE's resources, GPUs first, under names such as `0-cpu` that start with its own numbers."""
    listed = library().beagleGetResourceList()
    if not listed or listed.contents.length < 1:
        raise McmcphyError("the BEAGLE library finds none of its plug-ins; add its folder to LD_LIBRARY_PATH")
    found = {}
    for number, entry in enumerate(listed.contents.list[: listed.contents.length]):
        words = re.findall(r"[a-z0-9]+", entry.name.decode(errors="replace").lower())
        found["-".join([str(number), *words])] = Resource(number, bool(entry.supported & PROCESSOR_GPU))
    return dict(sorted(found.items(), key=lambda item: not item[1].is_gpu))
