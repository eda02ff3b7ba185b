"""Höhna and Drummond's (2012) comparison of the operators and mixtures for time trees.

    python -m tools.papers.hohna                   DS2 alone: at most 8 CPU-minutes (needs ../shared)
    python -m tools.papers.hohna DS1 DS2 DS3 DS4 DS5 DS7 DS9 DS10 DS11 --runs 100 --limit 60 --golden 60

Each run is one unheated chain from a random tree, sampled every 100 generations with no burn-in. It stops
when no clade's frequency is 0.05 from that of the golden runs, or at the limit. As in the paper's Table 3,
the median and the standard deviation of the times are divided by the best on each data set, and averaged.
The model is JC with a strict clock and a Yule prior, and the clock is processor time.
"""

import argparse
import math
import time
from collections import Counter

import numpy as np

from tools.common.clock_runs import (
    add_common_options,
    all_clades,
    analysis_of,
    clade_keys,
    frequencies,
    run_mcmcphy,
)
from tools.common.trials import new_problem, run_of

DEVIATION = 0.05
GOLDEN_RUNS = 4
# Table 3: the median and the standard deviation.
PAPER = {
    "mtpo": (1.27, 1.50),
    "pmgfnpr": (1.87, 1.99),
    "beast": (1.93, 7.37),
    "mgfnpr": (2.86, 3.50),
    "pmgss": (2.95, 39.67),
    "narrow": (3.63, 28.02),
    "nni": (5.3, 42.20),
    "fnpr": (10.03, 12.77),
    "ccp_regraft": (14.01, 79.53),
    "mgss": (14.59, 145.05),
    "wilson_balding": (25.21, 24.02),
    "subtree_swap": (33.51, 49.43),
    "ccp_swap": (50.08, 195.05),
    "subtree_slide": (91.36, 43.37),
}


def golden_frequencies(name, analysis, options):
    settings = argparse.Namespace(backend=options.backend, seed=options.seed + 1, runs=GOLDEN_RUNS)
    runs = run_mcmcphy(analysis, settings, options.golden)
    keys = all_clades(runs)
    shares = frequencies(runs, keys)
    error = shares.std(axis=0, ddof=1).max() / math.sqrt(GOLDEN_RUNS)
    print(f"{name}: the largest standard error of the golden runs is {error:.4f}", flush=True)
    return dict(zip(keys.tolist(), shares.mean(axis=0), strict=True))


def time_to_converge(run, golden, limit):
    """The seconds of sampling, which leave out these checks; inf if the limit comes first."""
    counts, samples, seconds = Counter(), 0, 0.0
    common = [key for key, share in golden.items() if share >= DEVIATION]
    while seconds < limit:
        started = time.process_time()
        run.advance(run.generation + max(1000, run.generation // 10))
        seconds += time.process_time() - started
        clades = clade_keys(run.drain().samples.parent)
        counts.update(
            dict(zip(*(part.tolist() for part in np.unique(clades, return_counts=True)), strict=True))
        )
        samples += len(clades)
        if all(abs(counts[key] / samples - golden.get(key, 0.0)) < DEVIATION for key in (*common, *counts)):
            return seconds if seconds < limit else math.inf
    return math.inf


def times_on(name, mixtures, options):
    """[mixture, run]"""
    analysis, times = analysis_of(name), []
    golden = golden_frequencies(name, analysis, options)
    settings = {"seed": options.seed, "chains": 1, "start": "random", "sample_every": 100, "history": "none"}
    for moves in mixtures:
        problem, hardware = new_problem(analysis, options.backend, moves=moves, **settings)
        runs = (run_of(problem, hardware, index) for index in range(options.runs))
        times.append([time_to_converge(run, golden, options.limit) for run in runs])
    return times


def print_table(mixtures, times, options):
    """`times` is [data set, mixture, run]. Runs that met the limit count at it, so > marks a bound."""
    bounded = np.minimum(times, options.limit)
    medians, spreads = np.median(bounded, axis=2), bounded.std(axis=2, ddof=1)
    stopped = np.isinf(np.median(times, axis=2))
    relative = (medians / medians[:, : len(PAPER)].min(axis=1, keepdims=True)).mean(axis=0)
    # Runs that mostly met the limit only seem to agree.
    spreads[stopped] = np.nan
    least = np.fmin.reduce(spreads[:, : len(PAPER)], axis=1, keepdims=True)
    scatter = (spreads / least).mean(axis=0)
    heads = ["Moves", *(f"{name}, s" for name in options.data), "Median", "Paper's", "SD", "Paper's"]
    print(f"\n| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    for column in np.argsort(relative):
        median, spread = PAPER.get(mixtures[column], ("", ""))
        cells = [
            f"{'>' * int(s)}{m:.2f}" for m, s in zip(medians[:, column], stopped[:, column], strict=True)
        ]
        cells += [f"{'>' * int(stopped[:, column].any())}{relative[column]:.1f}", median]
        cells += ["" if np.isnan(scatter[column]) else f"{scatter[column]:.1f}", spread]
        print(f"| `{mixtures[column]}` | {' | '.join(map(str, cells))} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", nargs="*", default=["DS2"])
    parser.add_argument("--limit", type=float, default=6, help="the most seconds of a run")
    parser.add_argument("--golden", type=float, default=3, help="the seconds of each golden run")
    add_common_options(parser, runs=5)
    options = parser.parse_args()
    if options.quick:
        options.data, options.runs, options.limit, options.golden = ["DS2"], 2, 0.15, 0.3
    mixtures = [*PAPER, "default"]
    print_table(mixtures, np.array([times_on(name, mixtures, options) for name in options.data]), options)


if __name__ == "__main__":
    main()
