"""Bayesian phylogenetics: an alignment in, a posterior distribution of trees out.

The names in `__all__` are the public API, and `mcmcphy.plugin` is for those who write a backend. Every other
submodule is private and may change in any release.
"""

from importlib import import_module as _import_module
from typing import Any as _Any

from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.version import VERSION as __version__

# Imported on first use, so that `mcmcphy --help` does not wait for NumPy and Numba.
_HOMES: dict[str, str] = {
    "run": "mcmcphy.api.run",
    "resume": "mcmcphy.api.run",
    "Dag": "mcmcphy.api.dag",
    "backends": "mcmcphy.api.backends",
    "check": "mcmcphy.api.check",
    "log_likelihood": "mcmcphy.api.fixed_tree",
    "simulate": "mcmcphy.api.fixed_tree",
    "Result": "mcmcphy.api.results",
    "load": "mcmcphy.api.results",
    "summarize": "mcmcphy.api.results",
    "diagnose": "mcmcphy.api.results",
    "report": "mcmcphy.api.results",
    "export": "mcmcphy.api.results",
}

__all__ = ["InputError", "McmcphyError", "__version__"]
__all__.extend(_HOMES)


def __getattr__(name: str) -> _Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mcmcphy' has no attribute {name!r}")
    return getattr(_import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
