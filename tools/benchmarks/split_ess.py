"""Split ESS a second, beside MrBayes: how much sooner an equally accurate posterior comes.

    python -m tools.benchmarks.split_ess --jobs 2                 the full setting: about three hours of processor time
    python -m tools.benchmarks.split_ess --quick --jobs 2         DS2 and DS3, with shorter and fewer runs
    python -m tools.benchmarks.split_ess DS1 DS4 --mrbayes 0      mcmcphy alone
    python -m tools.benchmarks.split_ess mine.fasta

DS1 to DS4 are run under JC and scored against their reference posteriors. Other data are run under GTR+G4 and
scored by the spread between runs. Times are wall times of whole commands, start-up and burn-in included.
Intervals are of 90%, by resampling the runs. The exit status is 1 if the programs disagree.
"""

import sys
import zlib
from pathlib import Path
from statistics import NormalDist

import numpy as np

from tools.common import trials

FALSE_ALARMS = 0.01
RAREST_SPLIT = 0.02  # rarer ones, and the absences of commoner ones, have too few visits to tell their error


def spelled(resampled):
    return "{:.3g} ({:.3g} to {:.3g})".format(*trials.with_interval(resampled))


def describe(name, program, runs, reference):
    """Print a program's line, and return its resampled split ESS a second and its slowest parameter's."""
    splits, seconds = [run.splits for run in runs], np.mean([run.seconds for run in runs])
    seed = zlib.crc32(f"{name} {program}".encode())  # so that no two sets of runs are resampled alike
    speed = trials.resampled_split_ess(splits, reference, seed) / seconds
    slowest = np.mean([run.parameter_ess for run in runs]) / seconds
    line = f"  {program:8}{seconds:7.1f} s a run; split ESS/s {spelled(speed)}"
    line += f"; slowest parameter's ESS/s {slowest:.3g}"
    if reference:
        worst = max(trials.largest_gap(each, reference) for each in splits)
        together = trials.largest_gap(trials.pooled(splits), reference)
        line += f"; largest error pooled {together:.3f}, any run {worst:.3f}"
    print(line, flush=True)
    return speed, slowest


def agree(*programs):
    """Print how far apart the two programs' pooled splits are. True if chance explains it, among so many."""
    splits = [[run.splits for run in runs] for runs in programs]
    tables = np.split(trials.as_table(*splits[0], *splits[1]), [len(splits[0])])
    means = np.array([table.mean(axis=0) for table in tables])
    gaps, middle = np.abs(means[0] - means[1]), means.mean(axis=0)
    spread = sum(table.var(axis=0, ddof=1) / len(table) for table in tables)
    # Runs that never reach a split agree perfectly, so no split's error is taken to be under the average.
    scarcity = sum(1 / (len(runs) * trials.resampled_split_ess(runs)[0]) for runs in splits)
    uncertain = (means.max(axis=0) > RAREST_SPLIT) & (means.min(axis=0) < 1 - RAREST_SPLIT)
    errors = gaps[uncertain] / np.sqrt(np.maximum(spread, middle * (1 - middle) * scarcity)[uncertain])
    worst, limit = errors.max(initial=0), NormalDist().inv_cdf(1 - FALSE_ALARMS / 2 / max(1, len(errors)))
    print(
        f"  the programs {'agree' if worst <= limit else 'DISAGREE'}: {len(errors)} uncertain splits differ by at "
        f"most {gaps.max():.3f}, and by {worst:.1f} errors (limit {limit:.1f})",
        flush=True,
    )
    return worst <= limit


def compare(name, options):
    path, reference = trials.alignment(name), trials.reference_for(name, trials.JC)
    model, seconds = (trials.JC, options.seconds or 15) if reference else (trials.GTR, options.seconds or 30)
    print(f"{name}, {model.name}, {options.runs} runs", flush=True)
    trials.compile_for(path, model)
    seeds = range(1, options.runs + 1)
    ours = trials.in_parallel(
        trials.mcmcphy_trial, [(path, model, seed, seconds) for seed in seeds], options.jobs
    )
    our_splits, our_parameter = describe(name, "mcmcphy", ours, reference)
    if not options.mrbayes:
        return None
    work = [(path, model, seed, options.mrbayes, options.keep) for seed in seeds]
    theirs = trials.in_parallel(trials.mrbayes_trial, work, options.jobs)
    their_splits, their_parameter = describe(name, "MrBayes", theirs, reference)
    ratio = our_splits / their_splits
    print(
        f"  times MrBayes: {spelled(ratio)} on splits, {our_parameter / their_parameter:.3g} on that parameter"
    )
    return model, ratio, agree(ours, theirs)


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
    results = [result for name in options.names if (result := compare(name, options))]
    for model in dict.fromkeys(model for model, _, _ in results):
        mean = np.exp(np.mean([np.log(ratio) for each, ratio, _ in results if each == model], axis=0))
        print(f"{model.name}: {spelled(mean)} times MrBayes, as a geometric mean")
    sys.exit(not all(agreed for _, _, agreed in results))


if __name__ == "__main__":
    main()
