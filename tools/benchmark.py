"""Split ESS a second, beside MrBayes: how much sooner an equally accurate posterior comes.

    python tools/benchmark.py --jobs 2                 the full setting: about five hours of processor time
    python tools/benchmark.py --quick --jobs 2         DS2 and DS3, with shorter and fewer runs
    python tools/benchmark.py DS1 DS4 --mrbayes 0      mcmcphy alone
    python tools/benchmark.py mine.fasta

DS1 to DS4 are run under JC and scored against their reference posteriors. Other data are run under GTR+G4 and
scored by the spread between runs. Times are wall times of whole commands, start-up and burn-in included.
"""

import statistics
from pathlib import Path

import numpy as np
import trials


def describe(program, runs, reference):
    """Print a program's line, and return its split and parameter ESS a second."""
    splits, seconds = [run.splits for run in runs], np.mean([run.seconds for run in runs])
    speed, low, high = trials.split_ess(splits, reference) / seconds
    slowest = np.mean([run.parameter_ess for run in runs]) / seconds
    line = f"  {program:8}{seconds:7.1f} s a run; split ESS/s {speed:.3g} ({low:.3g} to {high:.3g})"
    line += f"; slowest parameter's ESS/s {slowest:.3g}"
    if reference:
        worst = max(trials.largest_gap(each, reference) for each in splits)
        together = trials.largest_gap(trials.pooled(splits), reference)
        line += f"; largest error pooled {together:.3f}, any run {worst:.3f}"
    print(line, flush=True)
    return np.array([speed, slowest])


def disagreement(ours, theirs):
    """The largest difference between the programs' mean frequencies of a split, and that in standard errors."""
    table = trials.as_table(*(run.splits for run in ours + theirs))
    groups = table[: len(ours)], table[len(ours) :]
    gaps = np.abs(groups[0].mean(axis=0) - groups[1].mean(axis=0))
    errors = np.sqrt(sum(group.var(axis=0, ddof=1) / len(group) for group in groups))
    return gaps.max(), gaps.max() / errors[gaps.argmax()]


def compare(name, options):
    path, reference = trials.alignment(name), trials.reference_for(name, trials.JC)
    model, seconds = (trials.JC, options.seconds or 15) if reference else (trials.GTR, options.seconds or 30)
    print(f"{name}, {model.name}, {options.runs} runs", flush=True)
    trials.new_run(path, model, seed=0)  # compiles
    seeds = range(1, options.runs + 1)
    ours = trials.in_parallel(
        trials.mcmcphy_trial, [(path, model, seed, seconds) for seed in seeds], options.jobs
    )
    speeds = describe("mcmcphy", ours, reference)
    if not options.mrbayes:
        return None
    work = [(path, model, seed, options.mrbayes, options.keep) for seed in seeds]
    theirs = trials.in_parallel(trials.mrbayes_trial, work, options.jobs)
    splits, parameter = speeds / describe("MrBayes", theirs, reference)
    gap, errors = disagreement(ours, theirs)
    print(f"  {splits:.3g} times on splits, {parameter:.3g} on the slowest parameter", end="; ")
    print(f"the programs differ by at most {gap:.3f} ({errors:.1f} standard errors)", flush=True)
    return model, splits


def main():
    parser = trials.parser_for(__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--runs", type=int)
    parser.add_argument("--seconds", type=float, help="of each of our runs: 15 under JC, 30 under GTR+G4")
    parser.add_argument("--mrbayes", type=int, help="generations of each of its runs: 200,000")
    parser.add_argument("--keep", type=Path, help="a folder for MrBayes's runs, which are used again")
    full = {
        "names": ["DS1", "DS2", "DS3", "DS4", "DS5", "DS7", "DS9", "DS11", "flu100"],
        "runs": 8,
        "mrbayes": 200_000,
    }
    quick = {"names": ["DS2", "DS3"], "runs": 4, "seconds": 8, "mrbayes": 100_000}
    parser.set_defaults(**(quick if parser.parse_args().quick else full))
    options = parser.parse_args()
    ratios = [ratio for name in options.names if (ratio := compare(name, options))]
    for model in dict(ratios):
        mean = statistics.geometric_mean(ratio for each, ratio in ratios if each == model)
        print(f"{model.name}: {mean:.3g} times MrBayes, as a geometric mean")


if __name__ == "__main__":
    main()
