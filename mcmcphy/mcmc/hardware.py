"""How one process computes likelihoods."""

from __future__ import annotations

from dataclasses import dataclass

from mcmcphy.likelihood.interface import Precision


@dataclass(frozen=True)
class Hardware:
    backend: str
    precision: Precision
    variant: str | None = None
    threads: int = 1
    node_rank: int = 0
    lean: bool = False  # keep one partial a node instead of three; the samples are the same
