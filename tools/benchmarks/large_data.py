"""Default analyses of the large sets, beside release 4d713ab: time to the verdict, mixing, memory and forecasts.

    python -m tools.benchmarks.large_data FOLDER --release RELEASE/bin/python       hours (needs ../shared)
    python -m tools.benchmarks.large_data FOLDER rbcl lizard --baselines OTHER_FOLDER

Each job gets one core, and is stopped after --seconds of processor time. A job that is finished in FOLDER is not run
again: delete its .json file for that. The release's jobs are named rel_SET, and may lie in a folder of their own.
The commands that fix a MrBayes block's run are taken out, so that both versions choose their own settings.
"""

import argparse
import json
import os
import re
import signal
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcmcphy.store.reader import read_posterior
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.verdict import judge_kept
from tools.common import trials
from tools.common.jobs import MCMCPHY, Job

SETS = {
    "rbcl": ["large/rbcl_500taxa.phy"],
    "az12": [f"large/{trials.LARGE['AZ12']}"],
    "fong": ["large/fong_110taxa_168subsets.nex"],
    "loci": ["large/fong_110taxa_168subsets.nex", "--partitions", "loci"],
    "lizard": ["user-files/dna_part_lizard.nex"],
    "turtle": ["user-files/dna_single_turtle709.nex"],
    "algae": ["user-files/aa_part_algae.nex"],
}
# The release stops a file with a block at the block's length, and has no option against that.
RELEASE = """
import mcmcphy.api.planning as planning
from mcmcphy.cli.main import main
Goal = planning.Goal
planning.Goal = lambda *given, **named: Goal(None, until_converged=True) if any(given[:1]) else Goal(*given, **named)
main()
"""
UNTIL_CONVERGED = ["--until-converged", "--generations", str(10**12)]  # or a block's length would be a limit
RUN_COMMANDS = re.compile(r"(?<![\w-])(mcmcp?|sum[pt])\b[^;\n]*;", re.IGNORECASE)
UNCERTAIN = 0.05  # a rarer split's ESS is mostly noise
SMALL_GAP = 0.02  # so is the standard error of a smaller difference


class Outcome(NamedTuple):
    seconds: float
    stopped: bool
    megabytes: float
    estimate: float  # megabytes, as the job announced
    forecasts: list  # each as a multiple of the time that was really left
    split_ess: float
    parameter_ess: float
    frequency: dict  # by split key, as is the error
    error: dict


def arguments_for(name, folder):
    path, *options = SETS[name]
    source = trials.DATA / path
    if path.startswith("user-files"):
        text, source = source.read_text("latin-1"), folder / "in" / source.name
        source.parent.mkdir(parents=True, exist_ok=True)
        source.write_text(RUN_COMMANDS.sub("", text), "latin-1")
    return ["run", str(source), *options, "--workers", "1", "--threads", "1", "--no-report", "--force"]


def run_job(words, prefix, most_seconds):
    """A short run first compiles the code. The job's cost goes to PREFIX.json, and its progress to PREFIX.err."""
    record, words = Path(f"{prefix}.json"), [*words, "-o", str(prefix)]
    if record.exists():
        return
    trials.timed([*words, "--max-time", "5s"], None)
    with Job(words, Path(f"{prefix}.err")) as job:
        stopped = True
        while not (ended := os.wait4(job.process.pid, os.WNOHANG))[0]:
            if stopped and sum(job.process.cpu_times()[:2]) > most_seconds:
                job.process.send_signal(signal.SIGTERM)
                stopped = False
            time.sleep(0.3)
    _, status, usage = ended
    if stopped and status:
        sys.exit(job.log.read_text())
    cost = {"cpu": usage.ru_utime + usage.ru_stime, "mb": usage.ru_maxrss // 1024, "stopped": stopped}
    record.write_text(json.dumps(cost))


def in_seconds(clock):
    if clock.endswith("days"):
        return 86400 * int(clock.split()[0].replace(",", ""))
    return sum(int(part) * 60**place for place, part in enumerate(reversed(clock.split(":"))))


def forecast_ratios(log):
    """Of a job that stopped by itself. The last tenth of its time is left out, where seconds make large ratios."""
    end = re.search(r"Stopped after ([\d:]+) .*the verdict holds", log)
    total = in_seconds(end[1]) if end else 0
    lines = [map(in_seconds, line) for line in re.findall(r"([\d:]+) gone, about (.+?) left", log)]
    return [left / (total - gone) for gone, left in lines if gone < 0.9 * total]


def announced_megabytes(log, samples):
    """A job that announces its samples apart is held to as many as it took."""
    line = re.search(r"Memory: .*", log)[0]
    sizes = [float(size) * {"M": 1, "G": 1000}[unit] for size, unit in re.findall(r"([\d.]+) ([MG])B", line)]
    return sizes[0] + sum(sizes[1:]) * samples / 1000


def outcome_of(prefix):
    cost, log = json.loads(Path(f"{prefix}.json").read_text()), Path(f"{prefix}.err").read_text()
    kept = Kept(read_posterior(f"{prefix}.h5", history=False))
    verdict, keys = judge_kept(kept), kept.index.key
    table, seen = verdict.splits, kept.split_probability > 0.001
    uncertain = np.abs(table.probability - 0.5) <= 0.5 - UNCERTAIN
    return Outcome(
        cost["cpu"],
        "the verdict holds." in log,
        cost["mb"] * 2**20 / 1e6,
        announced_megabytes(log, len(kept.posterior.runs[0].samples.generation)),
        forecast_ratios(log),
        np.min(table.ess[uncertain], initial=np.inf),
        np.nanmin([row.ess for row in verdict.parameters]),
        dict(zip(keys[seen].tolist(), kept.split_probability[seen].tolist(), strict=True)),
        dict(zip(keys[table.split].tolist(), table.error.tolist(), strict=True)),
    )


def largest_differences(one, other):
    """In a split's frequency, and in standard errors."""
    first, second, *errors = trials.as_table(one.frequency, other.frequency, one.error, other.error)
    gaps = np.abs(first - second)
    with np.errstate(divide="ignore"):
        return gaps.max(), np.max(gaps[gaps > SMALL_GAP] / np.hypot(*errors)[gaps > SMALL_GAP], initial=0)


def describe(title, outcome):
    ratios = outcome.forecasts
    forecasts = (
        "{:.2f}, {:.2f} and {:.2f}".format(*np.quantile(ratios, [0.1, 0.5, 0.9])) if ratios else "unknown"
    )
    print(
        f"  {title}: {'verdict after' if outcome.stopped else 'no verdict in'} {outcome.seconds:.0f} s;"
        f" least ESS per second {outcome.split_ess / outcome.seconds:.3g} of a split,"
        f" {outcome.parameter_ess / outcome.seconds:.3g} of a parameter;"
        f" peak {outcome.megabytes:.0f} MB, estimated {outcome.estimate:.0f} MB;"
        f" forecast over true time left (10%, 50% and 90% points) {forecasts}",
        flush=True,
    )


def compare(ours, release):
    """Returns the gain: in time if both versions stopped, else the lesser of those in ESS per second."""

    def gain(measure):
        return float(np.exp(np.mean([np.log(measure(own) / measure(release)) for own in ours])))

    time_gain = gain(lambda each: 1 / each.seconds)
    splits = gain(lambda each: each.split_ess / each.seconds)
    parameters = gain(lambda each: each.parameter_ess / each.seconds)
    gap, errors = np.max([largest_differences(own, release) for own in ours], axis=0)
    print(
        f"  against the release: {time_gain:.1f} times as soon; ESS per second {splits:.1f} times for splits and"
        f" {parameters:.1f} for parameters; {gain(lambda each: each.megabytes):.2f} of its memory;"
        f" splits differ by up to {gap:.3f}, and {errors:.1f} standard errors"
    )
    return time_gain if all(each.stopped for each in (*ours, release)) else min(splits, parameters)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(SETS), help=f"of {', '.join(SETS)}")
    parser.add_argument("--release", help="the Python of an environment that has the release")
    parser.add_argument("--baselines", type=Path, help="the folder of the release's jobs")
    parser.add_argument("--seeds", nargs="+", default=["1", "2"])
    parser.add_argument("--seconds", type=float, default=1800)
    options = parser.parse_args()
    if unknown := set(options.names) - set(SETS):
        parser.error(f"there is no set {unknown.pop()}")
    options.folder.mkdir(parents=True, exist_ok=True)
    gains = []
    for name in options.names:
        print(name, flush=True)
        words, ours = arguments_for(name, options.folder), []
        for seed in options.seeds:
            prefix = options.folder / f"{name}_{seed}"
            run_job([*MCMCPHY, *words, "--seed", seed, *UNTIL_CONVERGED], prefix, options.seconds)
            ours.append(outcome_of(prefix))
            describe(f"seed {seed}", ours[-1])
        for other in ours[1:]:
            gap, errors = largest_differences(ours[0], other)
            print(f"  between seeds, splits differ by up to {gap:.3f}, and {errors:.1f} standard errors")
        baseline = (options.baselines or options.folder) / f"rel_{name}"
        if options.release:
            # -P keeps this checkout from shadowing the release.
            run_job([options.release, "-P", "-c", RELEASE, *words, "--seed", "1"], baseline, options.seconds)
        if Path(f"{baseline}.json").exists():
            describe("release", release := outcome_of(baseline))
            gains.append(compare(ours, release))
    if gains:
        print(
            f"gain on {len(gains)} sets: geometric mean {np.exp(np.log(gains).mean()):.1f}, least {min(gains):.1f}"
        )


if __name__ == "__main__":
    main()
