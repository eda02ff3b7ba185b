"""Does `mcmcphy run` stop by itself at the right answer, and are runs that were cut short called so?

    python -m tools.validation.stopping [DS1 DS2 DS3 DS4] [--seeds 20] [--data ../shared/data]

Each seed is run with no length given, and its splits are compared with the reference posterior. It is then
run again for a few lengths that are too short. The exit status is 1 unless 19 seeds in 20 stop within the
tolerance, the shortest runs are all called not converged, and no short run is called converged while wrong.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcmcphy.store.reader import read_posterior
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.reference import read_reference
from mcmcphy.summaries.verdict import judge_kept

TOLERANCE, SHARE_WITHIN = 0.05, 0.95
SHORT_LENGTHS = (30_000, 120_000, 400_000)


class Outcome(NamedTuple):
    seconds: float  # of CPU, on one worker
    generations: int
    converged: bool
    error: float  # the largest, over all splits


def trial(data, name, seed, *options):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "mcmcphy", "run", data / "alignments" / f"{name}.fasta", "-m", "JC"]
        command += ["--branch-prior", "exp(10)", "--seed", seed, "-o", f"{folder}/run", "--quiet", *options]
        command += ["--workers", 1, "--threads", 1]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
        seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        kept = Kept(read_posterior(f"{folder}/run.h5", history=False))
    verdict = judge_kept(kept)
    reference = read_reference(data / "posteriors" / f"{name}.jc.splits.tsv", kept)
    _, split = np.unique(np.concatenate([kept.index.key, reference.key]), return_inverse=True)
    errors = np.bincount(split, np.concatenate([kept.split_probability, -reference.probability]))
    return Outcome(seconds, verdict.generations, verdict.converged, np.abs(errors).max())


def stops_rightly(data, name, seeds):
    outcomes = []
    for seed in seeds:
        outcomes.append(outcome := trial(data, name, seed))
        print(
            f"{name} seed {seed}: {outcome.seconds:.1f} s, {outcome.generations:,} generations, "
            f"largest error {outcome.error:.3f}",
            flush=True,
        )
    right = sum(outcome.converged and outcome.error <= TOLERANCE for outcome in outcomes)
    seconds, generations, _, errors = np.array(outcomes).T
    print(
        f"{name}: {right} of {len(seeds)} within {TOLERANCE}. Median (largest) error {np.median(errors):.3f} "
        f"({errors.max():.3f}), time {np.median(seconds):.1f} s ({seconds.max():.1f}), "
        f"generations {np.median(generations):,.0f} ({generations.max():,.0f})"
    )
    return right >= SHARE_WITHIN * len(seeds)


def doubts_short_runs(data, name, seeds):
    faults = 0
    for length in SHORT_LENGTHS:
        outcomes = [trial(data, name, seed, "--generations", length, "--no-report") for seed in seeds]
        wrong = [outcome for outcome in outcomes if outcome.error > TOLERANCE]
        trusted, misled = (sum(outcome.converged for outcome in group) for group in (outcomes, wrong))
        print(
            f"{name} cut at {length:,}: {len(wrong)} of {len(seeds)} wrong; {trusted} called converged, "
            f"{misled} of them wrong",
            flush=True,
        )
        faults += trusted if length == min(SHORT_LENGTHS) else misled
    return not faults


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", default=["DS1", "DS2", "DS3", "DS4"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[3] / "shared" / "data")
    parser.add_argument("--only", choices=["stopping", "short"])
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    parts = {"stopping": stops_rightly, "short": doubts_short_runs}
    chosen = [parts[args.only]] if args.only else parts.values()
    results = [part(args.data, name, seeds) for name in args.names for part in chosen]
    sys.exit(0 if all(results) else 1)


if __name__ == "__main__":
    main()
