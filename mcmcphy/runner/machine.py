"""The cores and memory that this process may use, within its affinity, its cgroups and its limits."""

from __future__ import annotations

import contextlib
import math
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

from mcmcphy.system import address_space_limit, usable_cpus

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# Versions 2 and 1: the limit, the use, and the name in memory.stat of the part that can be reclaimed.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file")),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
)


class Resources(NamedTuple):
    node: str
    cpus: frozenset[int]  # that it may run on
    cpu_quota: float  # in cores, shared with the rest of its cgroup
    memory: float  # bytes still to be had, shared with the rest of its node
    address_space: float  # bytes still to be had, by this process alone

    @property
    def cores(self) -> int:
        return max(1, round(min(len(self.cpus), self.cpu_quota)))


def find_resources() -> Resources:
    return Resources(
        socket.gethostname(),
        usable_cpus(),
        min(_cpu_quotas(), default=math.inf),
        min([psutil.virtual_memory().available, *_memory_left()]),
        address_space_limit() - psutil.Process().memory_info().vms,
    )


def _groups(controller: str) -> Iterator[Path]:
    """Its cgroups and all above them, since any may set the limit."""
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text("utf-8").splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(path.lstrip("/"))
                yield from (_CGROUPS / controllers / each for each in (group, *group.parents))


def _cpu_quotas() -> Iterator[float]:
    for group in _groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):
                quota, period = (
                    int(word) for name in names for word in (group / name).read_text("utf-8").split()
                )
                if quota > 0:
                    yield quota / period


def _memory_left() -> Iterator[int]:
    for group in _groups("memory"):
        for limit, used, caches in _MEMORY_FILES:
            with contextlib.suppress(OSError, ValueError):
                left = int((group / limit).read_text("utf-8")) - int((group / used).read_text("utf-8"))
                parts = dict(line.split() for line in (group / "memory.stat").read_text("utf-8").splitlines())
                yield left + sum(int(parts.get(name, 0)) for name in caches)
