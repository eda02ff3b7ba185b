"""What the benchmarks and reproductions share: one run of either program, and scores for a set of runs."""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mcmcphy
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.problem import Problem
from mcmcphy.mcmc.run import Run
from mcmcphy.parallel.communicator import SerialCommunicator
from mcmcphy.runner.chains import choose_chains
from mcmcphy.runner.compiling import rehearse
from mcmcphy.runner.precision import choose_precision
from mcmcphy.setup.request import read_analysis
from mcmcphy.setup.settings import Settings
from mcmcphy.summaries.estimators import mean_error
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.reference import read_reference
from mcmcphy.tree.splits import split_keys

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
LARGE = {"AZ12": "treebase_11973_545taxa.fasta", "NP11": "treebase_11260_934taxa.fasta"}
BURNIN = 0.25
RESAMPLES = 2000


class Model(NamedTuple):
    name: str
    branch_prior: str
    block: str  # the same, for MrBayes


JC = Model("JC", "exp(10)", "lset nst=1; prset statefreqpr=fixed(equal) brlenspr=unconstrained:exp(10);")
GTR = Model("GTR+G4", "gammadir(1,0.1,1,1)", "lset nst=6 rates=gamma;")


def alignment(name):
    """A file, or the name of one of the reference data sets."""
    known = DATA / "large" / LARGE[name] if name in LARGE else DATA / "alignments" / f"{name}.fasta"
    path = Path(name) if Path(name).is_file() else known
    if not path.is_file():
        sys.exit(f"there is no file {name}, nor {known}")
    return path


def parser_for(description):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time, each on a core of its own")
    return parser


def in_parallel(function, arguments, jobs):
    """`function(*each)` for each of the arguments, in order."""
    with ProcessPoolExecutor(jobs) as pool:
        return list(pool.map(function, *zip(*arguments, strict=True)))


def new_problem(analysis, backend, **settings):
    """A problem whose code is loaded, and the hardware that `mcmcphy run` would give it on one core."""
    problem = Problem(analysis, Settings(**settings))
    choose_chains(problem, settings.get("chains"))
    hardware = Hardware(backend, choose_precision(problem, Hardware(backend, "single")))
    rehearse(problem, hardware)
    return problem, hardware


def run_of(problem, hardware, index=0):
    return Run(problem, hardware, index, range(problem.settings.chains), SerialCommunicator())


def new_run(path, model, backend="native", **settings):
    """A compiled run in this process, for comparisons of moves, in which start-up is only noise."""
    options = {"model": model.name, "branch_prior": model.branch_prior} if model else {}
    return run_of(*new_problem(read_analysis(path, **options).analysis, backend, **settings))


def advance_for(run, seconds):
    """Go on for so much processor time, and return what it took."""
    start, stride = time.process_time(), 100
    while (spent := time.process_time() - start) < seconds:
        run.advance(run.generation + stride)
        stride += stride // 2 if time.process_time() - start - spent < seconds / 100 else 0
    return spent


def split_frequencies(parent):
    """By key, for unrooted trees."""
    taxa = parent.shape[1] // 2 + 1
    keys, counts = np.unique(split_keys(parent, taxa, False)[:, taxa:-1], return_counts=True)
    return dict(zip(keys.tolist(), counts / len(parent), strict=True))


def after_burnin(samples):
    """Which samples to use: those after the burn-in that lie on the last, coarsest grid."""
    generation = samples.generation
    return (generation >= BURNIN * generation[-1]) & (generation % np.diff(generation[-2:]) == 0)


def as_table(*frequencies):
    """[run, split], over every split that any has."""
    keys = list(set().union(*frequencies))
    return np.array([[each.get(key, 0.0) for key in keys] for each in frequencies])


def pooled(runs):
    return {key: sum(run.get(key, 0.0) for run in runs) / len(runs) for key in set().union(*runs)}


def largest_gap(first, second):
    return float(np.abs(np.diff(as_table(first, second), axis=0)).max())


def asdsf(*frequencies):
    table = as_table(*frequencies)
    return float(table[:, table.max(axis=0) >= 0.1].std(axis=0, ddof=1).mean())


def resampled_split_ess(runs, reference=None, seed=0):
    """The independent draws that would err as much as one run does; then the same for many resamples of the runs.

    Errors are from the reference, or else from the runs' mean.
    """
    truth, *table = as_table(reference or pooled(runs), *runs)
    errors = ((table - truth) ** 2).sum(axis=1) * (1 if reference else len(runs) / (len(runs) - 1))
    resampled = np.random.default_rng(seed).choice(errors, (RESAMPLES, len(errors))).mean(axis=1)
    return (truth @ (1 - truth)) / np.array([errors.mean(), *resampled])


def with_interval(resampled):
    """An estimate that its resamples follow, as itself and the ends of a 90% interval."""
    return np.array([resampled[0], *np.quantile(resampled[1:], [0.05, 0.95])])


def reference_for(name, model):
    """The published split probabilities, where there are any."""
    path = DATA / "posteriors" / f"{name}.jc.splits.tsv"
    if model != JC or not path.exists():
        return None
    taxa = read_analysis(alignment(name)).analysis.taxa
    reference = read_reference(path, argparse.Namespace(taxa=taxa, rooted=False))
    return dict(zip(reference.key.tolist(), reference.probability, strict=True))


class Trial(NamedTuple):
    """One run of a whole program."""

    seconds: float
    splits: dict
    parameter_ess: float  # the least, over the tree length and the model's parameters


def _trial(result, seconds, burnin):
    kept = Kept(result._posterior, burnin)
    traces = kept.by_run(kept.values[:, 2:])
    ess = traces.var(axis=(1, 2)) / mean_error(traces) ** 2
    return Trial(seconds, split_frequencies(kept.parent), float(ess.min()))


def timed(command, folder):
    """Its output, and its wall and processor times."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    wall, after = time.monotonic() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode or "Error in command" in done.stdout:
        sys.exit(f"{' '.join(command)} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return done.stdout, wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def call_mcmcphy(folder, path, model, *options):
    """The command at its defaults, but for one run on one core. Returns its wall time."""
    command = [sys.executable, "-m", "mcmcphy", "run", str(path.resolve()), "-o", "run", *options]
    command += ["-m", model.name, "--branch-prior", model.branch_prior]
    return timed([*command, "--runs", "1", "--workers", "1", "--threads", "1", "--no-report"], folder)[1]


def compile_for(path, model):
    with tempfile.TemporaryDirectory() as folder:
        call_mcmcphy(folder, path, model, "--generations", "20000")


def mcmcphy_trial(path, model, seed, seconds):
    with tempfile.TemporaryDirectory() as folder:
        wall = call_mcmcphy(folder, path, model, "--seed", str(seed), "--max-time", f"{seconds}s")
        return _trial(mcmcphy.load(f"{folder}/run.h5"), wall, None)


def as_nexus(path):
    """DNA in a file that MrBayes reads. Its taxa are numbered, as MrBayes takes only plain names."""
    (partition,) = read_analysis(path).analysis.partitions
    characters = partition.characters
    letters = np.frombuffer(b"-ACMGRSVTWYHKDB?", np.uint8)[characters.state_sets][characters.codes]
    rows = "".join(f"t{taxon} {row.tobytes().decode()}\n" for taxon, row in enumerate(letters))
    size = f"dimensions ntax={len(letters)} nchar={letters.shape[1]};"
    return f"#NEXUS\nbegin data;\n{size}\nformat datatype=dna gap=- missing=?;\nmatrix\n{rows};\nend;\n"


def call_mrbayes(folder, data, block, seed, mcmc):
    """MrBayes with BEAGLE's SSE kernels, which is its fastest as Debian builds it."""
    Path(folder, "data.nex").write_text(data, "utf-8")
    Path(folder, "driver.nex").write_text(
        f"#NEXUS\nbegin mrbayes;\nset autoclose=yes nowarn=yes seed={seed} swapseed={seed};\n"
        "set usebeagle=yes beagledevice=cpu beagleprecision=double beaglesse=yes beaglescaling=dynamic;\n"
        f"execute data.nex;\n{block}\nmcmc {mcmc} file=mrbayes;\nend;\n"
    )
    return timed(["mb", "driver.nex"], folder)


def mrbayes_trial(path, model, seed, generations, keep=None):
    """With `keep`, the run is left in that folder, and one that is there already is not made again."""
    mcmc = f"nruns=1 nchains=4 ngen={generations} samplefreq=50 printfreq={generations}"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(keep or scratch, f"{path.stem}.{model.name}.{generations}.{seed}")
        folder.mkdir(parents=True, exist_ok=True)
        if not (finished := folder / "seconds").exists():
            finished.write_text(str(call_mrbayes(folder, as_nexus(path), model.block, seed, mcmc)[1]))
        result = mcmcphy.load(folder / "mrbayes.t", folder / "mrbayes.p")
        return _trial(result, float(finished.read_text()), BURNIN)
