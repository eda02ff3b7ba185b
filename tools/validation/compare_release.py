"""Seeded samples and speed, beside another installed version of mcmcphy.

    python -m tools.validation.compare_release OTHER/bin/mcmcphy [CASE ...] [--speed]

A change that is not meant to touch the sampler must leave every stored sample as it was, bit for bit. With --speed,
the two programs then take turns at each case, and the least processor time of each is compared, less its start-up.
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


def run(program, case, generations, output):
    """Returns the processor time."""
    _, path, options = CASES[case]
    words = ["run", DATA / path, *options.split(), "--generations", str(generations), "-o", output]
    fixed = "--seed 7 --runs 1 --workers 1 --threads 1 --backend native --no-report --force --quiet"
    before = os.times()
    done = subprocess.run(
        [*program, *words, *fixed.split()], cwd=output.parent, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    return sum(os.times()[2:4]) - sum(before[2:4])


def stored(path):
    found = {}
    with h5py.File(path) as file:
        file["runs"].visititems(
            lambda name, item: found.update({name: item[()]}) if isinstance(item, h5py.Dataset) else None
        )
    return {name: rows for name, rows in found.items() if "samples/" in name or "statistics/" in name}


def same_samples(programs, case, folder):
    outputs = [folder / f"{case}{number}.h5" for number in range(2)]
    for program, output in zip(programs, outputs, strict=True):
        run(program, case, CASES[case][0] // 5, output)
    theirs, ours = map(stored, outputs)
    wrong = [name for name, rows in theirs.items() if np.asarray(ours.get(name)).tobytes() != rows.tobytes()]
    count = max(len(rows) for name, rows in theirs.items() if "samples/" in name)
    print(f"{case}: {f'DIFFERENT in {wrong}' if wrong else f'the same {count:,} samples'}", flush=True)
    return not wrong


def compare_speed(programs, case, folder, turns):
    generations = CASES[case][0]
    seconds = [
        [
            [run(program, case, length, folder / "timed.h5") for length in (1, generations)]
            for program in programs
        ]
        for _ in range(turns)
    ]
    theirs, ours = generations / np.diff(np.min(seconds, axis=0))[:, 0]
    print(f"  {ours:,.0f} generations per second against {theirs:,.0f}: {ours / theirs - 1:+.1%}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("other", type=Path, help="the other version's mcmcphy command")
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--speed", action="store_true")
    parser.add_argument("--turns", type=int, default=3)
    options = parser.parse_args()
    programs, results = ([options.other.absolute()], OURS), []
    with tempfile.TemporaryDirectory() as folder:
        for case in options.cases:
            results.append(same_samples(programs, case, Path(folder)))
            if options.speed:
                compare_speed(programs, case, Path(folder), options.turns)
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
