"""A plug-in's optional method `device_memory(shape)`, for a backend that keeps its buffers on a GPU."""

from __future__ import annotations

from typing import NamedTuple

from mcmcphy.likelihood.interface import Plugin, Shape


class DeviceMemory(NamedTuple):
    device: str  # the same for all the processes of a node that share it
    needed: int  # bytes
    free: int


def device_memory(plugin: Plugin, shape: Shape, instances: int) -> DeviceMemory | None:
    """What that many instances would take. None if the backend uses no device, or cannot tell."""
    answer = plugin.device_memory(shape) if hasattr(plugin, "device_memory") else None
    if answer is None:
        return None
    device, needed, free = answer
    return DeviceMemory(str(device), instances * int(needed), int(free))
