"""Loading and starting the MPI library that suits the launcher.

A library that fails to start ends the process with pages of its own text, so what can be foreseen is refused first.
"""

from __future__ import annotations

import os
import re
import subprocess
import sys
import warnings
from typing import Any

from mcmcphy.errors import McmcphyError
from mcmcphy.parallel.launcher import Launch, mpi_is_demanded

_OPEN_MPI = "libmpi.so.40"


class LaunchError(McmcphyError):
    """The copies cannot reach each other, so each has this error for itself."""


def start_mpi(launch: Launch) -> Any:
    """Returns `mpi4py.MPI`, once every copy has called this."""
    mpi = _load(launch)
    if not mpi.Is_initialized():
        if _lacks_pmix(launch, mpi) and not mpi_is_demanded():
            raise LaunchError(
                f"srun started {launch.copies} copies without PMIx, which Open MPI needs to join them. Use "
                "`srun --mpi=pmix`, or mpirun. If the copies are meant as separate jobs, set MCMCPHY_MPI=0."
            )
        mpi.Init_thread()
    if (size := mpi.COMM_WORLD.Get_size()) != launch.copies:
        library = mpi.Get_library_version().splitlines()[0].split(",")[0].strip("\0")
        raise LaunchError(
            f"the launcher ({launch.launcher}) started {launch.copies} copies, but the MPI library "
            f"({' '.join(library.split())}) reports a world of {size}, so the two do not match. "
            "Use the mpirun of that library, or name the launcher's library in MPI4PY_LIBMPI; with srun, "
            "try --mpi=pmix or --mpi=pmi2. If the copies are meant as separate jobs, set MCMCPHY_MPI=0."
        )
    return mpi


def _load(launch: Launch) -> Any:
    if "mpi4py.MPI" in sys.modules:
        return sys.modules["mpi4py.MPI"]
    if sys.platform == "linux" and (launch.launcher == "Open MPI" or _has_slurms_pmix(launch)):
        # mpi4py would otherwise prefer an MPICH in the virtual environment, which these cannot launch.
        # An empty entry stands for the system's own search.
        own = os.path.join(sys.prefix, "lib")
        elsewhere = [_OPEN_MPI, own, ""] if launch.launcher == "Open MPI" else ["", own]
        os.environ.setdefault("MPI4PY_LIBMPI", os.pathsep.join([os.path.join(own, _OPEN_MPI), *elsewhere]))
    try:
        with warnings.catch_warnings():
            # Every copy would give this hint of a mismatch, which is checked for and reported once.
            warnings.filterwarnings("ignore", "suspicious MPI execution environment")
            import mpi4py

            mpi4py.rc(initialize=False, finalize=True)
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise LaunchError(
            f"the launcher ({launch.launcher}) started {launch.copies} copies, but no MPI library could be "
            f"loaded ({str(error).splitlines()[0]}). Load your MPI module, or name its libmpi in "
            "MPI4PY_LIBMPI. On one machine, mcmcphy uses every core without a launcher."
        ) from error
    return MPI


def _has_slurms_pmix(launch: Launch) -> bool:
    """The variables of an earlier job's step may still be there."""
    namespace = os.environ.get("PMIX_NAMESPACE", "")
    if launch.launcher != "SLURM" or not namespace:
        return False
    step = re.fullmatch(r"slurm\.pmix\.(\d+)\.(\d+)", namespace)
    if step is None or "SLURM_HET_SIZE" in os.environ:  # the parts of such a job have numbers of their own
        return True
    return step.groups() == (os.environ.get("SLURM_JOB_ID"), os.environ.get("SLURM_STEP_ID"))


def _lacks_pmix(launch: Launch, mpi: Any) -> bool:
    if launch.launcher != "SLURM" or _has_slurms_pmix(launch) or mpi.get_vendor()[0] != "Open MPI":
        return False
    # Before version 5, a site could build it with components for SLURM's older interfaces, or for Cray's.
    try:
        built = subprocess.run(["ompi_info", "--parsable"], capture_output=True, check=False).stdout
    except OSError:
        return True
    return not re.search(rb"^mca:pmix:(s1|s2|cray):", built, re.MULTILINE)
