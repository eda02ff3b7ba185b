"""When a search stops."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from numba.core import event


@dataclass
class Limits:
    """The first that is reached ends the search. Time runs from when they were made."""

    iterations: float = math.inf
    seconds: float = math.inf
    threshold: float = math.inf  # how far the best NNI's score may fall below the best so far
    clock: Callable[[], float] = time.perf_counter
    is_interrupted: Callable[[], bool] = bool
    _start: float = field(init=False)
    _compiling: event.TimingListener = field(init=False, default_factory=event.TimingListener)

    def __post_init__(self) -> None:
        self._start = self.clock()

    @contextlib.contextmanager
    def not_counting_compilation(self) -> Iterator[None]:
        """Or a short first search would spend all its time on that, and find nothing."""
        with event.install_listener("numba:compile", self._compiling):
            yield

    def elapsed(self) -> float:
        return self.clock() - self._start - (self._compiling.duration if self._compiling.done else 0.0)

    def is_late(self) -> bool:
        return self.is_interrupted() or self.elapsed() >= self.seconds
