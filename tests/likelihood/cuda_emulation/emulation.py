"""Builds the CUDA sources for the CPU. As a script, it runs the conformance suite on such a library."""

import ctypes
import subprocess
import sys
from pathlib import Path

from mcmcphy.likelihood.conformance import CHECKS, run_check
from mcmcphy.likelihood.conformance.rig import Subject
from mcmcphy_backends.native.cuda import CudaPlugin, compiler

SETTINGS = {"devices": 1, "capacity": 2**32, "discovery_error": 0, "launch_error": 0, "miscalculates": 0}
COUNTERS = ["launches", "uploads", "downloads", "downloaded_bytes"]


class Machine(ctypes.Structure):
    _fields_ = (*((name, ctypes.c_int64) for name in [*SETTINGS, *COUNTERS]), ("used", ctypes.c_int64 * 4))


def build(cxx, destination, *flags):
    options = [
        "-std=c++17",
        "-O1",
        "-shared",
        "-fPIC",
        "-Wall",
        "-Werror",
        f"-I{Path(__file__).parent}",
        *flags,
    ]
    subprocess.run(
        [cxx, *options, "-x", "c++", compiler.SOURCES / "library.cu", "-o", destination], check=True
    )
    return destination


def machine_of(library, **settings):
    """Sets the emulated machine, and returns it."""
    machine = Machine.in_dll(ctypes.CDLL(str(library)), "machine")
    for name, value in (SETTINGS | settings).items():
        setattr(machine, name, value)
    return machine


if __name__ == "__main__":
    machine_of(sys.argv[1])
    plugin = CudaPlugin(Path(sys.argv[1]))
    for check in CHECKS:
        for precision in ("double", "single"):
            run_check(check, Subject(plugin, None, precision))
            print("passed", check, precision)
