"""The default analysis of a large alignment: how fast its two runs come to agree, and in how much memory.

    python -m tools.benchmarks.large_trees AZ12 --until 0.02        at most an hour on two cores (needs ../shared)
    python -m tools.benchmarks.large_trees NP11

It runs the command in stages, each a `resume` of the last, and prints what `summarize` says after each. Times are
wall times, with every stage's start-up and report. Memory is the largest sum of the job's resident sets.
"""

import argparse
import contextlib
import sys
import tempfile
import time
from pathlib import Path

import psutil

import mcmcphy
from tools.common import trials
from tools.common.jobs import MCMCPHY, Job


def peak_memory(words, log):
    peak = 0
    with Job([*MCMCPHY, *words], log) as job:
        while job.process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(process.memory_info().rss for process in job.family()))
            time.sleep(0.25)
    if job.process.returncode:
        sys.exit(log.read_text())
    return peak


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("name")
    parser.add_argument(
        "--minutes", type=float, nargs="+", default=[5, 10, 20, 40, 60], help="ends of stages"
    )
    parser.add_argument("--until", type=float, default=0, help="stop at this ASDSF")
    parser.add_argument("--workers", default="2")
    parser.add_argument("--seed", default="1")
    parser.add_argument("--keep", type=Path, help="a folder for the run")
    options = parser.parse_args()
    path = trials.alignment(options.name)
    trials.compile_for(path, trials.GTR)
    with tempfile.TemporaryDirectory() as scratch:
        prefix, spent = (options.keep or Path(scratch)) / path.stem, 0.0
        prefix.parent.mkdir(parents=True, exist_ok=True)
        words = ["run", str(path), "-o", str(prefix), "--seed", options.seed]
        for end in options.minutes:
            began, limit = time.monotonic(), f"{max(1, round(60 * end - spent))}s"
            peak = peak_memory(
                [*words, "--workers", options.workers, "--max-time", limit], Path(f"{prefix}.log")
            )
            spent, words = spent + time.monotonic() - began, ["resume", f"{prefix}.h5"]
            summary = mcmcphy.summarize(f"{prefix}.h5").as_dict()
            line = (
                f"{spent / 60:.1f} min: generation {summary['generations']:,}, ASDSF {summary['asdsf']:.4f}"
            )
            print(
                f"{line}, {peak / 1e9:.2f} GB, {'' if summary['converged'] else 'not '}converged", flush=True
            )
            if summary["asdsf"] <= options.until:
                break


if __name__ == "__main__":
    main()
