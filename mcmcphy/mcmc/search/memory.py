"""All that a run keeps of its searches, and its form in a checkpoint."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from mcmcphy.jit.arrays import Longs
from mcmcphy.mcmc.search.islands import Island
from mcmcphy.mcmc.search.points import Point, no_states
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.store.records import Searches

_PATIENCE = 4  # failures, after which a contender is given up
_ESCAPES = 10  # that must fit into the run after an island was found


@dataclass(frozen=True, eq=False)
class Contender:
    """A tree that is far from home and lower, but by so little for its distance that a better one may lie near it."""

    point: Point
    height: float
    failures: int  # to improve it, since the last success


@dataclass(eq=False)
class Memory:
    """A copy may share the arrays and lists, which are replaced and never changed."""

    made: int = 0  # scouts
    arrived: int = 0
    setbacks: float = 0.0  # scouts that did not arrive make the next ones longer
    work: float = 0.0  # nominal nanoseconds
    scouts: Training = field(default_factory=no_states)  # the latest
    islands: list[Island] = field(default_factory=list)
    contenders: list[Contender] = field(default_factory=list)
    dismissed: Longs = field(default_factory=lambda: np.zeros(0, np.int64))  # a key for each graft
    past: Training = field(
        default_factory=no_states
    )  # a few states of each round, and of islands that are gone

    @property
    def open_contenders(self) -> list[Contender]:
        return [each for each in self.contenders if each.failures < _PATIENCE]

    def evidence(self) -> Searches:
        dates = [
            (each.since, 0 if each.must_be_sampled else each.since + _ESCAPES * each.escape)
            for each in self.islands
        ]
        markers = [
            (number, side, key)
            for number, island in enumerate(self.islands)
            for side in range(2)
            for key in island.sides[side].markers.tolist()
        ]
        return Searches(
            made=self.made,
            arrived=self.arrived,
            contenders=len(self.open_contenders),
            islands=np.array(dates, np.int64).reshape(-1, 2),
            markers=np.array(markers, np.int64).reshape(-1, 3),
        )


def _names(kind: Any) -> list[str]:
    return [each.name for each in fields(kind)] if is_dataclass(kind) else list(getattr(kind, "_fields", ()))


def flattened(value: Any, name: str = "") -> dict[str, np.ndarray]:
    """Nested records and lists, as arrays that are named by their paths."""
    if isinstance(value, list):
        parts = {"count": len(value)} | {str(index): item for index, item in enumerate(value)}
    elif not (parts := {part: getattr(value, part) for part in _names(type(value))}):
        return {name: np.atleast_1d(value)}
    return {
        path: array
        for part, item in parts.items()
        for path, array in flattened(item, f"{name}.{part}").items()
    }


def rebuilt(kind: Any, saved: Mapping[str, np.ndarray], name: str = "") -> Any:
    """The reverse of `flattened`."""
    if get_origin(kind) is list:
        return [
            rebuilt(get_args(kind)[0], saved, f"{name}.{index}") for index in range(saved[f"{name}.count"][0])
        ]
    if name in saved:
        return kind(saved[name][0]) if kind in (int, float) else np.array(saved[name])
    hints = get_type_hints(kind)
    return kind(**{part: rebuilt(hints[part], saved, f"{name}.{part}") for part in _names(kind)})
