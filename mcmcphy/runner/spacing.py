"""A run keeps the spacing of samples that it began with, whatever a later release gives to new runs."""

from __future__ import annotations

import bisect
from dataclasses import replace
from typing import NamedTuple

from mcmcphy.mcmc.problem import Problem
from mcmcphy.runner.plan import JobPlan

_BEYOND_ANY_RUN = 2**60


class Spacing(NamedTuple):
    """The interval doubles whenever a run would pass `most_samples` after its first; if None, it never does."""

    first_interval: int
    most_samples: int | None

    def interval(self, generation: int) -> int:
        interval = self.first_interval
        while self.most_samples and generation > self.most_samples * interval:
            interval *= 2
        return interval


def spacing_of(problem: Problem) -> Spacing:
    first = problem.sample_interval(0)
    doubles_at = bisect.bisect(range(_BEYOND_ANY_RUN), first, key=problem.sample_interval)
    return Spacing(first, (doubles_at - 1) // first if doubles_at < _BEYOND_ANY_RUN else None)


def with_stored_spacing(plan: JobPlan) -> JobPlan:
    if plan.record.get("most_samples") is None:
        return plan
    stored = Spacing(plan.record["first_interval"], plan.record["most_samples"])
    if stored == spacing_of(plan.problem):
        return plan
    reached = min(plan.saved.generations) if plan.saved else 0
    return replace(plan, problem=_Respaced(plan.problem, stored, reached))


class _Respaced(Problem):
    """Its chains go on at the interval that they had reached, and the file thins what they record."""

    def __init__(self, problem: Problem, spacing: Spacing, generation: int) -> None:
        vars(self).update(vars(problem))
        self.settings = replace(problem.settings, sample_every=spacing.interval(generation))
        self._spacing = spacing

    def sample_interval(self, generation: int) -> int:
        return self._spacing.interval(generation)
