"""The time and memory of `summarize`, `diagnose` and `report` on many large trees.

    python -m tools.benchmarks.summaries ALIGNMENT [--trees 20000] [--sample-every 50] [--prior-only] [--sumt]

It samples the trees, then times each command on the run file and on the same trees as MrBayes files. Trees
from the prior share almost no split, which is the hardest case. `--sumt` also times MrBayes on them.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from mcmcphy.formats.newick import quote_name
from mcmcphy.formats.trees import read_trees

RUNS = 2


def measure(folder, *command):
    start = time.monotonic()
    process = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    seconds = time.monotonic() - start
    return f"{seconds:6.1f} s, {usage.ru_utime + usage.ru_stime:6.1f} CPU s, {peak / 1e9:.2f} GB"


def mcmcphy(folder, *arguments):
    return measure(folder, sys.executable, "-m", "mcmcphy", *map(str, arguments))


def sample(folder, args, prefix, trees):
    generations = args.sample_every * (trees // RUNS - 1)
    options = ["-m", "JC", "--chains", 1, "--runs", RUNS, "--seed", 1, "--no-report", "--quiet"]
    options += ["--generations", generations, "--sample-every", args.sample_every]
    mcmcphy(
        folder, "run", args.alignment.resolve(), "-o", prefix, *options, *["--prior-only"] * args.prior_only
    )
    mcmcphy(folder, "export", f"{prefix}.h5")


def write_sumt_script(folder):
    """sumt needs a matrix, but only for its names."""
    taxa = read_trees(Path(folder, "big.con.tre")).taxa
    rows = "".join(f"{quote_name(name)} ACGT\n" for name in taxa)
    Path(folder, "sumt.nex").write_text(
        f"#NEXUS\nbegin data;\ndimensions ntax={len(taxa)} nchar=4;\nformat datatype=dna;\n"
        f"matrix\n{rows};\nend;\nbegin mrbayes;\nset autoclose=yes nowarn=yes;\n"
        f"sumt filename=big nruns={RUNS} outputname=peer;\nend;\n"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("alignment", type=Path)
    parser.add_argument("--trees", type=int, default=20_000)
    parser.add_argument("--sample-every", type=int, default=50)
    parser.add_argument("--prior-only", action="store_true")
    parser.add_argument("--sumt", action="store_true")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sample(folder, args, "warm", 20)
        for command in ("summarize", "report"):  # so that compiling is not timed
            mcmcphy(folder, command, "warm.run1.t")
        sample(folder, args, "big", args.trees)
        for kind, files in (("run file", ["big.h5"]), (".t and .p", ["big.run1.t", "big.run2.t"])):
            for command in ("summarize", "diagnose", "report"):
                print(f"{command:10} {kind:10} {mcmcphy(folder, command, *files)}", flush=True)
        if args.sumt:
            write_sumt_script(folder)
            print(f"{'sumt':10} {'.t':10} {measure(folder, 'mb', 'sumt.nex')}")


if __name__ == "__main__":
    main()
