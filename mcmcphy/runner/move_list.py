"""The moves of a file, which another release, with other moves, may have begun."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mcmcphy.store.reader import Saved
from mcmcphy.store.records import SWAP, Output, Statistics

_BY_MOVE = ("proposed", "void", "accepted", "topology_changes", "work", "window_proposals")


class MoveList:
    """The stored moves keep their numbers and their counts, and new ones come last."""

    def __init__(self, present: Sequence[str], saved: Saved | None) -> None:
        stored = saved.header.moves if saved else ()
        self.names = (*stored, *(move for move in present if move not in stored))
        self._numbers = np.array([self.names.index(move) for move in present], np.int32)
        self._stored_counts = dict(enumerate(saved.statistics if saved else ()))
        self._forgotten: dict[int, dict[str, np.ndarray]] = {}

    def renumbered(self, output: Output) -> Output:
        changes, proposals = output.changes, output.proposals
        return replace(
            output,
            changes=replace(changes, move=np.where(changes.move == SWAP, SWAP, self._numbers[changes.move])),
            proposals=replace(proposals, move=self._numbers[proposals.move]),
        )

    def completed(self, run: int, statistics: Statistics) -> Statistics:
        """A run forgets the moves that it lacks. Its first report, made before any proposal, shows how much."""
        counts: dict[str, Any] = {name: self._widened(getattr(statistics, name)) for name in _BY_MOVE}
        if stored := self._stored_counts.pop(run, None):
            self._forgotten[run] = {
                name: _padded(getattr(stored, name), own) - own for name, own in counts.items()
            }
        for name, forgotten in self._forgotten.get(run, {}).items():
            counts[name] += _padded(forgotten, counts[name])
        return replace(statistics, **counts)

    def _widened(self, counts: np.ndarray) -> np.ndarray:
        wide = np.zeros((len(counts), len(self.names)), counts.dtype)
        wide[:, self._numbers] = counts
        return wide


def _padded(counts: np.ndarray, like: np.ndarray) -> np.ndarray:
    padded = np.zeros_like(like)
    padded[: counts.shape[0], : counts.shape[1]] = counts
    return padded
