"""Starting real jobs and comparing their files, for the cluster tools and the tests."""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

from mcmcphy.store.reader import read_posterior

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = ROOT / "runs" / "example.fasta"
MCMCPHY = [sys.executable, "-m", "mcmcphy"]


def launcher(library: str) -> list[str] | None:
    """The mpiexec of Open MPI (Debian's) or of MPICH (the wheel in this environment), if it is there."""
    if library == "mpich":
        path = Path(sys.prefix, "bin", "mpiexec.hydra")
        return [str(path)] if path.exists() else None
    found = shutil.which("mpiexec.openmpi")
    return [found, "--oversubscribe", *["--allow-run-as-root"] * (os.geteuid() == 0)] if found else None


def command(mode: str, processes: int, *arguments: object) -> list[str]:
    """`mode` is `workers`, `openmpi` or `mpich`."""
    words = [*MCMCPHY, *map(str, arguments)]
    if mode == "workers":
        return [*words, "--workers", str(processes)]
    mpiexec = launcher(mode)
    if mpiexec is None:
        raise SystemExit(f"there is no mpiexec of {mode} here")
    return [*mpiexec, "-n", str(processes), *words]


class Job:
    """A command in the background. On leaving its `with` block, whatever is left of it is killed."""

    def __init__(self, words: list[str], log: Path) -> None:
        self.log = log
        with log.open("w") as stream:
            self.process = psutil.Popen(words, stdin=subprocess.DEVNULL, stdout=stream, stderr=stream)
        self._seen = {self.process.pid: self.process}

    def __enter__(self) -> "Job":
        return self

    def __exit__(self, *error: object) -> None:
        kill(self.family())
        self.process.wait()

    def family(self) -> list[psutil.Process]:
        """The live ones among all the processes that the job has been seen to have, its own first."""
        with contextlib.suppress(psutil.Error):
            self._seen |= {child.pid: child for child in self.process.children(recursive=True)}
        return [each for each in self._seen.values() if _is_alive(each)]

    def samplers(self) -> list[psutil.Process]:
        """Its Python processes, less the one with which `multiprocessing` tracks resources."""
        found = []
        for each in self.family():
            with contextlib.suppress(psutil.Error):
                is_python = each.exe() == psutil.Process().exe()
                found += [each] * (is_python and "resource_tracker" not in " ".join(each.cmdline()))
        return found

    def wait_for(self, text: str, seconds: float = 600) -> None:
        deadline = time.monotonic() + seconds
        while True:
            ended = self.process.poll() is not None
            if text in self.log.read_text():
                return
            if ended or time.monotonic() > deadline:
                raise RuntimeError(f"the job never said {text!r}:\n{self.log.read_text()}")
            time.sleep(0.02)

    def survivors(self, seconds: float) -> list[psutil.Process]:
        deadline = time.monotonic() + seconds
        while self.family() and time.monotonic() < deadline:
            time.sleep(0.05)
        return self.family()


def kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _arrays(record) -> dict:
    fields = dict(vars(record))
    searches = fields.pop("searches", None)
    return fields | {
        f"searches.{name}": value for name, value in (vars(searches) if searches else {}).items()
    }


def differences(first: Path, second: Path) -> list[str]:
    """The samples, counts and history that are not the same in two run files, to the last bit."""
    found = []
    for number, (one, other) in enumerate(
        zip(*(read_posterior(path).runs for path in (first, second)), strict=True)
    ):
        for table in ("samples", "statistics", "changes", "proposals"):
            ours, theirs = (_arrays(getattr(run, table)) for run in (one, other))
            for name in ours | theirs:
                if not np.array_equal(ours.get(name), theirs.get(name)):
                    found.append(f"run {number + 1}: {table}.{name}")
    return found
