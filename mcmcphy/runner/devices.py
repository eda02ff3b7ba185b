"""Whether the chains of one node fit in the memory of its GPUs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from mcmcphy.errors import InputError
from mcmcphy.likelihood.devices import DeviceMemory, device_memory
from mcmcphy.likelihood.plugins import find_plugin
from mcmcphy.mcmc.chain import shape_for
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.problem import Problem
from mcmcphy.runner.memory import in_units
from mcmcphy.runner.placement import Share

_USABLE = 0.9


class Demands(NamedTuple):
    """Of one process, with each kind of cache. They are None if it uses no device."""

    full: DeviceMemory | None = None
    lean: DeviceMemory | None = None


def demands_of(problem: Problem, hardware: Hardware, share: Share) -> Demands:
    if problem.settings.prior_only or not share.runs:
        return Demands()
    plugin, chains = find_plugin(hardware.backend), share.chain_count(problem.settings.chains)
    shapes = (
        shape_for(problem.analysis, problem.data, replace(hardware, lean=lean)) for lean in (False, True)
    )
    return Demands(*(device_memory(plugin, shape, chains) for shape in shapes))


def needs_lean_cache(demands: Sequence[Demands]) -> bool:
    """For the processes of one node. It is an error if not even the lean cache fits."""
    if short := _shortage(each.lean for each in demands):
        raise InputError(
            f"this job needs about {in_units(short.needed)} on the GPU {short.device}, even with the lean cache, "
            f"but only {in_units(short.free)} is free",
            "Use fewer --chains or --runs, --precision single, more GPUs, or --backend native.",
        )
    return _shortage(each.full for each in demands) is not None


def _shortage(demands: Iterable[DeviceMemory | None]) -> DeviceMemory | None:
    """The summed demand on the first device that cannot hold all the processes that share it."""
    by_device = defaultdict(list)
    for demand in filter(None, demands):
        by_device[demand.device].append(demand)
    for device, shares in by_device.items():
        # Each process takes some memory by merely opening the device, so the last to ask saw the least.
        total = DeviceMemory(device, sum(each.needed for each in shares), min(each.free for each in shares))
        if total.needed > _USABLE * total.free:
            return total
    return None
