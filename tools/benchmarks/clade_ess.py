"""Clade ESS a second on time trees, beside BEAST 1.10 with BEAGLE and its default operators.

    python -m tools.benchmarks.clade_ess                   DS1, DS3 and DS4: about 9 CPU-minutes (needs ../shared)
    python -m tools.benchmarks.clade_ess DS4 --beast 300 --seconds 15

The model is JC with a strict clock and a Yule prior. Both programs start from the same scattered trees, and
drop their first quarter. A run's clade ESS is sum p(1 - p) over the sum of the variances between runs. The
clock is processor time. The exit status is 1 if the programs disagree, or the ratio falls short of 20.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

from tools.common.clock_runs import add_common_options, agree, analysis_of, clade_ess, run_beast, run_mcmcphy

TARGET = 20


def measure(name, folder, options):
    analysis = analysis_of(name)
    theirs = run_beast(name, analysis, folder, options, options.beast)
    ours = run_mcmcphy(analysis, options, options.seconds, options.moves)
    agreed, speeds = agree(name, "BEAST", theirs, ours), []
    for program, runs in (("BEAST", theirs), ("mcmcphy", ours)):
        size, seconds = clade_ess(runs), np.mean([run.seconds for run in runs])
        speeds.append(size / seconds)
        print(f"  {program}: clade ESS {size:.0f} in {seconds:.1f} s, or {size / seconds:.3g} a second")
    print(f"  ratio {speeds[1] / speeds[0]:.0f}", flush=True)
    return agreed and speeds[1] >= TARGET * speeds[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", nargs="*", default=["DS1", "DS3", "DS4"])
    parser.add_argument("--beast", type=float, default=16, help="the seconds of each of its runs")
    parser.add_argument("--seconds", type=float, default=4, help="of each run of mcmcphy")
    parser.add_argument("--moves", default="default")
    parser.add_argument("--keep", type=Path, help="a folder for BEAST's runs, which are used again")
    add_common_options(parser, runs=8)
    options = parser.parse_args()
    if options.quick:
        options.data, options.runs, options.beast, options.seconds = options.data[:1], 2, 2, 0.5
    with tempfile.TemporaryDirectory() as scratch:
        results = [measure(name, options.keep or Path(scratch), options) for name in options.data]
    sys.exit(not (options.quick or all(results)))


if __name__ == "__main__":
    main()
