"""Builds the CUDA library. setup.py runs this file before anything is installed, so it imports no dependency."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from mcmcphy.system import kill_group, start_group

SOURCES = Path(__file__).resolve().parent
LIBRARY_NAME = "libmcmcphy_cuda.so"
INSTALL_SECONDS = 120


class BuildError(Exception):
    pass


def find_nvcc() -> str | None:
    homes = [os.environ.get("CUDA_HOME"), os.environ.get("CUDA_PATH"), "/usr/local/cuda"]
    return shutil.which(
        "nvcc", path=os.pathsep.join([*os.get_exec_path(), *(f"{h}/bin" for h in homes if h)])
    )


def fingerprint() -> str:
    sources = sorted([*SOURCES.parent.glob("*.h"), *SOURCES.glob("*.h"), *SOURCES.glob("*.cu")])
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:20]


def build_library(destination: Path, quick: bool = False) -> None:
    """Compile for every generation of GPU that nvcc knows.

    A `quick` build, for the install, has a time limit. It holds only PTX, which the driver compiles later.
    """
    nvcc = find_nvcc()
    if not nvcc:
        raise BuildError("nvcc was not found; put the CUDA toolkit's bin folder on PATH, or set CUDA_HOME")
    seconds = INSTALL_SECONDS if quick else None
    targets = ["-arch=all-major", "--threads=0"]
    if quick:
        oldest = min(
            map(int, re.findall(r"compute_(\d+)", _run([nvcc, "--list-gpu-arch"], seconds))), default=75
        )
        targets = [f"-gencode=arch=compute_{oldest},code=compute_{oldest}"]
    # The toolkit on PyPI keeps its libraries where nvcc does not look.
    flags = ["-std=c++17", "-O2", "--shared", f"-L{Path(nvcc).resolve().parents[1] / 'lib'}"]
    flags.append("-Xcompiler=-fPIC,-fvisibility=hidden")
    destination.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=destination.parent) as folder:
        draft = Path(folder, LIBRARY_NAME)
        _run([nvcc, *flags, *targets, str(SOURCES / "library.cu"), "-o", str(draft)], seconds)
        draft.replace(destination)


def _run(command: list[str], seconds: float | None) -> str:
    try:
        process = start_group(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace")
    except OSError as error:
        raise BuildError(f"{command[0]} could not be run: {error}") from error
    with process:
        try:
            output = process.communicate(timeout=seconds)[0]
        except subprocess.TimeoutExpired:
            raise BuildError(f"nvcc took more than {seconds} seconds") from None
        finally:
            if process.returncode is None:
                kill_group(process)  # nvcc's own children too
    if process.returncode != 0:
        raise BuildError(f"nvcc failed:\n{output}")
    return output
