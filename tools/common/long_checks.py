"""Running some of the suite's statistical tests for longer, and with another seed."""

import argparse
import os
import secrets
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def run_longer(description, *tests):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--scale", type=float, default=10)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6))
    parser.add_argument("--processes", "-n", type=int, default=1, help="to share the checks among")
    options, others = parser.parse_known_args()
    print(f"seed {options.seed}", flush=True)
    settings = {"MCMCPHY_CHECK_SCALE": str(options.scale), "MCMCPHY_CHECK_SEED": str(options.seed)}
    command = [sys.executable, "-m", "pytest", "-q", *tests, *others]
    command += ["-n", str(options.processes)] * (options.processes > 1)
    sys.exit(subprocess.run(command, cwd=ROOT, env=os.environ | settings).returncode)
