"""Where compiled code is kept between runs.

Numba's own cache sits beside the sources, which are often read-only on clusters, and misses a change to
a callee in another file. This one sits in the user's cache folder, and files each function under a hash
of its module and of every module of the project that this imports, however indirectly. The hash also
covers the processor and the compiler, since the nodes of a cluster may differ and still share one cache.
"""

from __future__ import annotations

import atexit
import contextlib
import functools
import hashlib
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from mcmcphy.jit.entries import Entries, prune
from mcmcphy.version import IMPORTED_AT

_IMPORT = re.compile(r"^from (\.*)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def _lasting_folder() -> Path | None:
    from platformdirs import user_cache_path

    folder = Path(os.environ.get("MCMCPHY_CACHE_DIR") or user_cache_path("mcmcphy")).absolute()
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.path.isdir(folder) else None


@functools.cache
def cache_folder() -> Path:
    """`MCMCPHY_CACHE_DIR`, else the user's cache folder, else a temporary one. It may be read-only."""
    if folder := _lasting_folder():
        return folder
    folder = Path(tempfile.mkdtemp(prefix="mcmcphy-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def keeps_new_code() -> bool:
    """Whether what is compiled now will serve later runs."""
    folder = _lasting_folder()
    return folder is not None and os.access(folder, os.W_OK)


@functools.cache
def _prune_once() -> None:
    prune(cache_folder())


@functools.cache
def _target() -> str:
    """All but the source that decides what machine code comes out."""
    processor = cpu_target.target_context.codegen().magic_tuple()
    versions = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
    return f"{processor} {versions} {numba.config.BOUNDSCHECK} {numba.config.OPT}"


def _loaded_source(path: Path) -> bytes:
    """A file that an upgrade has changed under this process may not be what it imported, so it matches no other."""
    with contextlib.suppress(OSError):
        source = path.read_bytes()
        return source + os.urandom(16).hex().encode() * (path.stat().st_ctime > IMPORTED_AT)
    return os.urandom(16).hex().encode()


@functools.cache
def _source_and_imports(name: str) -> tuple[bytes, tuple[str, ...]]:
    path = getattr(sys.modules[name], "__file__", None)
    source = _loaded_source(Path(path)) if path else b""
    package = (sys.modules[name].__package__ or "").split(".")
    found = []
    for dots, parent, names in _IMPORT.findall(source.decode()):
        if dots:
            parent = ".".join([*package[: len(package) + 1 - len(dots)], parent]).rstrip(".")
        if parent.startswith("mcmcphy") or parent.split(".")[0] == package[0]:
            found += [parent, *(f"{parent}.{word}" for word in re.findall(r"\w+", names))]
    return source, tuple(found)


@functools.cache
def fingerprint(name: str) -> str:
    """A hash of an imported module and of all that its compiled code can depend on."""
    modules, waiting = {name}, [name]
    while waiting:
        new = {other for other in _source_and_imports(waiting.pop())[1] if other in sys.modules} - modules
        modules |= new
        waiting += new
    digest = hashlib.sha256(_target().encode())
    for module in sorted(modules):
        digest.update(_source_and_imports(module)[0])
    return digest.hexdigest()[:20]


class _Locator(caching._CacheLocator):
    def __init__(self, function: Any, path: str) -> None:
        self._function, self._py_file = function, path

    @classmethod
    def from_function(cls, function: Any, path: str) -> _Locator:
        return cls(function, path)

    def get_cache_path(self) -> str:
        module = self._function.__module__
        return str(cache_folder() / f"{module}-{fingerprint(module)}")

    def get_source_stamp(self) -> str:
        return fingerprint(self._function.__module__)

    def get_disambiguator(self) -> str:
        return str(self._function.__code__.co_firstlineno)


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class FunctionCache(caching.FunctionCache):
    _impl_class = _Implementation

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = Entries(Path(self.cache_path), self._impl.filename_base)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own first loads all its lowerings, which takes a quarter of a second and only compiling needs.
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        # A read-only cache or a full disk costs a recompile next time, not this run.
        with contextlib.suppress(OSError):
            _prune_once()
            super().save_overload(signature, result)
