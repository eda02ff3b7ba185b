"""From the options of `dag search` to one of the three searches."""

from __future__ import annotations

import math
import os
import secrets
import warnings
from dataclasses import dataclass, replace

from mcmcphy.dag.file import DagRecord
from mcmcphy.dag.limits import Limits
from mcmcphy.dag.search import METHODS, Search
from mcmcphy.errors import InputError
from mcmcphy.formats.durations import parse_duration
from mcmcphy.formats.text import FilePath
from mcmcphy.setup.options import ModelOptions
from mcmcphy.setup.request import Request, read_analysis

NNIS, GENERATIONS_A_TAXON = 500, 2000  # when no limit is given
HILL_CLIMBS = 8


@dataclass(frozen=True)
class SearchOptions:
    method: str
    iterations: int | None = None
    max_time: float | str | None = None
    threshold: float | None = None
    start_tree: FilePath | None = None
    starts: int | None = None
    chains: int | None = None
    backend: str = "auto"
    seed: int | None = None

    def __post_init__(self) -> None:
        if self.method not in (*METHODS, "mcmc"):
            raise InputError(f"there is no method {self.method!r}", "Choose top, generalized or mcmc.")
        is_mcmc = self.method == "mcmc"
        least = {"iterations": int(is_mcmc), "threshold": 0, "starts": 1, "chains": 1, "seed": 0}
        for name, lowest in least.items():
            if (value := getattr(self, name)) is not None and not lowest <= value < math.inf:
                raise InputError(f"--{name} is {value}", f"Give a number of at least {lowest}.")
        unused = "threshold" if is_mcmc else "chains"
        if getattr(self, unused) is not None:
            raise InputError(f"--{unused} does not apply to --method {self.method}", "Leave it out.")
        if not is_mcmc and self.start_tree in ("random", "perturbed"):
            cause = f"--method {self.method} cannot start from {self.start_tree} trees"
            raise InputError(cause, "Give a file of trees, or leave out --start-tree.")

    def limits(self) -> Limits:
        return Limits(
            math.inf if self.iterations is None else self.iterations,
            math.inf if self.max_time is None else parse_duration(self.max_time),
            math.inf if self.threshold is None else self.threshold,
        )


def search(alignment: FilePath, options: ModelOptions, plan: SearchOptions, limits: Limits) -> DagRecord:
    request = read_analysis(alignment, start_tree=plan.start_tree, **options)
    for warning in request.warnings:
        warnings.warn(warning, stacklevel=1)
    analysis = request.analysis
    if min(limits.iterations, limits.seconds, limits.threshold) == math.inf:
        limits.iterations = GENERATIONS_A_TAXON * len(analysis.taxa) if plan.method == "mcmc" else NNIS
    seed = secrets.randbits(31) if plan.seed is None else plan.seed
    with limits.watching_compiler():
        record = (_by_mcmc if plan.method == "mcmc" else _by_pruning)(request, plan, seed, limits)
    models = ", ".join(dict.fromkeys(partition.model for partition in analysis.partitions))
    details = {"sources": [os.fspath(alignment)], "model": models, "seed": seed}
    return replace(record, details=details | record.details)


def _outgroup(request: Request) -> int:
    return next(iter(request.analysis.outgroup), 0)


def _by_pruning(request: Request, plan: SearchOptions, seed: int, limits: Limits) -> DagRecord:
    if request.analysis.clock:
        warnings.warn(f"--method {plan.method} ignores the clock, and searches unrooted trees", stacklevel=1)
    searcher = Search(request.analysis, plan.method, plan.backend, _outgroup(request), limits)
    if request.start_trees:
        searcher.start_from(request.start_trees[: plan.starts])
    else:
        searcher.start_by_climbing(plan.starts or HILL_CLIMBS, seed)
    return searcher.grow()


def _by_mcmc(request: Request, plan: SearchOptions, seed: int, limits: Limits) -> DagRecord:
    from mcmcphy.runner.short_runs import ShortRuns
    from mcmcphy.setup.settings import Settings

    settings = Settings(seed, runs=plan.starts or 0, chains=plan.chains or 1)
    if plan.start_tree and request.run.start:
        settings = replace(settings, start=request.run.start)
    runs = ShortRuns(request.analysis, settings, plan.backend, request.start_trees)
    return runs.grow(_outgroup(request), limits)
