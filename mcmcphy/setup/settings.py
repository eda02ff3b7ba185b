"""What a job is asked to do with its analysis, once options and any block have been resolved."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple


@dataclass(frozen=True)
class Settings:
    """How a posterior is sampled. With the analysis and the backend, these fix the samples."""

    seed: int
    runs: int = 2
    chains: int = 4
    moves: str = "default"
    adapt: bool = True
    temp: float | None = None  # MrBayes's fixed ladder, 1 / (1 + temp * rung); None tunes the ladder
    hot_effort: float | None = None  # a hot chain's work as a share of the cold one's; None chooses
    sample_every: int | None = None  # None starts small and doubles as the run grows
    history: Literal["none", "changes", "full"] = "changes"
    prior_only: bool = False
    start: Literal["random", "parsimony", "perturbed", "user"] = "perturbed"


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
