"""What a job has been asked to do, once everything is read and checked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mcmcphy.runner.outputs import Outputs
from mcmcphy.setup.settings import Goal, ResourceOptions

if TYPE_CHECKING:
    from mcmcphy.mcmc.problem import Problem
    from mcmcphy.store.lock import Lock
    from mcmcphy.store.reader import Saved

_CHECKPOINT_SECONDS = 60.0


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
