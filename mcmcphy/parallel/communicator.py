"""What the processes that share one run's chains must be able to do together."""

from __future__ import annotations

from typing import Protocol, TypeVar

from mcmcphy.jit.arrays import Floats

Item = TypeVar("Item")


class Communicator(Protocol):
    """Every process makes the same calls in the same order."""

    @property
    def rank(self) -> int: ...

    @property
    def size(self) -> int: ...

    def add_up(self, values: Floats) -> None:
        """Replace `values` by its sum over the processes. Only one has a nonzero at each place, so it is exact."""

    def gather_all(self, item: Item) -> list[Item]:
        """Every process's item, in order of rank."""


class SerialCommunicator:
    """A communicator of one."""

    rank = 0
    size = 1

    def add_up(self, values: Floats) -> None:
        pass

    def gather_all(self, item: Item) -> list[Item]:
        return [item]
