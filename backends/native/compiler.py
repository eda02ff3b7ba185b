"""Builds the CPU library. setup.py runs this file before anything is installed, so it imports no package."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

SOURCES = Path(__file__).resolve().parent / "cpu"
LIBRARY_NAME = "libmcmcphy_cpu.so"

# These follow the user's $CFLAGS. Fast maths would break the logarithms and the tests for impossible data.
_FLAGS = ("-std=gnu11", "-fPIC", "-pthread", "-fvisibility=hidden", "-fno-fast-math", "-ffp-contract=fast")
_AVX2 = ("-mavx2", "-mfma", "-mbmi", "-mbmi2", "-mpopcnt")
_PORTABLE_PATHS = {"portable": ("-DMCP_VECTOR_BYTES=16",)}
_X86_PATHS = {
    "avx2": ("-DMCP_VECTOR_BYTES=32", *_AVX2),
    "avx512": ("-DMCP_VECTOR_BYTES=64", *_AVX2, "-mavx512f", "-mavx512dq"),
}


class BuildError(Exception):
    pass


def find_compiler() -> list[str]:
    """$CC if it is set; else the compiler that built Python, or any other."""
    chosen = os.environ.get("CC")
    for command in [chosen] if chosen else [sysconfig.get_config_var("CC"), "cc", "gcc", "clang"]:
        words = shlex.split(command or "")
        if words and shutil.which(words[0]):
            return words
    raise BuildError(f"the C compiler {chosen!r} was not found" if chosen else "no C compiler was found")


def is_current(library: Path) -> bool:
    """Whether the library is newer than everything that it is built from."""
    sources = [Path(__file__), *SOURCES.iterdir(), *SOURCES.parent.glob("*.h")]
    return library.exists() and all(path.stat().st_mtime < library.stat().st_mtime for path in sources)


def build_library(destination: Path) -> None:
    """Compile every vector path of the compiler's target, whatever this processor can run."""
    compiler = [*find_compiler(), "-O2", *_user_flags("CFLAGS"), *_FLAGS]
    with tempfile.TemporaryDirectory() as folder:
        objects = {str(Path(folder, f"{name}.o")): unit for name, unit in _units(compiler).items()}
        commands = [[*compiler, *unit, "-c", "-o", path] for path, unit in objects.items()]
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 6)) as pool:
            list(pool.map(_run, commands))
        destination.parent.mkdir(parents=True, exist_ok=True)
        linker = [*find_compiler(), *_user_flags("LDFLAGS"), "-shared", "-pthread"]
        _run([*linker, *objects, "-lm", "-o", str(destination)])


def _user_flags(variable: str) -> list[str]:
    return shlex.split(os.environ.get(variable, ""))


def _units(compiler: list[str]) -> dict[str, list[str]]:
    """The arguments for each object file."""
    macros = _run([*compiler, "-dM", "-E", "-x", "c", os.devnull])
    paths = _PORTABLE_PATHS | (_X86_PATHS if "__x86_64__" in macros else {})
    kernels = SOURCES / "kernels.c"
    units = {
        f"{path}_{precision}": [
            *flags,
            f"-DMCP_SINGLE={int(precision == 'single')}",
            f"-DMCP_KERNELS=mcp_{path}_{precision}",
            str(kernels),
        ]
        for path, flags in paths.items()
        for precision in ("single", "double")
    }
    return units | {source.stem: [str(source)] for source in sorted(SOURCES.glob("*.c")) if source != kernels}


def _run(command: list[str]) -> str:
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    except OSError as error:
        raise BuildError(f"{command[0]} could not be run: {error}") from error
    if done.returncode != 0:
        raise BuildError(f"{shlex.join(command)} failed:\n{done.stderr}")
    return done.stdout
