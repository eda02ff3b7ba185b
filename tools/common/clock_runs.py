"""What the tools for time trees share: the analyses, and runs of them measured in processor time."""

import contextlib
import math
import subprocess
import sys
import time
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import psutil

from mcmcphy.setup.request import read_analysis
from mcmcphy.summaries.estimators import mean_error
from mcmcphy.summaries.foreign import read_foreign
from mcmcphy.tree.convert import to_phylogeny
from mcmcphy.tree.splits import split_keys
from tools.common.beast_xml import beast_xml
from tools.common.trials import BURNIN, alignment, new_problem, run_of

FALSE_ALARMS = 0.01
RAREST_CLADE = 0.02  # rarer ones, and the absences of commoner ones, have too few visits to tell their error
WARM_UP = 20_000  # generations of BEAST
BEAGLE_FLAGS = "-beagle_CPU -beagle_SSE -beagle_double -beagle_threading_off"
MOST_DRAWS = 10_000  # of a run, for a comparison

YULE = {"model": "JC", "tree_prior": "yule", "prior": "speciation=lognormal(1,1.5)"}
DATED = {
    "model": "HKY",
    "tree_prior": "coalescent",
    "dates": "names",
    "clock_rate": "lognormal(-7,3)",
    "prior": ["popsize=lognormal(0,5)", "kappa=lognormal(1,1.25)"],
}


GROWING = DATED | {"tree_prior": "exponential-growth", "prior": [*DATED["prior"], "growth=normal(0,1)"]}


def analysis_of(name, options=None):
    options = options or (DATED if name.endswith("dated") else YULE)
    return read_analysis(alignment(name), clock="strict", **options).analysis


class Draws(NamedTuple):
    """One run after its burn-in, and the processor time of all of it."""

    columns: dict
    clades: np.ndarray  # [sample, inner node] keys
    seconds: float


def clade_keys(parent):
    taxa = (parent.shape[1] + 1) // 2
    return split_keys(parent, taxa, True)[:, taxa:-1]


def kept_draws(columns, samples, seconds):
    """The same number of generations lies between any two, however the run changed its interval."""
    interval = np.diff(samples.generation).max()
    rows = np.flatnonzero(samples.generation % interval == 0)
    rows = rows[int(BURNIN * len(rows)) :]
    values = dict(zip(columns, samples.values[rows].T, strict=True))
    return Draws(values, clade_keys(samples.parent[rows]), seconds)


def run_mcmcphy(analysis, options, seconds, moves="default"):
    """Each run's time includes its start trees and its learning, but not the loading of the program."""
    problem, hardware = new_problem(analysis, options.backend, seed=options.seed, moves=moves)
    runs = []
    for index in range(options.runs):
        started = time.process_time()
        run = run_of(problem, hardware, index)
        while time.process_time() - started < seconds:
            run.advance(run.generation + 5000)
        samples = run.drain().samples
        runs.append(kept_draws(problem.columns, samples, time.process_time() - started))
    return runs


def call_beast(xml, seed, seconds, interval):
    """Stop it after some processor time. Its first generations, while Java compiles it, are free."""
    flags = f"-overwrite -seed {seed} -threads 0 {BEAGLE_FLAGS} {xml.name}".split()
    log, output, started = xml.with_suffix(".log"), xml.with_suffix(".out"), None
    log.unlink(missing_ok=True)
    with output.open("w") as stream:
        launcher = psutil.Popen(
            ["beast-mcmc", *flags], cwd=xml.parent, stdout=stream, stderr=subprocess.STDOUT
        )
    try:
        while launcher.poll() is None:
            time.sleep(0.5)
            with contextlib.suppress(psutil.NoSuchProcess):
                used = sum(sum(child.cpu_times()[:2]) for child in launcher.children(recursive=True))
                if started is None and log.exists() and log.read_text().count("\n") > WARM_UP / interval:
                    started = used
                if started is not None and used - started >= seconds:
                    break
        else:
            sys.exit(f"BEAST failed:\n{output.read_text()[-3000:]}")
    finally:
        for child in launcher.children(recursive=True) if launcher.poll() is None else ():
            child.terminate()
        launcher.wait()
    if "Using BEAGLE" not in output.read_text() or "Failed to load BEAGLE" in output.read_text():
        sys.exit("BEAST ran without BEAGLE: install libhmsbeagle-java.")
    xml.with_suffix(".seconds").write_text(str(used - started))


def start_for_beast(tree):
    """With ages that add up exactly. Under growth, BEAST gives no density to tips a rounding error apart."""
    ages = np.round(tree.age * 2**30) / 2**30
    tree.length[:] = np.where(tree.above >= 0, ages[tree.above] - ages, 0.0)
    return to_phylogeny(tree)


def run_beast(name, analysis, folder, options, seconds):
    """From the start trees of mcmcphy's runs. Those that the folder already holds are not run again."""
    problem, hardware = new_problem(analysis, options.backend, seed=options.seed)
    folder.mkdir(parents=True, exist_ok=True)
    runs, interval = [], 100 * math.ceil(seconds / 8)
    for index in range(options.runs):
        stem = f"{name}-seed{options.seed}-{round(seconds)}s-run{index}"
        if not (folder / f"{stem}.seconds").exists():
            chain = run_of(problem, hardware, index).chains[0]
            text = beast_xml(analysis, start_for_beast(chain.tree), chain.model.values, stem, interval)
            (folder / f"{stem}.xml").write_text(text)
            call_beast(folder / f"{stem}.xml", 1000 * options.seed + index, seconds, interval)
        runs.append(
            read_run(folder / f"{stem}.trees", analysis, float((folder / f"{stem}.seconds").read_text()))
        )
    return runs


def read_run(path, analysis, seconds):
    posterior, _ = read_foreign([path])
    samples, taxa = posterior.runs[0].samples, len(analysis.taxa)
    samples.parent[:, :taxa] = samples.parent[:, [posterior.taxa.index(name) for name in analysis.taxa]]
    return kept_draws(posterior.columns, samples, seconds)


def frequencies(runs, keys):
    """[run, clade], for some sorted keys that include all those of the runs."""
    counts = [np.bincount(np.searchsorted(keys, run.clades.ravel()), minlength=len(keys)) for run in runs]
    return np.array([count / len(run.clades) for count, run in zip(counts, runs, strict=True)])


def all_clades(*programs):
    return np.unique(np.concatenate([np.unique(run.clades) for runs in programs for run in runs]))


def clade_ess(runs):
    """Of one run, from the spread between them."""
    shares = frequencies(runs, all_clades(runs))
    pooled = shares.mean(axis=0)
    return (pooled * (1 - pooled)).sum() / shares.var(axis=0, ddof=1).sum()


def _mean_and_error(traces):
    """The error is the larger of those from the autocorrelation and from the spread of the runs."""
    count = min(MOST_DRAWS, *map(len, traces))
    draws = np.array([trace[np.linspace(0, len(trace) - 1, count).astype(int)] for trace in traces], float)
    spread = draws.mean(axis=1).std(ddof=1) / np.sqrt(len(draws))
    return draws.mean(), max(spread, mean_error(draws[None])[0])


def agree(title, peer, theirs, ours):
    """Print each parameter and the worst clades. True if no difference is beyond chance, among so many."""
    keys = all_clades(theirs, ours)
    pooled = np.array([frequencies(runs, keys).mean(axis=0) for runs in (theirs, ours)])
    uncertain = keys[(pooled.max(axis=0) > RAREST_CLADE) & (pooled.min(axis=0) < 1 - RAREST_CLADE)]
    shared = [name for name in ours[0].columns if name in theirs[0].columns and name != "lnPrior"]
    rows, scarcity = [], sum(1 / (len(runs) * clade_ess(runs)) for runs in (theirs, ours))
    for name in (*shared, *uncertain):
        (first, first_error), (second, second_error) = (
            _mean_and_error(
                [run.columns[name] if name in shared else (run.clades == name).any(1) for run in runs]
            )
            for runs in (theirs, ours)
        )
        error = max(np.hypot(first_error, second_error), 1e-12)
        if name not in shared:
            # Runs that never reach a clade agree perfectly, so their spread says nothing of their error.
            error = max(error, math.sqrt((first + second) / 2 * (1 - (first + second) / 2) * scarcity))
        rows.append((name if name in shared else "a clade", first, second, error, (second - first) / error))
    limit, worst = NormalDist().inv_cdf(1 - FALSE_ALARMS / 2 / len(rows)), max(abs(row[4]) for row in rows)
    print(
        f"{title}: {'agree' if worst <= limit else 'DISAGREE'}. {len(shared)} parameters and "
        f"{len(uncertain)} uncertain clades; largest difference {worst:.2f} errors (limit {limit:.2f}); "
        f"clades differ by at most {np.abs(pooled[0] - pooled[1]).max():.3f}"
    )
    print(f"  {'':22}{peer:>12}{'mcmcphy':>12}{'error':>10}{'errors':>8}")
    for row in rows[: len(shared)] + sorted(rows[len(shared) :], key=lambda row: -abs(row[4]))[:2]:
        print("  {:22}{:12.6g}{:12.6g}{:10.2g}{:8.2f}".format(*row), flush=True)
    return worst <= limit


def add_common_options(parser, runs):
    parser.add_argument("--runs", type=int, default=runs)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--backend", default="native")
    parser.add_argument(
        "--quick", action="store_true", help="runs too short to judge by, to show that the tool works"
    )
