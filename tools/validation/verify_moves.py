"""The checks that every move passes, on longer runs and other seeds than the test suite's.

    python -m tools.validation.verify_moves                         ten times the length
    python -m tools.validation.verify_moves --processes 8           on eight cores
    python -m tools.validation.verify_moves --scale 100 -k jump     options that it does not know go to pytest

A run k times as long finds a bias 1 / sqrt(k) times as large.
"""

import argparse
import os
import secrets
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--scale", type=float, default=10)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6))
    parser.add_argument("--processes", "-n", type=int, default=1, help="to share the checks among")
    options, others = parser.parse_known_args()
    print(f"seed {options.seed}", flush=True)
    settings = {"MCMCPHY_CHECK_SCALE": str(options.scale), "MCMCPHY_CHECK_SEED": str(options.seed)}
    command = [sys.executable, "-m", "pytest", "-q", "tests/moves", *others]
    command += ["-n", str(options.processes)] * (options.processes > 1)
    sys.exit(subprocess.run(command, cwd=ROOT, env=os.environ | settings).returncode)


if __name__ == "__main__":
    main()
