"""How a chain's time and memory grow with ten times the sites, and with ten times the taxa.

    python -m tools.benchmarks.growth                               about a minute
    python -m tools.benchmarks.growth --taxa 100 --sites 2000

The data are simulated under GTR+G4. A *sweep* is one proposal on every branch. A *pass* is one turn of the whole
default mixture. Times are processor times. Memory is what the chain adds to the resident set of a new process.
"""

import argparse
import multiprocessing
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import mcmcphy
from mcmcphy.mcmc.adaptation.rounds import FIRST_CYCLES
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.moves.registry import registry
from tools.common import trials

MODEL = "GTR{1,3,1,1,3}+F{.3,.2,.2,.3}+G4{1}"
TIMED_ROUNDS = 2  # after the first
MEAN_BRANCH = 0.05  # long enough that nearly every site is a pattern of its own


def simulate(folder, taxa, sites):
    generator = np.random.default_rng(1)
    clades = [f"t{taxon}" for taxon in range(taxa)]
    while len(clades) > 1:
        joined = [clades.pop(generator.integers(len(clades))) for _ in range(3 if len(clades) == 3 else 2)]
        clades.append(f"({','.join(f'{each}:{generator.exponential(MEAN_BRANCH):.6f}' for each in joined)})")
    (folder / "true.nwk").write_text(f"{clades[0]};")
    alignment = mcmcphy.simulate(folder / "true.nwk", model=MODEL, sites=sites, seed=1)
    (folder / "data.fasta").write_text(alignment.fasta())


def measure(path, seconds):
    """The patterns, the milliseconds of a sweep and of a pass, and the megabytes."""
    analysis, hardware = trials.read_analysis(path).analysis, Hardware("native", "single")
    others = (name for name, move in registry().items() if move.trees != "time" and move.kind != "topology")
    only_branches = ",".join(f"{name}={int(name == 'branch')}" for name in others)
    sweeping, usual = (
        trials.new_problem(analysis, "native", seed=1, chains=1, moves=moves, start="parsimony")[0]
        for moves in (only_branches, "default")
    )
    before = psutil.Process().memory_info().rss
    run = trials.run_of(usual, hardware)
    run.advance(run.adaptation.round.end)
    began, cycles = time.process_time(), 0
    while run.adaptation.round.number <= TIMED_ROUNDS:
        cycles += FIRST_CYCLES << run.adaptation.round.number
        run.advance(run.adaptation.round.end)
    a_cycle, memory = (time.process_time() - began) / cycles, psutil.Process().memory_info().rss - before
    run = trials.run_of(sweeping, hardware)
    a_sweep = trials.advance_for(run, seconds) / run.generation * run.chains[0].tree.edges
    return np.array([usual.data.blocks[0].codes.shape[1], 1e3 * a_sweep, 1e3 * a_cycle, memory / 1e6])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--taxa", type=int, default=50)
    parser.add_argument("--sites", type=int, default=1000)
    parser.add_argument("--seconds", type=float, default=3)
    options = parser.parse_args()
    first = None
    for taxa, sites in np.array([options.taxa, options.sites]) * [[1, 1], [1, 10], [10, 1]]:
        with tempfile.TemporaryDirectory() as folder:
            simulate(Path(folder), int(taxa), int(sites))
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                figures = pool.apply(measure, (Path(folder, "data.fasta"), options.seconds))
        first = figures if first is None else first
        labels = ("patterns", "ms a sweep", "ms a pass", "MB")
        cells = (
            f"{x:.4g} {label} ({x / y:.1f} times)" for x, y, label in zip(figures, first, labels, strict=True)
        )
        print(f"{taxa} taxa, {sites} sites: {', '.join(cells)}", flush=True)


if __name__ == "__main__":
    main()
