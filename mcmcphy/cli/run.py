"""`run` and `resume`."""

from __future__ import annotations

import contextlib
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from mcmcphy.cli.options import Input, StartTree, with_model_options
from mcmcphy.setup.options import ModelOptions


def _option(metavar: str, description: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=description, show_default=False)


Generations = Annotated[
    str | None, _option("N", "Stop at this generation of each cold chain. Default: when converged.")
]
MaxTime = Annotated[str | None, _option("TIME", "Stop after 90s, 30m, 12h or the like, start-up included.")]
UntilConverged = Annotated[
    bool, typer.Option("--until-converged", help="Stop when the verdict holds. Other ends are upper limits.")
]
Backend = Annotated[str, _option("NAME", "auto, or one that `mcmcphy backends` lists. Default: auto.")]
Workers = Annotated[int | None, _option("N", "Local processes. Default: as the cores allow.")]
Threads = Annotated[int | None, _option("N", "Threads in each process. Default: as the cores allow.")]
CheckpointEvery = Annotated[str | None, _option("TIME", "The most work that a kill can lose. Default: 1m.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]


@with_model_options
def run(
    path: Input,
    *,
    output: Annotated[
        str | None,
        _option(
            "PREFIX", "Write PREFIX.h5, .con.tre and .html. Default: runs/INPUT's stem.", "--output", "-o"
        ),
    ] = None,
    model_options: ModelOptions,
    generations: Generations = None,
    max_time: MaxTime = None,
    until_converged: UntilConverged = False,
    runs: Annotated[int | None, _option("N", "Independent runs. Default: 2.")] = None,
    chains: Annotated[
        int | None, _option("N", "Coupled chains in each run. Default: by the data's size.")
    ] = None,
    sample_every: Annotated[
        str | None, _option("N", "Generations between samples. Default: doubles as the run grows.")
    ] = None,
    moves: Annotated[str, _option("MIX", "A named mixture, or weights such as espr=2,stnni=1.")] = "default",
    adapt: Annotated[
        bool, typer.Option(help="Tune the proposals, their weights and the temperatures.")
    ] = True,
    temp: Annotated[
        float | None, _option("T", "Fix the powers at MrBayes's 1/(1 + T i). Default: they tune themselves.")
    ] = None,
    hot_effort: Annotated[
        float | None, _option("SHARE", "A heated chain's work beside the cold one's. Default: falls from 1.")
    ] = None,
    start_tree: StartTree = None,
    dag: Annotated[
        Path | None, _option("DAG.h5", "Start the learned proposals from this subsplit DAG.")
    ] = None,
    prior_only: Annotated[
        bool, typer.Option("--prior-only", help="Ignore the data: sample the prior.")
    ] = False,
    history: Annotated[
        str, _option("KIND", "Keep none, the changes of topology (the default), or full: every proposal.")
    ] = "changes",
    seed: Annotated[int | None, _option("N", "Fixes the samples. Default: random, and recorded.")] = None,
    backend: Backend = "auto",
    precision: Annotated[str, _option("P", "single, double or auto, the default.")] = "auto",
    workers: Workers = None,
    threads: Threads = None,
    checkpoint_every: CheckpointEvery = None,
    report: Annotated[bool, typer.Option(help="Write PREFIX.html at the end.")] = True,
    force: Annotated[bool, typer.Option("--force", help="Replace the outputs of an earlier run.")] = False,
    quiet: Quiet = False,
) -> None:
    """Sample the posterior. The same command works under mpirun and srun."""
    options = dict(locals())
    from mcmcphy.api.run import run

    with _one_voice():
        run(**options.pop("model_options"), **options)


def resume(
    path: Annotated[Path, typer.Argument(metavar="RUN.h5", help="The file of an earlier run.")],
    generations: Annotated[
        str | None, _option("N", "Go on to this generation, counted from the start.")
    ] = None,
    max_time: MaxTime = None,
    until_converged: UntilConverged = False,
    backend: Annotated[str, _option("NAME", "Default: the run's own, if this machine has it.")] = "auto",
    workers: Workers = None,
    threads: Threads = None,
    checkpoint_every: Annotated[str | None, _option("TIME", "Default: as before.")] = None,
    report: Annotated[bool | None, typer.Option(help="Write the HTML page. Default: as before.")] = None,
    quiet: Quiet = False,
) -> None:
    """Finish an interrupted run, or extend a finished one."""
    options = dict(locals())
    from mcmcphy.api.run import resume

    with _one_voice():
        resume(**options)


@contextlib.contextmanager
def _one_voice() -> Iterator[None]:
    """Under MPI every rank gets the error, and one reports it. The rest end well, or the launcher might kill
    that one before it has spoken.
    """
    try:
        yield
    except KeyboardInterrupt:
        raise SystemExit(128 + signal.SIGINT) from None
    except Exception as error:
        from mcmcphy.parallel.mpi import speaks_for_the_job

        if speaks_for_the_job(error):
            raise
