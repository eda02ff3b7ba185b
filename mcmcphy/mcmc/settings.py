"""How a posterior is sampled. With the analysis and the backend, these fix the samples."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from mcmcphy.likelihood.interface import Precision


@dataclass(frozen=True)
class Settings:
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


@dataclass(frozen=True)
class Hardware:
    """How one process computes likelihoods."""

    backend: str
    precision: Precision
    variant: str | None = None
    threads: int = 1
    node_rank: int = 0
    lean: bool = False  # keep one partial a node instead of three; the samples are the same
