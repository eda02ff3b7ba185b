"""Sampling a posterior, and going on with it."""

from __future__ import annotations

import signal
import time
from typing import TYPE_CHECKING, Unpack

from mcmcphy.formats.text import FilePath
from mcmcphy.runner.display import Display
from mcmcphy.runner.plan import JobPlan
from mcmcphy.runner.session import Launching, Planner, Taker, carry_out
from mcmcphy.runner.signals import Interrupted
from mcmcphy.setup.options import ModelOptions, refuse_unknown
from mcmcphy.setup.run_options import RunOptions, make_goal, resource_options

if TYPE_CHECKING:
    from mcmcphy.api.results import Result

_USUAL_RUNS = 2


def run(
    path: FilePath,
    *,
    output: FilePath | None = None,
    runs: int | None = None,
    chains: int | None = None,
    generations: int | None = None,
    max_time: str | float | None = None,
    until_converged: bool = False,
    sample_every: int | None = None,
    moves: str = "default",
    adapt: bool = True,
    temp: float | None = None,
    hot_effort: float | None = None,
    start_tree: FilePath | None = None,
    dag: FilePath | None = None,
    prior_only: bool = False,
    history: str = "changes",
    seed: int | None = None,
    backend: str = "auto",
    precision: str = "auto",
    workers: int | None = None,
    threads: int | None = None,
    checkpoint_every: str | float | None = None,
    report: bool = True,
    force: bool = False,
    quiet: bool = False,
    **model_options: Unpack[ModelOptions],
) -> Result | None:
    """Sample the posterior of an alignment, and write `OUTPUT.h5`, `OUTPUT.con.tre` and `OUTPUT.html`.

    Each keyword is the option of `mcmcphy run` with that name; times are seconds, or text such as "30m". With
    neither `generations` nor `max_time`, it runs until it has converged; with `until_converged`, those two
    are only upper limits. Returns the samples, as `load` would; under MPI, ranks other than 0 get None. After
    a checkpoint, SIGINT raises KeyboardInterrupt, and SIGTERM or SIGUSR1 raises SystemExit.
    """
    given, started, display = dict(locals()), time.monotonic(), Display(quiet)
    refuse_unknown(model_options, ModelOptions)

    def planner(take_output: Taker) -> JobPlan:
        from mcmcphy.runner.planning import plan_run

        options = RunOptions(**{name: given[name] for name in RunOptions.__dataclass_fields__})
        resources = resource_options(backend, precision, workers, threads, checkpoint_every)
        goal = make_goal(generations, max_time, until_converged)
        return plan_run(path, options, model_options, goal, resources, display, take_output)

    likely = runs if isinstance(runs, int) else _USUAL_RUNS
    return _carry_out(planner, Launching(backend, workers, likely), display, started)


def resume(
    path: FilePath,
    *,
    generations: int | None = None,
    max_time: str | float | None = None,
    until_converged: bool = False,
    backend: str = "auto",
    workers: int | None = None,
    threads: int | None = None,
    checkpoint_every: str | float | None = None,
    report: bool | None = None,
    quiet: bool = False,
) -> Result | None:
    """Finish an interrupted run, or extend one: to `generations` in all, or for `max_time` more.

    `until_converged` goes on until the verdict holds, and drops the limits that the run had before. On the
    same backend, the samples are those of a run that was never stopped. Otherwise as for `run`.
    """
    started, display = time.monotonic(), Display(quiet)

    def planner(take_output: Taker) -> JobPlan:
        from mcmcphy.runner.planning import plan_resume

        resources = resource_options(backend, "auto", workers, threads, checkpoint_every)
        goal = make_goal(generations, max_time, until_converged)
        return plan_resume(path, goal, resources, report, display, take_output)

    return _carry_out(planner, Launching(backend, workers, _USUAL_RUNS), display, started)


def _carry_out(planner: Planner, launching: Launching, display: Display, started: float) -> Result | None:
    try:
        outcome = carry_out(planner, launching, display, started)
    except Interrupted as stop:
        raise (
            KeyboardInterrupt() if stop.number == signal.SIGINT else SystemExit(128 + stop.number)
        ) from None
    if outcome is None:
        return None
    from mcmcphy.api.results import Result

    path, posterior = outcome
    return Result(posterior, [path])
