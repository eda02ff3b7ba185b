"""Whether `mpirun` or `srun` started this process, which their environment variables tell without MPI."""

from __future__ import annotations

import os
from typing import NamedTuple

from mcmcphy.parallel import slurm


class _Launcher(NamedTuple):
    copies: str  # the variable with their number
    place: str  # the variable with this one's number on its node
    unbinding: str  # how to give each copy more cores


# `mpirun` inside an allocation inherits the step of its daemons, so SLURM comes after it.
_LAUNCHERS = {
    "Open MPI": _Launcher(
        "OMPI_COMM_WORLD_SIZE",
        "OMPI_COMM_WORLD_LOCAL_RANK",
        "Give mpirun `--bind-to none`, or `--map-by slot:PE={cores}`.",
    ),
    "MVAPICH": _Launcher("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_LOCAL_RANK", "Set MV2_ENABLE_AFFINITY=0."),
    "Hydra": _Launcher("PMI_SIZE", "MPI_LOCALRANKID", "Give mpirun `-bind-to none`."),
    "SLURM": _Launcher("SLURM_STEP_NUM_TASKS", "SLURM_LOCALID", "Ask SLURM for `--cpus-per-task={cores}`."),
    "PMI": _Launcher("PMI_SIZE", "PMI_RANK", "Ask the launcher for {cores} cores for each."),
}


class Launch(NamedTuple):
    launcher: str
    copies: int
    first_on_node: bool

    def how_to_get(self, cores: int) -> str:
        """A sentence that names the launcher's option."""
        return _LAUNCHERS[self.launcher].unbinding.format(cores=cores)


def mpi_is_demanded() -> bool:
    """`MCMCPHY_MPI=1` says that the launcher's variables are to be believed, and that MPI will work."""
    return os.environ.get("MCMCPHY_MPI") == "1"


def detect_launch() -> Launch | None:
    """`MCMCPHY_MPI=0` hides the launcher, for copies that are meant to be separate jobs."""
    if os.environ.get("MCMCPHY_MPI") == "0":
        return None
    task = slurm.find_task()
    for name, launcher in _LAUNCHERS.items():
        if not os.environ.get(launcher.copies, "").isdecimal() or launcher.place not in os.environ:
            continue
        if not mpi_is_demanded():
            if name == "SLURM" and not slurm.runs_in_every_task(task):
                return None  # any PMI variables are that step's too
            if slurm.came_with_the_job(launcher.copies, task):
                continue
        return Launch(name, int(os.environ[launcher.copies]), os.environ[launcher.place] == "0")
    return None
