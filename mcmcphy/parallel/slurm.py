"""Where in a SLURM job this process is.

A *step* is one call of `srun`, and its *tasks* are the copies that it starts. A batch script is a task of no step. A
step's variables do not prove that its tasks all run this program. They are also in the interactive shell of
`srun --pty bash`, and `sbatch` hands them on from inside a step to the new job.
"""

from __future__ import annotations

import contextlib
import os
import sys
from typing import NamedTuple

import psutil

from mcmcphy.system import has_terminal, shares_process_group


class Task(NamedTuple):
    """The process that SLURM started: this one, or the shell or script that led to it."""

    is_batch_script: bool
    has_terminal: bool
    # An interactive shell gives each command a process group of its own, and so does mpirun. A script does not.
    shares_process_group: bool
    first_variables: frozenset[str]  # the names of those with which it started


def find_task() -> Task | None:
    """None outside SLURM, and where the task cannot be seen, as from some containers."""
    try:
        process = psutil.Process(int(os.environ["SLURM_TASK_PID"]))
        return Task(
            _is_batch_script(process),
            has_terminal(process.pid),
            shares_process_group(process.pid),
            frozenset(process.environ()),
        )
    except (KeyError, ValueError, OSError, psutil.Error):
        return None


def _is_batch_script(process: psutil.Process) -> bool:
    if any(word.endswith("/slurm_script") for word in process.cmdline()[:3]):
        return True
    # After `exec` only its parent's title tells, and a site may hide root's processes.
    with contextlib.suppress(psutil.Error):
        return ".batch]" in " ".join(psutil.Process(process.ppid()).cmdline())
    return False


def runs_in_every_task(task: Task | None) -> bool:
    """Whether the step that the variables describe started this program, itself or through a script."""
    in_job, in_step = (os.environ.get(name, "") for name in ("SLURM_NTASKS", "SLURM_STEP_NUM_TASKS"))
    if in_job.isdecimal() and int(in_job) < int(in_step):
        return False
    if task is None:
        return "SLURM_PTY_PORT" not in os.environ
    at_pythons_prompt = hasattr(sys, "ps1")
    was_typed = task.has_terminal and (at_pythons_prompt or not task.shares_process_group)
    return not (task.is_batch_script or was_typed)


def came_with_the_job(variable: str, task: Task | None) -> bool:
    """Whether a launcher's variable is left over from where this batch job was submitted."""
    return bool(
        task and task.is_batch_script and task.shares_process_group and variable in task.first_variables
    )
