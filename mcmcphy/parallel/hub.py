"""A communicator whose processes exchange through the first of them."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Sequence

import numpy as np

from mcmcphy.jit.arrays import Floats
from mcmcphy.parallel.communicator import Item
from mcmcphy.parallel.world import World

_FAILED = b""  # no other message is empty


class PeerFailed(Exception):
    """Another process has the real error."""


class HubCommunicator:
    def __init__(self, world: World, ranks: Sequence[int]) -> None:
        self._world, (self._hub, *self._others) = world, ranks
        self.rank, self.size = list(ranks).index(world.rank), len(ranks)

    def add_up(self, values: Floats) -> None:
        total = self._exchange(
            values.tobytes(), lambda parts: np.sum([*map(np.frombuffer, parts)], 0).tobytes()
        )
        values[:] = np.frombuffer(total)

    def gather_all(self, item: Item) -> list[Item]:
        return [pickle.loads(part) for part in pickle.loads(self._exchange(pickle.dumps(item), pickle.dumps))]

    def end_task(self, succeeded: bool) -> None:
        """The last exchange of every task. A failure stands in for whichever exchange the others are at."""
        self._exchange(b"done" if succeeded else _FAILED, lambda parts: b"done")

    def _exchange(self, message: bytes, combine: Callable[[list[bytes]], bytes]) -> bytes:
        if self.rank:
            self._world.send(self._hub, message)
            result = self._world.receive(self._hub)
        else:
            parts = [message, *map(self._world.receive, self._others)]
            result = _FAILED if _FAILED in parts else combine(parts)
            for other in self._others:
                self._world.send(other, result)
        if result == _FAILED and message != _FAILED:
            raise PeerFailed
        return result
