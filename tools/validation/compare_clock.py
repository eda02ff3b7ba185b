"""Time trees against MrBayes and BEAST 1.10: clade probabilities, the root's age and the parameters.

    python -m tools.validation.compare_clock                     every case: about 8 CPU-minutes (needs ../shared)
    python -m tools.validation.compare_clock uniform fluA_dated --scale 10

Each difference is divided by its Monte Carlo error. The programs agree if none is larger than chance would
give, among so many, once in a hundred comparisons. The exit status is 1 if any case disagrees.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from mcmcphy.setup.request import read_analysis
from tools.common.clock_runs import (
    GROWING,
    add_common_options,
    agree,
    analysis_of,
    read_run,
    run_beast,
    run_mcmcphy,
)
from tools.common.trials import DATA, call_mrbayes

# With MrBayes, on primates.nex.
BLOCKS = {
    "uniform": "lset nst=2 rates=gamma; prset brlenspr=clock:uniform;",
    "birth-death": "prset brlenspr=clock:birthdeath speciationpr=exp(0.2) extinctionpr=beta(2,2);",
    "coalescent": "prset brlenspr=clock:coalescence popsizepr=gamma(2,10);",
    "growth": "prset brlenspr=clock:coalescence popsizepr=gamma(2,4) growthpr=exp(0.1) clockratepr=fixed(1);",
}
BEAST_DATA = {"DS3": ("DS3",), "fluA_dated": ("fluA_dated",), "fluA_growth": ("fluA_dated", GROWING)}
# Of each run.
MRBAYES_GENERATIONS, BEAST_SECONDS, SECONDS = 100_000, 16, 2


def with_mrbayes(case, folder, options):
    generations = round(MRBAYES_GENERATIONS * options.scale)
    folder /= f"{case}-seed{options.seed}-{options.runs}x{generations}"
    folder.mkdir(parents=True, exist_ok=True)
    data = f"{(DATA / 'alignments/primates.nex').read_text()}\nbegin mrbayes;\n{BLOCKS[case]}\nend;\n"
    if not (finished := folder / "finished").exists():
        mcmc = f"nruns={options.runs} nchains=1 ngen={generations} samplefreq={max(1, generations // 1000)}"
        call_mrbayes(folder, data, "", options.seed, mcmc)
        finished.touch()
    analysis = read_analysis(folder / "data.nex").analysis
    theirs = [read_run(folder / f"mrbayes.run{run + 1}.t", analysis, 0) for run in range(options.runs)]
    for run in theirs if "popsize" in theirs[0].columns else ():
        run.columns["popsize"] = 2 * run.columns["popsize"]  # from diploid individuals to gene copies
    ours = run_mcmcphy(analysis, options, SECONDS * options.scale / 2)
    return agree(f"primates, {case}", "MrBayes", theirs, ours)


def with_beast(name, folder, options):
    analysis = analysis_of(*BEAST_DATA[name])
    theirs = run_beast(name, analysis, folder, options, BEAST_SECONDS * options.scale)
    ours = run_mcmcphy(analysis, options, SECONDS * options.scale)
    return agree(f"{name}, {analysis.clock.tree_prior}", "BEAST", theirs, ours)


def main():
    cases = [*BLOCKS, *BEAST_DATA]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", default=cases, help=", ".join(cases))
    parser.add_argument("--scale", type=float, default=1, help="multiplies the length of every run")
    parser.add_argument("--keep", type=Path, help="a folder for the peers' runs, which are used again")
    add_common_options(parser, runs=8)
    options = parser.parse_args()
    if options.quick:
        options.cases, options.runs, options.scale = ["uniform", "fluA_dated"], 2, 0.15
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        results = [
            (with_mrbayes if case in BLOCKS else with_beast)(case, folder, options) for case in options.cases
        ]
    sys.exit(not (options.quick or all(results)))


if __name__ == "__main__":
    main()
