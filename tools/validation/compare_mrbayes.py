"""Run one NEXUS file through MrBayes and mcmcphy, and compare parameter means and split frequencies.

    python -m tools.validation.compare_mrbayes                    the standard cases (needs ../shared)
    python -m tools.validation.compare_mrbayes protein binary     some of them
    python -m tools.validation.compare_mrbayes mine.nex --generations 1000000 --chains 4

Each difference is divided by its Monte Carlo error, from both programs' effective sample sizes. The programs
agree if none is larger than chance would give, among so many, once in a hundred comparisons. The exit status
is 1 if any case disagrees.
"""

import argparse
import re
import sys
import tempfile
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

import mcmcphy
from mcmcphy.formats.nexus import commands
from mcmcphy.formats.text import read_source
from mcmcphy.summaries.estimators import mean_error
from mcmcphy.summaries.foreign import read_foreign
from mcmcphy.summaries.kept import Kept
from tools.common import trials

ROOT = Path(__file__).resolve().parents[2]
ALIGNMENTS = trials.DATA / "alignments"
RUNS = 2
SAMPLES = 4000  # of each run, before burn-in
LEAST_GENERATIONS = 400_000  # of mcmcphy, which otherwise makes as many as MrBayes
FALSE_ALARMS = 0.01
RAREST_SPLIT = 0.02  # rarer ones, and the absences of commoner ones, have too few visits to tell their error
RUN_COMMANDS = re.compile(r"mcmcp?|sum[pt]|quit|log")
# MrBayes 3.2.7a's Splitmerge2 has a wrong Hastings ratio: with it, a run without data misses its own prior.
SOUND_JUMPS = "propset Splitmerge2(Revmat)$prob=0; propset Splitmerge1(Revmat)$prob=6;"


class Case(NamedTuple):
    alignment: str | None  # None for simulated binary characters
    block: str
    generations: int  # of each MrBayes run
    tuning: str = ""  # for MrBayes alone


CASES = {
    "gtr": Case("primates.nex", "lset nst=6 rates=invgamma;", 1_000_000),
    "partitioned": Case(
        "primates.nex",
        r"""charset first = 2-457\3; charset second = 3-457\3; charset third = 4-457\3;
        charset rest = 1 458-898;
        partition parts = 4: first, second, third, rest; set partition=parts; exclude 560-898;
        lset applyto=(1,4) nst=6 rates=gamma; lset applyto=(2) nst=2 rates=propinv;
        lset applyto=(3) nst=2 rates=gamma;
        unlink statefreq=(all) tratio=(all) shape=(all); prset applyto=(all) ratepr=variable;""",
        500_000,
    ),
    "mixed": Case("primates.nex", "exclude 401-898; lset nst=mixed rates=gamma;", 500_000, SOUND_JUMPS),
    "protein": Case(
        "avian_ovomucoids.nex",
        "delete 3 5 9-20 22-29 31-44 46-53 55-89; lset rates=gamma; prset aamodelpr=mixed;",
        100_000,
    ),
    "binary": Case(
        None,
        """partition parts = 2: 1-150, 151-250; set partition=parts; lset applyto=(all) rates=gamma;
        unlink shape=(all); prset applyto=(all) ratepr=variable;""",
        400_000,
    ),
}


def binary_characters():
    """Restriction sites, then morphology: both are corrected for the patterns that cannot be seen."""
    rows = mcmcphy.simulate(ROOT / "runs/example.nwk", model="MK+ASC+G4{1}", sites=250, seed=1).sequences
    matrix = "".join(f"{name} {row}\n" for name, row in rows.items())
    return (
        f"#NEXUS\nbegin data;\ndimensions ntax={len(rows)} nchar=250;\n"
        f"format datatype=mixed(restriction:1-150,standard:151-250);\nmatrix\n{matrix};\nend;\n"
    )


def case_text(case):
    data = (ALIGNMENTS / case.alignment).read_text() if case.alignment else binary_characters()
    return f"{data}\nbegin mrbayes;\n{case.block}\nend;\n"


def without_run_commands(path):
    """The file's data and model. The length of the runs is this script's to set."""
    source = read_source(path)
    text = source.text
    for command in reversed(list(commands(source))):
        if command.block == "mrbayes" and RUN_COMMANDS.fullmatch(command.word):
            text = text[: command.start - len(command.word)] + text[command.end + 1 :]
    return text


def run_mrbayes(folder, data, generations, tuning, options):
    settings = (
        f"mcmcp nruns={RUNS} nchains={options.chains} ngen={generations} "
        f"samplefreq={max(1, generations // SAMPLES)} printfreq={generations} diagnfreq={generations};"
    )
    trials.call_mrbayes(folder, data, f"{settings}\n{tuning}", options.seed, "")


def run_mcmcphy(folder, generations, options):
    program = [sys.executable, "-m", "mcmcphy"]
    length = ["--generations", str(generations), "--sample-every", str(max(1, generations // SAMPLES))]
    settings = ["--runs", str(RUNS), "--seed", str(options.seed), "--workers", "1", "--no-report", "--force"]
    trials.timed([*program, "run", "data.nex", "-o", "mcmcphy", *length, *settings], folder)
    trials.timed([*program, "export", "mcmcphy.h5", "--format", "mrbayes", "--force"], folder)


def read_traces(folder):
    """For each program, [run, draw] by the name of the parameter or split."""
    programs = [
        Kept(read_foreign([folder / f"{name}.run{run + 1}.t" for run in range(RUNS)])[0], trials.BURNIN)
        for name in ("mrbayes", "mcmcphy")
    ]
    if programs[0].taxa != programs[1].taxa:
        sys.exit("the programs list the taxa differently")
    pictures = {
        key: "".join(".*"[inside] for inside in members)
        for index in (kept.index for kept in programs)
        for key, members in zip(index.key, index.members(np.arange(len(index.key))).tolist(), strict=True)
    }
    traces = []
    for kept in programs:
        named = dict(zip(kept.posterior.columns, kept.by_run(kept.values), strict=True))
        del named["lnPrior"]  # the programs drop different constants from it
        keys = kept.by_run(kept.index.key[kept.index.ids])
        splits = {f"split {picture}": (keys == key).any(axis=0) * 1.0 for key, picture in pictures.items()}
        traces.append(named | dict(sorted(splits.items())))
    return traces


class Difference(NamedTuple):
    name: str
    mrbayes: float
    mcmcphy: float
    error: float

    @property
    def score(self):
        gap = self.mcmcphy - self.mrbayes
        return gap / self.error if self.error else gap and np.inf


def differences(theirs, ours):
    if theirs.keys() != ours.keys():
        sys.exit(
            f"only one of the programs has these columns: {', '.join(sorted(theirs.keys() ^ ours.keys()))}"
        )
    for name in theirs:
        pair = theirs[name], ours[name]
        means = [trace.mean() for trace in pair]
        if name.startswith("split") and (max(means) < RAREST_SPLIT or min(means) > 1 - RAREST_SPLIT):
            continue
        yield Difference(name, *means, float(np.hypot(*(mean_error(trace[None])[0] for trace in pair))))


def report(name, found, verbose):
    limit = NormalDist().inv_cdf(1 - FALSE_ALARMS / 2 / len(found))
    scores = np.array([abs(difference.score) for difference in found])
    splits = [abs(d.mcmcphy - d.mrbayes) for d in found if d.name.startswith("split")]
    agreed = bool(scores.max() <= limit)
    print(
        f"{name}: {'agree' if agreed else 'DISAGREE'}. {len(found) - len(splits)} parameters and "
        f"{len(splits)} uncertain splits; largest difference {scores.max():.2f} errors (limit {limit:.2f}), "
        f"root mean square {np.sqrt(np.mean(scores**2)):.2f}; splits within {max(splits, default=0):.3f}"
    )
    shown = [difference for difference in found if verbose or not abs(difference.score) <= limit]
    if shown:
        print(f"  {'':32}{'MrBayes':>12}{'mcmcphy':>12}{'error':>10}{'errors':>8}")
    for d in shown:
        print(f"  {d.name:32}{d.mrbayes:12.6g}{d.mcmcphy:12.6g}{d.error:10.2g}{d.score:8.2f}")
    sys.stdout.flush()
    return agreed


def compare(name, folder, options):
    folder.mkdir(parents=True, exist_ok=True)
    text = case_text(CASES[name]) if name in CASES else without_run_commands(name)
    generations = options.generations or (CASES[name].generations if name in CASES else 1_000_000)
    (folder / "data.nex").write_text(text, "utf-8")
    run_mcmcphy(folder, max(LEAST_GENERATIONS, generations), options)
    if not (options.reuse and (folder / "mrbayes.run1.t").exists()):
        tuning = CASES[name].tuning if name in CASES else options.tuning
        run_mrbayes(folder, text, generations, tuning, options)
    return report(name, list(differences(*read_traces(folder))), options.verbose)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=f"NEXUS files, or: {', '.join(CASES)}")
    parser.add_argument("--generations", type=int, help="of each MrBayes run")
    parser.add_argument("--chains", type=int, default=1, help="of each MrBayes run; hard data need 4")
    parser.add_argument("--tuning", default="", help="commands for MrBayes alone, such as propset")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a folder for both programs' files")
    parser.add_argument("--reuse", action="store_true", help="take MrBayes's samples from that folder")
    parser.add_argument("--verbose", action="store_true", help="list every difference")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        results = [
            compare(name, Path(options.keep or scratch, Path(name).stem), options) for name in options.cases
        ]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
