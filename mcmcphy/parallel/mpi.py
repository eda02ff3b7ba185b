"""The ranks of an MPI job. mpi4py is imported only when a launcher has started several copies."""

from __future__ import annotations

import sys
import time
from collections.abc import Sequence

from mcmcphy.parallel.launcher import Launch, detect_launch
from mcmcphy.parallel.mpi_library import LaunchError, start_mpi
from mcmcphy.system import yield_processor

_TAG = 2718
# MPI's own waits spin, which starves the rank that is awaited when cores are shared. Ours yield at first, and
# then sleep for a small share of the time waited so far.
_SPIN_SECONDS = 0.002
_SLEEP_SHARE = 0.02
_LONGEST_SLEEP = 0.02


class MpiWorld:
    def __init__(self, launch: Launch) -> None:
        self._mpi = start_mpi(launch)
        self.rank, self.size = self._mpi.COMM_WORLD.Get_rank(), self._mpi.COMM_WORLD.Get_size()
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
    if mpi is None or not mpi.Is_initialized() or isinstance(error, LaunchError):
        return launch.first_on_node
    return bool(mpi.COMM_WORLD.Get_rank() == 0)


def _pause(began: float) -> None:
    waited = time.monotonic() - began
    if waited < _SPIN_SECONDS:
        yield_processor()
    else:
        time.sleep(min(_SLEEP_SHARE * waited, _LONGEST_SLEEP))
