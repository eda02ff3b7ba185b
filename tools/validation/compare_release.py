"""Seeded samples and speed, beside another installed version of mcmcphy.

    python -m tools.validation.compare_release OTHER/bin/mcmcphy [CASE ...] [--speed]

A change that is not meant to touch the sampler must leave every stored sample as it was, bit for bit. With --speed,
the two then run each case at the same time on one core, so that a busy machine slows both alike. Their processor
times are compared, less those of starting up.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

from tools.common.trials import DATA

OURS = [sys.executable, "-m", "mcmcphy"]
# The generations of a run of some seconds, the file, and the options.
CASES = {
    "dna": (1_500_000, "alignments/DS1.fasta", "-m GTR+I+G4"),
    "submodels": (2_000_000, "alignments/primates.nex", "-m MIXED+G4"),
    "partitioned": (150_000, "alignments/cynmix.nex", "-m HKY+G4,MK+EACH+ASC+G4 --partitions none"),
    "block": (200_000, "user-files/dna_part_butterfly.nex", ""),
    "protein": (150_000, "alignments/avian_ovomucoids.nex", "-m MIXED+G4"),
    "morphological": (300_000, "user-files/morph_spiders.nex", ""),
    "dated": (800_000, "alignments/fluA_dated.fasta", "-m HKY+G4 --dates names"),
    "birth-death": (
        1_500_000,
        "alignments/primates.nex",
        "-m HKY --tree-prior birth-death --root-age normal(65,5) --clock-rate lognormal(-5,1)",
    ),
}


def run_together(programs, case, generations, folder):
    """Returns each program's run file and processor time."""
    _, path, options = CASES[case]
    fixed = "--seed 7 --runs 1 --workers 1 --threads 1 --backend native --no-report --force --quiet"
    words = ["run", DATA / path, *options.split(), *fixed.split(), "--generations", str(generations)]
    outputs, seconds = [folder / f"{case}{number}.h5" for number in range(len(programs))], []
    started = [
        subprocess.Popen([*program, *words, "-o", output], cwd=folder, stderr=subprocess.PIPE, text=True)
        for program, output in zip(programs, outputs, strict=True)
    ]
    for process in started:
        before, (_, errors) = os.times(), process.communicate()
        if process.returncode:
            sys.exit(errors)
        seconds.append(sum(os.times()[2:4]) - sum(before[2:4]))
    return outputs, np.array(seconds)


def stored(path):
    found = {}
    with h5py.File(path) as file:
        file["runs"].visititems(
            lambda name, item: found.update({name: item[()]}) if isinstance(item, h5py.Dataset) else None
        )
    return {name: rows for name, rows in found.items() if "samples/" in name or "statistics/" in name}


def same_samples(programs, case, folder):
    outputs, _ = run_together(programs, case, CASES[case][0] // 5, folder)
    theirs, ours = map(stored, outputs)
    wrong = [name for name, rows in theirs.items() if np.asarray(ours.get(name)).tobytes() != rows.tobytes()]
    count = max(len(rows) for name, rows in theirs.items() if "samples/" in name)
    print(f"{case}: {f'DIFFERENT in {wrong}' if wrong else f'the same {count:,} samples'}", flush=True)
    return not wrong


def compare_speed(programs, case, folder, turns):
    generations = CASES[case][0]
    short, long = (
        sum(run_together(programs, case, length, folder)[1] for _ in range(turns))
        for length in (1, generations)
    )
    theirs, ours = turns * generations / (long - short)
    print(f"  {ours:,.0f} generations per second against {theirs:,.0f}: {ours / theirs - 1:+.1%}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("other", type=Path, help="the other version's mcmcphy command")
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--speed", action="store_true")
    parser.add_argument("--turns", type=int, default=2)
    options = parser.parse_args()
    if options.speed:
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    programs, results = ([options.other.absolute()], OURS), []
    with tempfile.TemporaryDirectory() as folder:
        for case in options.cases:
            results.append(same_samples(programs, case, Path(folder)))
            if options.speed:
                compare_speed(programs, case, Path(folder), options.turns)
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
