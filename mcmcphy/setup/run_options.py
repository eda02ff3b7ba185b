"""Checking the options of `run` and `resume`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from os import PathLike
from typing import Any

from mcmcphy.errors import InputError
from mcmcphy.formats.durations import parse_duration
from mcmcphy.formats.text import excerpt
from mcmcphy.setup.settings import Goal, ResourceOptions

MOST_GENERATIONS = 10**15
MOST_RUNS, MOST_CHAINS, MOST_PROCESSES = 4096, 256, 4096


@dataclass
class RunOptions:
    """None leaves the choice to the input's MrBayes block, or else to the program."""

    output: str | PathLike[str] | None
    runs: int | None
    chains: int | None
    sample_every: int | None
    moves: str
    adapt: bool
    temp: float | None
    hot_effort: float | None
    start_tree: str | PathLike[str] | None
    dag: str | PathLike[str] | None
    prior_only: bool
    history: Any
    seed: int | None
    report: bool
    force: bool

    def __post_init__(self) -> None:
        self.runs = whole("--runs", self.runs, 1, MOST_RUNS)
        self.chains = whole("--chains", self.chains, 1, MOST_CHAINS)
        self.sample_every = whole("--sample-every", self.sample_every, 1, MOST_GENERATIONS)
        self.seed = whole("--seed", self.seed, 0, 2**63 - 1)
        self.temp = _real("--temp", self.temp, 0.0, 1000.0)
        self.hot_effort = _real("--hot-effort", self.hot_effort, 0.001, 1.0)
        self.history = _choice("--history", self.history, ("none", "changes", "full"))


def make_goal(generations: int | str | None, max_time: str | float | None, until_converged: bool) -> Goal:
    last = whole("--generations", generations, 1, MOST_GENERATIONS)
    return Goal(last, _seconds("--max-time", max_time), bool(until_converged))


def resource_options(
    backend: str,
    precision: str,
    workers: int | None,
    threads: int | None,
    checkpoint_every: str | float | None,
) -> ResourceOptions:
    return ResourceOptions(
        backend=backend,
        precision=_choice("--precision", precision, ("auto", "single", "double")),
        workers=whole("--workers", workers, 1, MOST_PROCESSES),
        threads=whole("--threads", threads, 1, MOST_PROCESSES),
        checkpoint_seconds=_seconds("--checkpoint-every", checkpoint_every),
    )


def whole(option: str, value: Any, least: int, most: int) -> int | None:
    """1e6 and 1,000,000 are whole numbers too."""
    if value is None:
        return None
    try:
        number = Decimal(re.sub(r",(?=\d{3}\b)", "", str(value)))
        if least <= number <= most and number == int(number):
            return int(number)
    except ArithmeticError:
        pass
    raise InputError(f"{option} is {excerpt(str(value))}", f"Give a whole number from {least:,} to {most:,}.")


def _real(option: str, value: Any, least: float, most: float) -> float | None:
    if value is not None and not (isinstance(value, Real) and least <= float(value) <= most):
        raise InputError(f"{option} is {excerpt(str(value))}", f"Give a number from {least:g} to {most:g}.")
    return None if value is None else float(value)


def _choice(option: str, value: str, choices: Sequence[str]) -> str:
    if str(value).lower() not in choices:
        raise InputError(f"{option} is {excerpt(str(value))}", f"Choose one of: {', '.join(choices)}.")
    return value.lower()


def _seconds(option: str, value: str | float | None) -> float | None:
    try:
        return None if value is None else parse_duration(value)
    except InputError as error:
        raise InputError(f"{option}: {error.cause}", error.fix) from None
