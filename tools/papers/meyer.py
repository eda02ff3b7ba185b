"""The named mixtures against `naive`, after Meyer (2021), with `zhang` and `default` beside his.

    python -m tools.papers.meyer --jobs 2

Runs of equal processor time start from dispersed trees, under GTR+G4, with the default coupling. Split ESS comes
from the spread between a mixture's runs. Cycle visits are the times that a move of the cold chain brought in a
split of probability over 0.1, after the burn-in: Meyer's C-V efficiency, for each second. The pooled runs are
also compared with one long run of `default`.
"""

import numpy as np

from tools.common import trials

MIXTURES = ("naive", "adaptive", "guided", "mixed", "best", "zhang", "default")
COMMON = 0.1


def trial(name, moves, seed, seconds, common=()):
    """Its splits, and its cycle visits a second."""
    history = "changes" if common else "none"
    run = trials.new_run(trials.alignment(name), trials.GTR, seed=seed, moves=moves, history=history)
    spent = trials.advance_for(run, seconds)
    output, windows = run.drain(), run.statistics().windows
    changes, start = output.changes, trials.BURNIN * run.generation
    counted = np.repeat((changes.generation > start) & (changes.move >= 0), changes.count)
    recorded = np.maximum(windows[:, 1] - np.maximum(windows[:, 0], start), 0).sum() / run.generation
    visits = np.isin(changes.entered[counted], common).sum() / (spent * recorded) if common else 0.0
    return trials.split_frequencies(output.samples.parent[trials.after_burnin(output.samples)]), visits


def main():
    parser = trials.parser_for(__doc__)
    parser.add_argument("names", nargs="*", default=["DS3", "DS5", "DS9", "DS11"])
    parser.add_argument("--mixtures", nargs="+", default=MIXTURES, help="the first is the yardstick")
    parser.add_argument("--replicates", type=int, default=16)
    parser.add_argument("--seconds", type=float, default=4)
    parser.add_argument("--long-seconds", type=float, default=30)
    options = parser.parse_args()
    print("data  mixture   split ESS/s (90% interval)  ratio   visits/s  ratio   pooled against the long run")
    for name in options.names:
        long_run = trial(name, "default", options.replicates, options.long_seconds)[0]
        common = [key for key, probability in long_run.items() if probability > COMMON]
        yardstick = None
        for moves in options.mixtures:
            work = [(name, moves, seed, options.seconds, common) for seed in range(options.replicates)]
            runs, visits = zip(*trials.in_parallel(trial, work, options.jobs), strict=True)
            speed, low, high = trials.with_interval(trials.resampled_split_ess(runs)) / options.seconds
            yardstick = yardstick or (speed, np.mean(visits))
            print(
                f"{name:6}{moves:10}{speed:7.1f} ({low:7.1f} to {high:7.1f}){speed / yardstick[0]:7.1f}"
                f"{np.mean(visits):11,.0f}{np.mean(visits) / yardstick[1]:7.1f}"
                f"{trials.largest_gap(trials.pooled(runs), long_run):10.3f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
