"""A launcher may bind each rank to fewer cores than the job's threads or workers need, and say nothing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from mcmcphy.parallel.launcher import Launch


class Binding(NamedTuple):
    cpus: int  # that a rank may run on
    node_cpus: int


def binding_warning(launch: Launch, bindings: Sequence[Binding], workers: int, threads: int) -> str | None:
    """`workers` are those that one rank has, itself included."""
    wanted = workers * threads
    tight = [own.cpus for own in bindings if own.cpus < min(wanted, own.node_cpus)]
    if not tight:
        return None
    ranks = "Each rank is" if len(tight) == len(bindings) else "Some ranks are"
    cores = "one core" if max(tight) == 1 else f"at most {max(tight)} CPUs"
    sharers = f"{wanted} {'threads' if threads > 1 else 'workers'}"
    return f"{ranks} bound to {cores}, on which {sharers} must take turns. {launch.how_to_get(wanted)}"
