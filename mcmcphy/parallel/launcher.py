"""Whether `mpirun` or `srun` started this process, which their environment variables tell without MPI."""

from __future__ import annotations

import os
from typing import NamedTuple

# The variables with the number of copies, and with this one's number on its node. A SLURM batch script has no
# step, and `mpirun` inside an allocation inherits the step of its daemons, so SLURM comes last.
_LAUNCHERS = {
    "Open MPI": ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_RANK"),
    "MVAPICH": ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_LOCAL_RANK"),
    "Hydra": ("PMI_SIZE", "MPI_LOCALRANKID"),
    "SLURM": ("SLURM_STEP_NUM_TASKS", "SLURM_LOCALID"),
}


class Launch(NamedTuple):
    launcher: str
    copies: int
    first_on_node: bool


def detect_launch() -> Launch | None:
    """`MCMCPHY_MPI=0` hides the launcher, for copies that are meant to be separate jobs."""
    if os.environ.get("MCMCPHY_MPI") == "0":
        return None
    for launcher, (size, place) in _LAUNCHERS.items():
        if os.environ.get(size, "").isdecimal() and place in os.environ:
            return Launch(launcher, int(os.environ[size]), os.environ[place] == "0")
    if os.environ.get("PMI_SIZE", "").isdecimal():
        return Launch("PMI", int(os.environ["PMI_SIZE"]), os.environ.get("PMI_RANK", "0") == "0")
    return None
