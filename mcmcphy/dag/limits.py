"""When a search stops."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from numba.core import event

# Compiling on first use counts as time, but leaves a search this much, or a short one would find nothing.
SPARED_SECONDS = 5.0


class _Compiling(event.Listener):
    """Adds up the time that the compiler takes, and announces its first use."""

    def __init__(self, limits: Limits) -> None:
        self._limits, self._depth, self._began, self.seconds = limits, 0, math.nan, 0.0

    def on_start(self, _event: event.Event) -> None:
        if math.isnan(self._began):
            self._limits.on_compiling()
        if not self._depth:
            self._began = self._limits.clock()
        self._depth += 1

    def on_end(self, _event: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += self._limits.clock() - self._began


@dataclass
class Limits:
    """The first that is reached ends the search. Time runs from when they were made."""

    iterations: float = math.inf
    seconds: float = math.inf
    threshold: float = math.inf  # how far the best NNI's score may fall below the best so far
    clock: Callable[[], float] = time.perf_counter
    is_interrupted: Callable[[], bool] = bool
    on_compiling: Callable[[], object] = bool
    _start: float = field(init=False)
    _compiling: _Compiling = field(init=False)

    def __post_init__(self) -> None:
        self._start, self._compiling = self.clock(), _Compiling(self)

    def count_from(self, start: float) -> None:
        self._start = start

    @contextlib.contextmanager
    def watching_compiler(self) -> Iterator[None]:
        with event.install_listener("numba:compile", self._compiling):
            yield

    def elapsed(self) -> float:
        """Without compiling, so that a curve by time is the same on first use."""
        return self.clock() - self._start - self._compiling.seconds

    def seconds_left(self) -> float:
        allowed = max(self.seconds - self._compiling.seconds, min(self.seconds, SPARED_SECONDS))
        return allowed - self.elapsed()

    def is_late(self) -> bool:
        return self.is_interrupted() or self.seconds_left() <= 0
