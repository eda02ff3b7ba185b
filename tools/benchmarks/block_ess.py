"""Run MrBayes blocks through both programs at one ngen, and compare the parameters' ESS and the CPU time.

    python -m tools.benchmarks.block_ess --keep FOLDER             the standard files (needs ../shared)
    python -m tools.benchmarks.block_ess mine.nex --ngen 1000000

Each file keeps its model, runs, chains and temperature. The ESS comes from the .p files, less their first
quarter, by one estimator for both programs. It cannot much exceed the number of samples, so these are taken
more often than most blocks ask. The exit status is 1 if MrBayes has the higher ESS or the lower time anywhere.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcmcphy.formats.nexus import commands
from mcmcphy.formats.text import read_source
from mcmcphy.summaries.estimators import mean_error
from tools.common import trials

FILES = (
    "dna_single_coi",
    "dna_codonpos_fungi",
    "clock_dna_treebase",
    "morph_spiders",
    "dna_part_butterfly",
    "dna_single_strep16s",
    "dna_single_fixedparams",
    "rna_codonpos_replicase",
)
NO_PARAMETERS = ("Gen", "LnL", "LnPr", "lnLike", "lnPrior", "gtrsubmodel")


class Score(NamedTuple):
    generations: int
    seconds: float
    least: float
    median: float

    def __str__(self):
        return f"{self.generations:>12,}{self.seconds:8.0f}{self.least:8.0f}{self.median:8.0f}"


def with_length(path, options):
    """The file up to its mcmc, which becomes an mcmcp, and then the length of this comparison."""
    source = read_source(path)
    text = source.text
    for command in commands(source):
        if command.block == "mrbayes" and command.word == "mcmc":
            own = f"p{command.body()}" if command.tokens() else "p append=no"  # mcmcp needs a setting
            text = f"{text[: command.start]}{own};\nend;\n"
            break
    length = f"ngen={options.ngen} samplefreq={options.samplefreq} printfreq={options.ngen}"
    return f"{text}\nbegin mrbayes;\nmcmcp {length} stoprule=no append=no;\nend;\n"


def score(folder, prefix, seconds):
    files = sorted(folder.glob(f"{prefix}.run*.p")) or [folder / f"{prefix}.p"]
    names = files[0].read_text().splitlines()[1].split()
    tables = np.array([np.loadtxt(file, skiprows=2) for file in files])
    wanted = [column for column, name in enumerate(names) if not name.startswith(NO_PARAMETERS)]
    traces = tables[:, int(trials.BURNIN * tables.shape[1]) :, wanted].transpose(2, 0, 1)
    traces = traces[np.ptp(traces, axis=(1, 2)) > 0]
    ess = traces.var(axis=(1, 2)) / mean_error(traces) ** 2
    return Score(int(tables[0, -1, 0]), seconds, ess.min(), np.median(ess))


def mrbayes(folder, text, seed):
    """A run that the folder already holds is not made again."""
    if not (finished := folder / "seconds").exists():
        finished.write_text(str(trials.call_mrbayes(folder, text, "", seed, "")[2]))
    return score(folder, "mrbayes", float(finished.read_text()))


def mcmcphy(folder, text, seed):
    (folder / "data.nex").write_text(text, "utf-8")
    command = [sys.executable, "-m", "mcmcphy", "run", "data.nex", "-o", "mcmcphy", "--force", "--no-report"]
    command += ["--seed", str(seed), "--workers", "1", "--threads", "1"]
    trials.timed([*command, "--generations", "1000"], folder)  # so that no compiling is timed
    return score(folder, "mcmcphy", trials.timed(command, folder)[2])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="*", default=FILES, help="NEXUS files, or stems of the shared ones")
    parser.add_argument("--ngen", type=int, default=200_000)
    parser.add_argument("--samplefreq", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a folder for the runs; MrBayes's are reused from it")
    parser.add_argument("--only-mrbayes", action="store_true", help="fill that folder for later")
    options = parser.parse_args()
    print(f"{'':36}{'generations':>12}{'CPU s':>8}{'least':>8}{'median':>8}")
    behind = False
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.files:
            path = Path(name) if Path(name).is_file() else trials.DATA / "user-files" / f"{name}.nex"
            own = f"{path.stem}.{options.ngen}.{options.samplefreq}.{options.seed}"
            (folder := Path(options.keep or scratch, own)).mkdir(parents=True, exist_ok=True)
            text = with_length(path, options)
            theirs = mrbayes(folder, text, options.seed)
            print(f"{path.stem:28}{'MrBayes':8}{theirs}", flush=True)
            if not options.only_mrbayes:
                ours = mcmcphy(folder, text, options.seed)
                print(f"{'':28}{'mcmcphy':8}{ours}", flush=True)
                behind |= ours.least < theirs.least or ours.median < theirs.median
                behind |= ours.seconds >= theirs.seconds
    sys.exit(behind)


if __name__ == "__main__":
    main()
