"""What a job has been asked to do, once everything is read and checked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from mcmcphy.runner.outputs import Outputs

if TYPE_CHECKING:
    from mcmcphy.mcmc.problem import Problem
    from mcmcphy.store.lock import Lock
    from mcmcphy.store.reader import Saved

_CHECKPOINT_SECONDS = 60.0


class Goal(NamedTuple):
    """A job ends with the first of these that it reaches."""

    generations: int | None = None
    seconds: float | None = None
    until_converged: bool = False
    next_verdict: int = 0  # the generation at which convergence is next judged
    ngen: int | None = None  # of a MrBayes block: from here on, the job ends as soon as it has enough
    held_since: int | None = None  # the generation before `ngen` from which the verdict has held

    @property
    def is_judged(self) -> bool:
        return self.until_converged or bool(self.ngen)


@dataclass(frozen=True)
class ResourceOptions:
    """How the job should use its machines."""

    backend: str = "auto"
    preferred: str | None = None  # what `auto` takes if it can: the backend that the job has used so far
    precision: str = "auto"
    workers: int | None = None
    threads: int | None = None
    checkpoint_seconds: float | None = None


@dataclass(frozen=True, eq=False)
class JobPlan:
    problem: Problem
    goal: Goal
    options: ResourceOptions
    outputs: Outputs
    lock: Lock
    record: dict[str, Any]  # the settings, for the file
    sizes_chosen: bool  # whether the user gave the number of runs or of chains
    saved: Saved | None = None

    @property
    def checkpoint_seconds(self) -> float:
        return self.options.checkpoint_seconds or _CHECKPOINT_SECONDS

    @property
    def earlier_seconds(self) -> float:
        return self.saved.remarks.progress.get("seconds", 0.0) if self.saved else 0.0
