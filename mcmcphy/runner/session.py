"""The processes of a job, from their start to their end. It imports little, so that workers start early."""

from __future__ import annotations

import contextlib
import gc
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from mcmcphy.errors import InputError
from mcmcphy.parallel.launcher import Launch, detect_launch
from mcmcphy.parallel.local import LocalWorld, can_start_workers
from mcmcphy.parallel.world import World
from mcmcphy.runner.display import Display
from mcmcphy.runner.machine import find_resources
from mcmcphy.runner.plan import JobPlan
from mcmcphy.runner.signals import Signals
from mcmcphy.system import return_freed_memory, unblock_signals

if TYPE_CHECKING:
    from mcmcphy.store.lock import Lock
    from mcmcphy.store.records import Posterior

_ALLOCATIONS_BETWEEN_COLLECTIONS = 20_000

Taker = Callable[[Path], "Lock"]  # takes an output for this job
Planner = Callable[[Taker], JobPlan]  # reads and checks the input and the options


class Launching(NamedTuple):
    """What is known before the input is read."""

    backend: str
    workers: int | None
    likely_runs: int


def carry_out(
    planner: Planner, launching: Launching, display: Display, started: float
) -> tuple[Path, Posterior] | None:
    """Rank 0 plans and leads the job, and gets its file and samples. Other MPI ranks serve, and get None."""
    signals = Signals()
    with _fewer_collections(), signals.noted(), _world(launching, display, signals) as (world, cores):
        if world.rank:
            _serve(world, signals, None if launching.backend == "auto" else launching.backend)
            return None
        with contextlib.ExitStack() as stack:
            with signals.interrupting():
                plan = planner(lambda path: _take_output(path, display, stack))
                from mcmcphy.runner.leader import Leader
                from mcmcphy.runner.spacing import with_stored_spacing

                plan = with_stored_spacing(plan)
            return plan.outputs.run_file, Leader(plan, world, cores, signals, display, started).lead()


def work(world: World) -> None:
    """The life of a local worker."""
    signals = Signals()
    with _fewer_collections(), signals.noted():
        unblock_signals()
        return_freed_memory()
        _serve(world, signals, None)


def _serve(world: World, signals: Signals, backend: str | None) -> None:
    from mcmcphy.parallel.pool import serve
    from mcmcphy.runner.worker import Worker

    serve(world, Worker(world, signals, backend))


@contextlib.contextmanager
def _fewer_collections() -> Iterator[None]:
    """At its usual pace, the garbage collector takes a good part of the time that Numba needs to load."""
    before = gc.get_threshold()
    gc.set_threshold(before[0] and _ALLOCATIONS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*before)


@contextlib.contextmanager
def _world(launching: Launching, display: Display, signals: Signals) -> Iterator[tuple[World, int]]:
    """With the number of cores that local workers may fill."""
    launch = detect_launch()
    if launch and launch.copies > 1:
        with _mpi_world(launch, signals) as world:
            yield world, 1
        return
    # `mpirun -n 1` asks for one process; `srun -n 1 -c 8` asks for eight cores.
    single = not can_start_workers() or (launch and launch.launcher != "SLURM")
    cores = 1 if single else find_resources().cores
    workers = launching.workers if isinstance(launching.workers, int) else cores
    if workers > 1 and not can_start_workers():
        raise InputError("a worker of a process pool cannot have workers of its own", "Use workers=1.")
    local = LocalWorld(__name__)
    try:
        local.resize(max(1, min(workers, cores, launching.likely_runs)))
        yield local, cores
    finally:
        display.clear()
        local.abort()


@contextlib.contextmanager
def _mpi_world(launch: Launch, signals: Signals) -> Iterator[World]:
    from mcmcphy.parallel.mpi import MpiWorld
    from mcmcphy.parallel.pool import dismiss

    with signals.fatal():  # MPI waits for ever for a copy that does not come
        world = MpiWorld(launch)
    try:
        yield world
    finally:
        if world.rank == 0:
            dismiss(world, sys.exception())


def _take_output(path: Path, display: Display, stack: contextlib.ExitStack) -> Lock:
    from mcmcphy.store.lock import Lock

    try:
        for folder in reversed(path.parents):
            if not folder.is_dir():
                folder.mkdir(exist_ok=True)
                stack.callback(_remove_if_empty, folder)
        lock = Lock(path, display.tell)
    except OSError as error:
        cause = "part of its path is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"cannot be written ({cause})", "Use a folder that you can write to.", path
        ) from error
    stack.callback(lock.release)
    return lock


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()
