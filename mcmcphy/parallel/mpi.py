"""The ranks of an MPI job. mpi4py is imported only when a launcher has started several copies."""

from __future__ import annotations

import os
import sys
import time
import warnings
from collections.abc import Sequence
from typing import Any

from mcmcphy.errors import McmcphyError
from mcmcphy.parallel.launcher import Launch, detect_launch
from mcmcphy.system import yield_processor

_TAG = 2718
# MPI's own waits spin, which starves the rank that is awaited when cores are shared. Ours yield at first, and
# then sleep for a small share of the time waited so far.
_SPIN_SECONDS = 0.002
_SLEEP_SHARE = 0.02
_LONGEST_SLEEP = 0.02


class LaunchError(McmcphyError):
    """The copies cannot reach each other, so each has this error for itself."""


class MpiWorld:
    def __init__(self, launch: Launch) -> None:
        self._mpi = _load_mpi(launch)
        self.rank, self.size = self._mpi.COMM_WORLD.Get_rank(), self._mpi.COMM_WORLD.Get_size()
        if self.size != launch.copies:
            library = self._mpi.Get_library_version().splitlines()[0].split(",")[0].strip("\0")
            raise LaunchError(
                f"the launcher ({launch.launcher}) started {launch.copies} copies, but the MPI library "
                f"({' '.join(library.split())}) reports a world of {self.size}, so the two do not match. "
                "Use the mpirun of that library, or name the launcher's library in MPI4PY_LIBMPI; with srun, "
                "try --mpi=pmix or --mpi=pmi2. If the copies are meant as separate jobs, set MCMCPHY_MPI=0."
            )
        self._ranks = self._mpi.COMM_WORLD

    def connect(self, groups: Sequence[Sequence[int]]) -> None:
        pass

    def send(self, rank: int, message: bytes) -> None:
        request, began = self._ranks.Isend(message, rank, _TAG), time.monotonic()
        while not request.Test():
            _pause(began)

    def receive(self, rank: int) -> bytes:
        status, began = self._mpi.Status(), time.monotonic()
        while not self._ranks.Iprobe(rank, _TAG, status):
            _pause(began)
        message = bytearray(status.Get_count())
        self._ranks.Recv(message, rank, _TAG)
        return bytes(message)

    def abort(self) -> None:
        if error := sys.exception():
            print(f"error: rank {self.rank} cannot go on ({error!r})", file=sys.stderr, flush=True)
        self._ranks.Abort(1)


def speaks_for_the_job(error: Exception) -> bool:
    """Whether this process is the one to report an error that all of them have."""
    launch = detect_launch()
    if launch is None or launch.copies == 1:
        return True
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or isinstance(error, LaunchError):
        return launch.first_on_node
    return bool(mpi.COMM_WORLD.Get_rank() == 0)


def _pause(began: float) -> None:
    waited = time.monotonic() - began
    if waited < _SPIN_SECONDS:
        yield_processor()
    else:
        time.sleep(min(_SLEEP_SHARE * waited, _LONGEST_SLEEP))


def _load_mpi(launch: Launch) -> Any:
    if launch.launcher == "Open MPI" and sys.platform == "linux":
        # mpi4py would otherwise prefer an MPICH in the virtual environment, which Open MPI cannot launch.
        own = os.path.join(sys.prefix, "lib")
        libraries = [os.path.join(own, "libmpi.so.40"), "libmpi.so.40", own, ""]
        os.environ.setdefault("MPI4PY_LIBMPI", os.pathsep.join(libraries))
    try:
        with warnings.catch_warnings():
            # Every copy would give this hint of a mismatch, which is checked for and reported once.
            warnings.filterwarnings("ignore", "suspicious MPI execution environment")
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise LaunchError(
            f"the launcher ({launch.launcher}) started {launch.copies} copies, but no MPI library could be "
            f"loaded ({str(error).splitlines()[0]}). Load your MPI module, or name its libmpi in "
            "MPI4PY_LIBMPI. On one machine, mcmcphy uses every core without a launcher."
        ) from error
    return MPI
