"""How long a job takes to start sampling, or to be refused, beside another release.

    python -m tools.benchmarks.start_up --release /path/to/another/mcmcphy
    python -m tools.benchmarks.start_up --cases partitions taxa --workers 1

The data are simulated. Each command runs once beforehand, so that its code is compiled and its backend chosen. Times
run from the launch to the line that announces the sampling; processor time is that of all the job's processes. The
job that cannot fit runs under a limit on its address space, as `ulimit -v` sets.
"""

import argparse
import contextlib
import os
import re
import shlex
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tools.common.jobs import MCMCPHY, Job

LIMIT_KB = 3_000_000
PATIENCE = 600  # seconds


class Case(NamedTuple):
    taxa: int
    sites: int
    partitions: int = 1
    dated: bool = False
    fits: bool = True


CASES = {
    "partitions": Case(10, 5000, partitions=500),
    "taxa": Case(3000, 1000),
    "dated": Case(3000, 1000, dated=True),
    "refusal": Case(30_000, 1000, fits=False),
}


def sequences(taxa, sites, seed=1):
    """[taxon, site], and each taxon's date. Lineages split at random, and change under Jukes-Cantor."""
    generator = np.random.default_rng(seed)
    states, dates = np.zeros((taxa, sites), np.uint8), np.full(taxa, 1950.0)
    states[0] = generator.integers(4, size=sites)
    for new in range(1, taxa):
        old = generator.integers(new)
        states[new], dates[new] = states[old], dates[old]
        for taxon, years in zip((old, new), generator.exponential(2.0, 2), strict=True):
            changed = generator.random(sites) < 0.01 * years
            states[taxon, changed] = generator.integers(4, size=changed.sum())
            dates[taxon] += years
    return states, dates


def write_input(folder, case):
    """The arguments that name the case's files."""
    states, dates = sequences(case.taxa, case.sites)
    rows = np.frombuffer(b"ACGT", np.uint8)[states]
    alignment, partitions, each = folder / "data.fasta", folder / "data.part", case.sites // case.partitions
    alignment.write_text(
        "".join(f">t{n}_{dates[n]:.2f}\n{row.tobytes().decode()}\n" for n, row in enumerate(rows))
    )
    partitions.write_text(
        "".join(f"DNA, p{n} = {n * each + 1}-{(n + 1) * each}\n" for n in range(case.partitions))
    )
    return [
        str(alignment),
        *["--partitions", str(partitions)] * (case.partitions > 1),
        *["--dates", "names"] * case.dated,
    ]


def measure(words, folder, fits):
    """Wall and processor seconds, megabytes resident, and what the job said of its memory."""
    limited = [] if fits else ["sh", "-c", f'ulimit -v {LIMIT_KB} && exec "$@"', "sh"]
    output = tempfile.mkdtemp(dir=folder)
    began, spent = time.monotonic(), sum(os.times()[2:4])
    with Job([*limited, *words, "-o", f"{output}/run"], folder / "log") as job:
        try:
            job.wait_for("Sampling " if fits else "this job needs", PATIENCE if fits else PATIENCE / 10)
        except RuntimeError:
            ending = "nothing" if job.process.poll() is None else job.log.read_text().splitlines()[-1]
            return f"failed after {time.monotonic() - began:.0f} s, having said {ending}"
        wall = time.monotonic() - began
        if not fits:
            job.process.wait()
            return f"{wall:6.1f} s, {sum(os.times()[2:4]) - spent:6.1f} processor s, to the refusal"
        family = job.family()
        seconds = sum(sum(each.cpu_times()[:4]) for each in family)
        resident = sum(each.memory_info().rss for each in family) / 1e6
        said = re.search("Memory: .*", job.log.read_text())
        return f"{wall:6.1f} s, {seconds:6.1f} processor s, {resident:5.0f} MB.  {said[0] if said else ''}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--release", type=shlex.split, help="the command of the release to compare with")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--workers", help="passed to every job")
    options = parser.parse_args()
    commands = {"this": MCMCPHY} | ({"release": options.release} if options.release else {})
    for name in options.cases:
        case = CASES[name]
        with tempfile.TemporaryDirectory() as temporary, contextlib.chdir(temporary):
            folder = Path(temporary)
            arguments = ["run", *write_input(folder, case), "--seed", "1"]
            arguments += ["--workers", options.workers] if options.workers else []
            sizes = {"one chain": ["--runs", "1", "--chains", "1"], "defaults": []}
            for label, command in commands.items():
                if case.fits:
                    measure([*command, *arguments, *sizes["one chain"]], folder, case.fits)
                for size in sizes if case.fits else ["defaults"]:
                    result = measure([*command, *arguments, *sizes[size]], folder, case.fits)
                    print(f"{name:11}{size:10}{label:8}{result}", flush=True)


if __name__ == "__main__":
    main()
