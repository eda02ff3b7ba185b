"""The processes of a job. Serial, local and MPI execution differ in nothing but this interface."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from mcmcphy.errors import McmcphyError


class Lost(McmcphyError):
    """Another process has died, so no more messages can be trusted to arrive."""


class World(Protocol):
    """Rank 0 can reach every rank. Messages between two ranks arrive in order."""

    @property
    def rank(self) -> int: ...

    @property
    def size(self) -> int: ...

    def connect(self, groups: Sequence[Sequence[int]]) -> None:
        """Let the first rank of each group reach the others. Every rank calls this, with the same groups."""

    def send(self, rank: int, message: bytes) -> None:
        """May wait until the other rank receives."""

    def receive(self, rank: int) -> bytes: ...

    def abort(self) -> None:
        """End the other processes at once, whatever they are doing."""
