"""How fast a job goes. It stands still between rounds, so its speed in the last seconds says little."""

from __future__ import annotations

import math

import numpy as np

_LEAST_STEP = 1.005  # between marks, as a factor on the generation


class Pace:
    """Judged on the last doubling of the run's length. Rounds double too, so that holds one of their ends."""

    def __init__(self) -> None:
        self._marks: list[tuple[int, float]] = []
        self.speed = 0.0  # generations a second while it samples; 0 until known
        self._pause = 0.0  # seconds in a doubling

    def note(self, generation: int, now: float) -> None:
        marks = self._marks
        if marks and generation <= _LEAST_STEP * marks[-1][0]:
            # A resumed job may be long in making its first step.
            if len(marks) == 1 and generation > marks[0][0]:
                self.speed = (generation - marks[0][0]) / max(now - marks[0][1], 1e-6)
            return
        marks.append((generation, now))
        while len(marks) > 2 and marks[1][0] <= generation / 2:
            del marks[0]
        if len(marks) > 1:
            made, seconds = np.diff(marks, axis=0).T
            speeds = made / np.maximum(seconds, 1e-6)
            order = np.argsort(speeds)
            # That of the middle generation, which the pauses hardly touch.
            self.speed = float(speeds[order][np.searchsorted(made[order].cumsum(), made.sum() / 2)])
            self._pause = max(0.0, float(seconds.sum() - made.sum() / self.speed))

    def seconds_between(self, generation: int, end: int) -> float:
        if end <= generation:
            return 0.0
        if not self.speed:
            return math.inf
        return (end - generation) / self.speed + self._pause * math.log2(end / max(1, generation))
