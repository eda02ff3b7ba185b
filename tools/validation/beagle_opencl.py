"""Check the `beagle` backend on BEAGLE's OpenCL plug-in, with no GPU.

    git clone --branch v4.0.1 https://github.com/beagle-dev/beagle-lib
    python -m tools.validation.beagle_opencl beagle-lib --build /tmp/beagle

It builds BEAGLE from that folder, which it leaves unchanged, and installs nothing. The device is PoCL, which runs
OpenCL on the CPU. On Debian it needs cmake, g++, ocl-icd-opencl-dev and pocl-opencl-icd.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

EXAMPLE = Path(__file__).resolve().parents[2] / "runs" / "example.fasta"
TARGETS = ("hmsbeagle", "hmsbeagle-cpu", "hmsbeagle-cpu-sse", "hmsbeagle-opencl")
MCMCPHY = (sys.executable, "-m", "mcmcphy")


def build(source: Path, folder: Path) -> Path:
    """Returns the folder of the libraries. BEAGLE's build writes into its source, so it gets a copy."""
    copy, objects, libraries = folder / "source", folder / "objects", folder / "lib"
    if not copy.exists():
        shutil.copytree(source, copy, ignore=shutil.ignore_patterns(".git", "benchmarks"))
    options = ["-DBUILD_OPENCL=ON", "-DBUILD_CUDA=OFF", "-DBUILD_JNI=OFF", "-Wno-dev"]
    options.append(f"-DCMAKE_LIBRARY_OUTPUT_DIRECTORY={libraries}")
    for command in (["-S", copy, "-B", objects, *options], ["--build", objects, "--target", *TARGETS]):
        done = subprocess.run(["cmake", *map(str, command)], capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{done.stdout}{done.stderr}\nBEAGLE was not built. See --help for what it needs.")
    return libraries


def opencl_variant() -> str:
    [record] = json.loads(subprocess.check_output([*MCMCPHY, "backends", "beagle", "--json"]))["backends"]
    found = [variant for variant in record["variants"] if "opencl" in variant]
    if not found:
        sys.exit(f"BEAGLE lists no OpenCL device. {record['reason']}")
    return str(found[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("source", type=Path, help="the folder of BEAGLE's source")
    parser.add_argument("--build", type=Path, help="keep the build in this folder, for the next time")
    parser.add_argument("--driver", default="/etc/OpenCL/vendors/pocl.icd", help="another OpenCL driver")
    options = parser.parse_args()
    if not (options.source / "libhmsbeagle" / "beagle.h").exists():
        parser.error(f"{options.source} is not BEAGLE's source: it has no libhmsbeagle/beagle.h")
    if not shutil.which("cmake"):
        parser.error("cmake was not found")

    with tempfile.TemporaryDirectory() as scratch:
        libraries = build(options.source, (options.build or Path(scratch)).resolve())
        paths = [str(libraries), os.environ.get("LD_LIBRARY_PATH")]
        os.environ["LD_LIBRARY_PATH"] = os.pathsep.join(filter(None, paths))
        os.environ["MCMCPHY_BEAGLE_LIBRARY"] = str(libraries / "libhmsbeagle.so")
        os.environ["OCL_ICD_VENDORS"] = options.driver
        run = ["run", str(EXAMPLE), "-m", "GTR+I+G4", "--generations", "1000", "--runs", "1", "--chains", "1"]
        run += ["--workers", "1", "--no-report", "--quiet", "--force", "-o", str(Path(scratch, "example"))]
        steps = {
            "conformance checks": ["backends", "beagle", "--test"],
            "a run on OpenCL": [*run, "--backend", f"beagle:{opencl_variant()}"],
            "a run with no --backend": run,
        }
        statuses = {name: subprocess.run([*MCMCPHY, *command]).returncode for name, command in steps.items()}
    for name, status in statuses.items():
        print(f"{name}: {'failed' if status else 'passed'}")
    sys.exit(any(statuses.values()))


if __name__ == "__main__":
    main()
