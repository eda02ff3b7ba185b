"""The settings and the length of a new run. An option comes before the block, and the block before the default."""

from __future__ import annotations

import secrets
from typing import TYPE_CHECKING, Any, TypeVar

from mcmcphy.setup.run_options import MOST_CHAINS, MOST_GENERATIONS, MOST_RUNS, RunOptions, whole
from mcmcphy.setup.settings import Goal, Settings

if TYPE_CHECKING:
    from mcmcphy.model.spec import Analysis
    from mcmcphy.setup.draft import BlockOptions
    from mcmcphy.setup.request import Request

Value = TypeVar("Value")

# From a third to nine tenths of our proposals are aborted, and few of the rest are on the model's parameters. So
# MrBayes's ESS usually takes us 2 to 4 times its generations, while its time buys us 13 times as many or more.
# tools/benchmarks/block_ess.py measures both.
USUAL_MULTIPLE, LARGE_MULTIPLE = 8, 16
_SLOW_TO_TUNE_TAXA = 100


def most_multiple(analysis: Analysis) -> int:
    """More for a large tree, which takes longer to tune, and for many parameters, which share their proposals."""
    averaged = any(partition.substitution == "MIXED" for partition in analysis.partitions)
    large = len(analysis.taxa) > _SLOW_TO_TUNE_TAXA or len(analysis.partitions) > 1 or averaged
    return LARGE_MULTIPLE if large else USUAL_MULTIPLE


def _first(*choices: Value | None) -> Any:
    return next((choice for choice in choices if choice is not None), None)


def resolve_settings(options: RunOptions, request: Request) -> Settings:
    """Where nothing asks for a number of chains, the runner chooses it later."""
    block = request.run
    return Settings(
        seed=_first(options.seed, block.seed, secrets.randbelow(10**9)),
        runs=_first(options.runs, whole("nruns", block.runs, 1, MOST_RUNS), Settings.runs),
        chains=_first(options.chains, whole("nchains", block.chains, 1, MOST_CHAINS), Settings.chains),
        moves=options.moves,
        adapt=bool(options.adapt),
        temp=_first(options.temp, block.temp),
        hot_effort=options.hot_effort,
        sample_every=_first(options.sample_every, block.sample_every),
        history=options.history,
        prior_only=bool(options.prior_only or block.prior_only),
        start=_first(block.start, Settings.start),
    )


def resolve_goal(asked: Goal, block: BlockOptions, analysis: Analysis) -> Goal:
    ngen = whole("ngen", block.generations, 1, MOST_GENERATIONS)
    if asked.until_converged:
        return asked._replace(generations=asked.generations or ngen)
    if asked != Goal():
        return asked
    if ngen is None:
        return Goal(until_converged=True)
    return Goal(most_multiple(analysis) * ngen, until_converged=block.stop_early, ngen=ngen)


def burnin_fraction(block: BlockOptions) -> float | None:
    """A count of samples is kept as its share of the block's own run, unless it would discard them all."""
    if block.burnin_samples is None or not (block.generations and block.sample_every):
        return block.burnin_fraction
    fraction = block.burnin_samples / (1 + block.generations // block.sample_every)
    return fraction if fraction < 1 else None
