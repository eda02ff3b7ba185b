"""What each plug-in says of itself, learned without importing it into this process.

An answer is kept until the plug-in's files or its surroundings change. No list of surroundings is complete, so it
is also renewed after a day, and whenever a user lists the backends.
"""

from __future__ import annotations

import contextlib
import functools
import glob
import os
import sys
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from itertools import islice
from typing import Any, NamedTuple

from llvmlite import binding

from mcmcphy.likelihood.capabilities import capabilities_of
from mcmcphy.likelihood.interface import Availability
from mcmcphy.likelihood.isolation import Isolation, PluginFault
from mcmcphy.likelihood.plugins import entry_point, inspect_plugin
from mcmcphy.likelihood.verdicts import Verdict

# These decide which libraries and devices a plug-in finds.
_VARIABLES = ("LD_", "DYLD_", "CUDA_", "HIP_", "ROCR_", "OCL_", "MCMCPHY_BEAGLE", "MCMCPHY_PLUGIN")
_DEVICES = ("/dev/nvidia[0-9]*", "/dev/dri/render*")
_LIBRARY_LISTS = ("/etc/ld.so.cache", "/etc/OpenCL/vendors")
_MOST_FILES = 500  # of a plug-in's package


class Finding(NamedTuple):
    name: str
    availability: Availability
    capabilities: frozenset[str] | None  # None if it is available and declares none
    fatal: bool  # whether asking ended or hung the process
    identity: str  # changes with its files and surroundings


def survey(names: Sequence[str], isolation: Isolation, afresh: bool = False) -> list[Finding]:
    surroundings, files, findings = _surroundings(), functools.cache(_files), []
    for name in names:
        entry = entry_point(name)
        identity = repr((entry.value, files(entry.module.partition(".")[0]), surroundings))
        findings.append(_finding(name, identity, isolation, afresh))
    return findings


def _finding(name: str, identity: str, isolation: Isolation, afresh: bool) -> Finding:
    verdict = Verdict("survey", name, identity)
    if afresh or verdict.is_stale() or not (answer := verdict.read()):
        try:
            answer = isolation.call(_ask, name)
        except PluginFault as fault:
            answer = {"available": False, "reason": f"it failed to load: {fault}", "fatal": fault.fatal}
        verdict.write(answer)
    variants, capabilities = tuple(answer.get("variants", ())), answer.get("capabilities", ())
    availability = Availability(
        answer["available"], answer["reason"], variants, answer.get("last_resort", False)
    )
    declared = None if capabilities is None else frozenset(capabilities)
    return Finding(name, availability, declared, answer.get("fatal", False), identity)


def _ask(name: str) -> dict[str, Any]:
    """Only plain values, as unpickling a class of the plug-in's own would import it."""
    _, said, plugin = inspect_plugin(name)
    answer: dict[str, Any] = {
        "available": bool(said.available),
        "reason": str(said.reason),
        "variants": list(map(str, said.variants)),
        "last_resort": bool(said.last_resort),
    }
    if plugin:
        answer["capabilities"] = sorted(capabilities_of(plugin)) if hasattr(plugin, "capabilities") else None
    return answer


def _surroundings() -> object:
    variables = sorted(item for item in os.environ.items() if item[0].startswith(_VARIABLES))
    devices = sorted(path for pattern in _DEVICES for path in glob.glob(pattern))
    processor = binding.get_process_triple(), binding.get_host_cpu_name(), _processor_features()
    return sys.prefix, processor, devices, variables, list(map(_stamp, _LIBRARY_LISTS))


def _processor_features() -> str:
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on every system
        return ""


def _files(package: str) -> object:
    spec = None
    with contextlib.suppress(ImportError, ValueError, AttributeError):  # loading it will say what is wrong
        spec = find_spec(package)
    paths = [spec.origin] if spec and spec.origin else []
    for folder in (spec and spec.submodule_search_locations) or ():
        paths += islice(_walk(folder), _MOST_FILES)
    return [(path, _stamp(path)) for path in paths]


def _walk(top: str) -> Iterator[str]:
    for folder, folders, files in os.walk(top):
        folders[:] = sorted(set(folders) - {"__pycache__"})
        yield from (os.path.join(folder, file) for file in sorted(files))


def _stamp(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
