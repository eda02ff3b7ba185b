"""Finding backends. Each is an entry point in the group `mcmcphy.backends`, imported only when asked for.

Importing one runs its code in this process. `survey` learns about them without that risk.
"""

from __future__ import annotations

import functools
import sys
from importlib.metadata import EntryPoint, entry_points
from typing import NamedTuple

from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.likelihood.interface import Availability, Plugin

GROUP = "mcmcphy.backends"


class Listing(NamedTuple):
    name: str
    availability: Availability
    plugin: Plugin | None  # None if it is not available


def _entry_points() -> dict[str, EntryPoint]:
    return _entry_points_on(tuple(sys.path))


@functools.lru_cache(maxsize=1)
def _entry_points_on(path: tuple[str, ...]) -> dict[str, EntryPoint]:
    """A search reads the metadata of every installed package, so it is repeated only if the path changes."""
    return {entry.name: entry for entry in entry_points(group=GROUP)}


def _load(entry: EntryPoint) -> Listing:
    try:
        plugin = entry.load()
        availability = plugin.availability()
        return Listing(entry.name, availability, plugin if availability.available else None)
    except (Exception, SystemExit) as error:  # anyone's code, and its failure must stay its own
        reason = f"it failed to load ({type(error).__name__}: {error})"
        return Listing(entry.name, Availability(False, reason), None)


def plugin_names() -> list[str]:
    """The installed plug-ins, without importing any."""
    return sorted(_entry_points())


def entry_point(name: str) -> EntryPoint:
    entries = _entry_points()
    if name not in entries:
        choices = ", ".join(["auto", *sorted(entries)])
        raise InputError(f"there is no backend called {name!r}", f"Choose one of: {choices}.")
    return entries[name]


def is_bundled(name: str) -> bool:
    """Whether it came with mcmcphy."""
    distribution = entry_point(name).dist
    return distribution is not None and distribution.name == "mcmcphy"


def inspect_plugin(name: str) -> Listing:
    """Import one plug-in, and ask whether it works here."""
    return _load(entry_point(name))


def build_plugin(name: str) -> None:
    """Compile what the install could not."""
    plugin = entry_point(name).load()
    if not hasattr(plugin, "build"):
        raise InputError(f"the backend {name!r} cannot be built after the install", "Reinstall it instead.")
    plugin.build()


def find_plugin(name: str) -> Plugin:
    """The named plug-in. It is an error if it is not installed or does not work on this machine."""
    _, availability, plugin = inspect_plugin(name)
    if plugin is None:
        raise unavailable(name, availability)
    return plugin


def unavailable(name: str, availability: Availability) -> McmcphyError:
    return McmcphyError(
        f"the backend {name!r} is not available: {availability.reason.rstrip('.')}. "
        "`mcmcphy backends` lists those that are."
    )
