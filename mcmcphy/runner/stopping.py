"""When a job ends: at a generation, at a time, or when its verdict holds."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from mcmcphy.runner import block_length
from mcmcphy.runner.pace import Pace
from mcmcphy.setup.settings import Goal

if TYPE_CHECKING:
    from mcmcphy.summaries.verdict import Verdict

# Verdicts that can stop a job fall on generations that follow from the samples alone, so that a seed fixes
# where it stops. They lie between these multiples of the last one's, which keeps their cost a small share.
_VERDICT_SPACING = (1.15, 1.5)
_SAMPLES_BEFORE_A_VERDICT = 200
# Verdicts that are only shown are timed instead.
_SECONDS_BETWEEN_SHOWN_VERDICTS = 30.0
_SHARE_FOR_SHOWN_VERDICTS = 0.005
# Of a time limit, for the last checkpoint and the summaries.
_RESERVED_SHARE, _MOST_RESERVED_SECONDS = 0.02, 120.0
_SECONDS_TO_DRAW_LEVEL = 1.0


class Stopping:
    def __init__(self, goal: Goal, started: float, sample_interval: int) -> None:
        self._goal, self._started = goal, started
        seconds = goal.seconds or math.inf
        self._deadline = started + seconds - min(_RESERVED_SHARE * seconds, _MOST_RESERVED_SECONDS)
        self._earliest = _SAMPLES_BEFORE_A_VERDICT * sample_interval
        self._next_verdict = goal.next_verdict or self._look_after(0, self._earliest)
        self._held_since, self._enough = goal.held_since, False
        self._next_shown = time.monotonic() + _SECONDS_BETWEEN_SHOWN_VERDICTS
        self._last_stretch = False
        self.verdict: Verdict | None = None

    def reason(self, generations: Sequence[int]) -> str | None:
        """Why the job is over, if it is."""
        if self._enough:
            return "converged"
        if self._goal.generations and min(generations) >= self._goal.generations:
            return "generations"
        # A last stretch is sized by a forecast of the speed, so it may end with time to spare.
        late = time.monotonic() >= self._deadline
        return "time" if late and (self._last_stretch or min(generations) == max(generations)) else None

    def stretch(
        self, generations: Sequence[int], speeds: Sequence[float], seconds: float
    ) -> tuple[int, float]:
        """The generation that no run may pass, and how long to work. Runs should end level."""
        limit = self._goal.generations or sys.maxsize
        if self._goal.is_judged:
            limit = min(limit, max(self._next_verdict, *generations))
        left = max(0.0, self._deadline - time.monotonic())
        if math.isinf(left):
            return limit, seconds
        last = left <= seconds
        span = left if last else max(left / 2, seconds)
        in_reach = min(
            generation + int(speed * span) for generation, speed in zip(generations, speeds, strict=True)
        )
        self._last_stretch = last and in_reach <= limit
        return min(limit, max(in_reach, *generations)), left + _SECONDS_TO_DRAW_LEVEL if last else seconds

    def judge_if_due(
        self, generations: Sequence[int], tuning: bool, judge: Callable[[], Verdict]
    ) -> str | None:
        """For a job that may stop by its verdict. Returns what the user should be told, if anything."""
        generation, goal = min(generations), self._goal
        at_the_most = goal.ngen and generation == goal.generations
        if generation < max(self._next_verdict, *generations) or at_the_most:
            return None
        least, wanted = (math.ceil(factor * generation) for factor in _VERDICT_SPACING)
        holds = False
        if not tuning:
            self.verdict = judge()
            holds, self._enough = self.verdict.converged, self._is_enough(self.verdict, generation)
            wanted = min(max(self.verdict.generations_needed, least), wanted)
        if self._enough:
            return None
        self._next_verdict = self._look_after(generation, wanted)
        return self._news(goal.ngen, generation, holds) if goal.ngen else None

    def _news(self, ngen: int, generation: int, holds: bool) -> str | None:
        if generation >= ngen:
            return block_length.going_on(ngen, generation, self._goal.generations or ngen, holds)
        if self._goal.until_converged or holds == bool(self._held_since):
            return None
        self._held_since = generation if holds else None
        return block_length.holds_early(ngen, generation) if holds else None

    def _is_enough(self, verdict: Verdict, generation: int) -> bool:
        """A look at `ngen` was fixed in advance, so it needs no margin for luck."""
        ngen = self._goal.ngen
        holds = verdict.converged if generation == ngen else verdict.safe_to_stop
        if not ngen or self._goal.until_converged:
            return holds
        ample = bool(self._held_since) or block_length.is_ample(verdict, ngen, generation)
        return generation >= ngen and holds and ample

    def _look_after(self, generation: int, wanted: int) -> int:
        if not (ngen := self._goal.ngen):
            return wanted
        if self._goal.until_converged and generation < ngen:
            return min(wanted, ngen)
        return block_length.next_look(ngen, generation, self._earliest)

    def judge_for_show(self, judge: Callable[[], Verdict]) -> None:
        now = time.monotonic()
        if self._next_shown <= now < self._deadline - _SECONDS_BETWEEN_SHOWN_VERDICTS:
            self.verdict = judge()
            pause = (time.monotonic() - now) / _SHARE_FOR_SHOWN_VERDICTS
            self._next_shown = now + max(pause, _SECONDS_BETWEEN_SHOWN_VERDICTS)

    def seconds_left(self, generation: int, pace: Pace) -> float | None:
        if self._goal.until_converged and not self.verdict:
            return None  # its limits may be far beyond its end
        ends = [self._goal.generations] if self._goal.generations else []
        if self._goal.ngen:
            ends.append(max(self._goal.ngen, self._next_verdict))
        if self._goal.until_converged and self.verdict:
            ends.append(max(self.verdict.generations_needed, self._next_verdict))
        left = min(
            [self._deadline - time.monotonic(), *(pace.seconds_between(generation, end) for end in ends)]
        )
        return None if math.isinf(left) else max(0.0, left)

    def rest_of_goal(self, reason: str | None) -> dict[str, Any]:
        """For the file, so that `resume` can finish what was asked."""
        left = self._deadline - time.monotonic()
        seconds = None if reason or math.isinf(left) else max(left, 1.0)
        rest = self._goal._replace(seconds=seconds, next_verdict=self._next_verdict)
        return rest._replace(held_since=self._held_since)._asdict()
