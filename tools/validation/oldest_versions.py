"""Install the oldest version of every dependency that pyproject.toml allows, all together, and run one analysis.

    python -m tools.validation.oldest_versions

It uses a new virtual environment and an empty cache, and needs the network. Use the oldest Python that mcmcphy
supports, as later ones have no wheels of these versions.
"""

import argparse
import contextlib
import json
import os
import pty
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from tools.bootstrap import ROOT, create
from tools.validation.check_install import Failure, call

GENERATIONS = 100_000
QUIETLY = ("--quiet", "--disable-pip-version-check", "--no-compile")


def oldest(requirement: str) -> str:
    """`numba>=0.62,<0.69; marker` becomes `numba==0.62; marker`."""
    found = re.fullmatch(r"([\w.-]+)>=([\d.]+)[^;]*(;.*)?", requirement)
    if not found:
        raise Failure(f"{requirement!r} does not start with its oldest version")
    return f"{found[1]}=={found[2]}{found[3] or ''}"


def install(folder: Path, variables: dict[str, str]) -> Path:
    """From a copy of the checkout, whose native library serves if it is up to date. Returns the new program."""
    source = folder / "source"
    for name in ("mcmcphy", "backends"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "setup.py", "README.md"):
        shutil.copy(ROOT / name, source)
    declared = tomllib.loads((source / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    pins = list(map(oldest, declared))
    pip = create(folder / "venv")
    call(
        [*pip, "install", "--retries", 8, *QUIETLY, "--only-binary", ":all:", *pins, "--editable", source],
        folder,
        variables,
    )
    print("Installed", *(pin for pin in pins if ";" not in pin), flush=True)
    return folder / "venv" / "bin" / "mcmcphy"


def on_a_terminal(command: list[object], folder: Path, variables: dict[str, str]) -> str:
    """What it shows there. Only a terminal gets the progress bar."""
    words, shown = list(map(str, command)), b""
    ours, theirs = pty.openpty()
    options = {"cwd": folder, "env": variables | {"TERM": "xterm"}, "stdout": theirs, "stderr": theirs}
    with subprocess.Popen(words, **options) as process, open(ours, "rb", buffering=0) as screen:
        os.close(theirs)
        with contextlib.suppress(OSError):  # which is how a terminal says that it has closed
            while more := screen.read(1 << 16):
                shown += more
    if process.returncode:
        raise Failure(f"`{shlex.join(words)}` exited with status {process.returncode}\n{shown.decode()}")
    return shown.decode()


def analyse(program: Path, folder: Path, variables: dict[str, str]) -> None:
    def mcmcphy(*arguments: object) -> subprocess.CompletedProcess[str]:
        return call([program, *arguments], folder, variables)

    for command in ([], ["run"], ["dag", "build"]):
        mcmcphy(*command, "--help")
    run = [
        "run",
        ROOT / "runs" / "example.fasta",
        "-o",
        "old",
        "--generations",
        GENERATIONS,
        "--workers",
        1,
        "--seed",
        1,
    ]
    said = on_a_terminal([program, *run], folder, variables)
    if " gone, " not in said or "warning" in said.lower():
        raise Failure(f"the run should show a progress bar, and no warning\n{said}")
    if "<svg" not in (folder / "old.html").read_text("utf-8"):
        raise Failure("the report has no figures")
    summary = json.loads(mcmcphy("summarize", "old.h5", "--json").stdout)
    if summary["generations"] != GENERATIONS or not summary["asdsf"] < 0.1:
        raise Failure(f"the summary is not that of two runs that agree\n{summary}")
    print("The example ran, and was reported and summarised.")
    if mpiexec := shutil.which("mpiexec.openmpi"):
        resume = [program, "resume", "old.h5", "--generations", GENERATIONS + 1000, "--no-report"]
        call([mpiexec, "--oversubscribe", "-n", 2, *resume], folder, variables)
        print("It resumed on two ranks.")


def main() -> None:
    argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter).parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        variables = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
        variables |= {"MCMCPHY_CACHE_DIR": str(folder / "cache"), "MCMCPHY_NO_CUDA": "1"}
        variables |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
        try:
            analyse(install(folder, variables), folder, variables)
        except Failure as failure:
            sys.exit(f"FAILED: {failure}")


if __name__ == "__main__":
    main()
