"""When a search stops."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass
class Limits:
    """The first that is reached ends the search. Time runs from when they were made."""

    iterations: float = math.inf
    seconds: float = math.inf
    threshold: float = math.inf  # how far the best NNI's score may fall below the best so far
    clock: Callable[[], float] = time.perf_counter
    _start: float = field(init=False)

    def __post_init__(self) -> None:
        self._start = self.clock()

    def elapsed(self) -> float:
        return self.clock() - self._start

    def is_late(self) -> bool:
        return self.elapsed() >= self.seconds
