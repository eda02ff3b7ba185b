"""The coverage curves of Jennings-Shaffer et al., and whether a DAG shortens a run's convergence.

    python -m tools.papers.dag_coverage [DS1 DS3 DS4] [--seconds 5] [--replicates 12] [--output runs/dag_coverage]

Under JC with Exp(10) branch lengths, every search starts from the reference's most probable tree, with
optimal branch lengths. One more curve is of `dag search --method mcmc`, which knows nothing of the reference.
Times are CPU seconds on one core, after compiling. MrBayes is not charged for reading its trees back.
It writes OUTPUT.png and OUTPUT.tsv, and prints two tables. The defaults take about four CPU-minutes.
"""

import argparse
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from mcmcphy.dag.counting import Tally
from mcmcphy.dag.coverage import measure_coverage, reference_of, topology_keys
from mcmcphy.dag.file import DagRecord, Growth, write_dag
from mcmcphy.dag.inputs import read_rows
from mcmcphy.dag.limits import Limits
from mcmcphy.dag.search import Search
from mcmcphy.dag.seeds import seed_trees
from mcmcphy.formats.newick import to_newick
from mcmcphy.formats.trees import parse_trees, read_trees
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.problem import Problem
from mcmcphy.mcmc.run import Run
from mcmcphy.parallel.communicator import SerialCommunicator
from mcmcphy.runner.short_runs import ShortRuns
from mcmcphy.setup.request import read_analysis
from mcmcphy.setup.settings import Settings
from mcmcphy.store.records import Posterior, RunRecord
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.reference import compare, read_reference
from tools.common import trials

POSTERIORS = trials.DATA / "posteriors"
BACKEND = "native"
MRBAYES_GENERATIONS_A_SECOND = 5000  # more than it makes, so that its curve spans the others


def cpu_limits(**limits):
    return Limits(**limits, clock=time.process_time)


class DataSet:
    def __init__(self, name):
        self.name, self.alignment = name, trials.alignment(name)
        self.analysis = read_analysis(self.alignment, model="JC", branch_prior="exp(10)").analysis
        self.taxa = self.analysis.taxa
        posterior = POSTERIORS / f"{name}.jc.trprobs"
        self.rows = read_rows(posterior, self.taxa)
        best = read_trees(posterior, self.taxa).trees[self.rows.weights.argmax()]
        fitted = self.pruned("top", [best], cpu_limits(iterations=0)).details["best_tree"]
        self.start = parse_trees(fitted, self.taxa).trees[0]

    def pruned(self, method, trees, limits):
        search = Search(self.analysis, method, BACKEND, 0, limits)
        search.start_from(trees) if trees else search.start_by_climbing(8, seed=1)
        return search.grow()

    def pooled(self, limits):
        return ShortRuns(self.analysis, Settings(1, runs=0, chains=1), BACKEND).grow(0, limits)

    def curve(self, record):
        curve = measure_coverage(record, self.rows).curve
        return curve["seconds"], curve["coverage"]

    def list_and_dag(self, parent, seconds):
        """The curves of a chain's trees, given the time at which each came."""
        reference = reference_of(self.rows, rooted=False)
        keys, first = np.unique(topology_keys(parent, rooted=False), return_index=True)
        share_of = dict(zip(topology_keys(reference.parent, False), reference.share, strict=True))
        order = np.argsort(first)
        parent, seconds = parent[first[order]], seconds[first[order]]
        listed = np.cumsum([share_of.get(key, 0.0) for key in keys[order]])
        tally = Tally(len(self.taxa), 0)
        tally.add(parent)
        growth = Growth(np.arange(len(parent)), seconds, tally.first_trees())
        return (seconds, listed), self.curve(DagRecord(self.taxa, tally.graph(), growth))


def our_chain(data, seconds):
    limits = cpu_limits(seconds=seconds)
    runs = ShortRuns(data.analysis, Settings(1, runs=1, chains=4), BACKEND, [data.start])
    visited = [(stretch.parent, limits.elapsed()) for stretch in runs.stretches(limits)]
    parent = np.pad(np.concatenate([rows for rows, _ in visited]), ((0, 0), (0, 1)), constant_values=-1)
    return parent, np.concatenate([np.full(len(rows), now) for rows, now in visited])


def mrbayes_chain(data, seconds):
    names = [f"t{taxon}" for taxon in range(len(data.taxa))]
    start = f"begin trees;\ntree start = [&U] {to_newick(data.start, names, length_format='.8f')}\nend;\n"
    block = f"{trials.JC.block} mcmcp nruns=1 nchains=4; startvals tau=start V=start;"
    mcmc = f"ngen={int(MRBAYES_GENERATIONS_A_SECOND * seconds)} samplefreq=1 printfreq=100000 checkpoint=no"
    with tempfile.TemporaryDirectory() as folder:
        spent = trials.call_mrbayes(folder, trials.as_nexus(data.alignment) + start, block, 1, mcmc)[2]
        parent = read_rows(Path(folder, "mrbayes.t"), names).parent
    if topology_keys(parent[:1], False) != topology_keys(reference_of(data.rows, False).parent[:1], False):
        sys.exit("MrBayes did not start from the given tree")
    return parent, np.linspace(0, spent, len(parent))


def coverage_curves(data, seconds):
    curves = {
        f"{method} pruning": data.curve(data.pruned(method, [data.start], cpu_limits(seconds=seconds)))
        for method in ("top", "generalized")
    }
    for name, chain in (("mcmcphy", our_chain), ("MrBayes", mrbayes_chain)):
        curves[f"{name}, list"], curves[f"{name}, DAG"] = data.list_and_dag(*chain(data, seconds))
    curves["pooled runs from parsimony, DAG"] = data.curve(data.pooled(cpu_limits(seconds=seconds)))
    return {name: (times[times <= seconds], held[times <= seconds]) for name, (times, held) in curves.items()}


def convergence(data, seeds, replicate, generations):
    """For one run of four chains: the generations until its error per split, with no burn-in, is under 0.02;
    and that error at the end, after a quarter is dropped.
    """
    problem = Problem(data.analysis, Settings(replicate, runs=1, history="none"), seed_trees=seeds)
    run = Run(problem, Hardware(BACKEND, "double"), 0, range(problem.settings.chains), SerialCommunicator())
    run.advance(generations)
    kept = Kept(Posterior(data.taxa, False, problem.columns, (RunRecord(run.drain().samples),)), 0.25)
    (result,) = compare(kept, read_reference(POSTERIORS / f"{data.name}.jc.splits.tsv", kept))
    return result.error_under_2_percent or np.inf, result.error_per_split


def seeding_rows(data, replicates, generations):
    makers = {
        "top pruning": lambda limits: data.pruned("top", [], limits(iterations=500)),
        "pooled runs": lambda limits: data.pooled(limits(iterations=2000 * len(data.taxa))),
    }
    arms = {"none": ((), 0.0)}
    with tempfile.TemporaryDirectory() as folder:
        for name, make in makers.items():
            record = make(cpu_limits)
            write_dag(record, Path(folder, name), force=False)
            arms[name] = seed_trees(Path(folder, name), data.taxa, False), record.growth.seconds[-1]
    for name, (seeds, cost) in arms.items():
        began = time.process_time()
        needed, errors = np.transpose([convergence(data, seeds, r, generations) for r in range(replicates)])
        each = (time.process_time() - began) / replicates
        quartiles = np.quantile(needed, [0.25, 0.5, 0.75], method="lower")
        spread = " / ".join(f"{q / 1000:.0f}" if np.isfinite(q) else "never" for q in quartiles)
        yield data.name, name, f"{cost:.1f}", f"{each:.1f}", spread, f"{np.median(errors):.3f}"


def coverage_rows(results, seconds):
    for name, curves in results.items():
        for method, (times, held) in curves.items():
            reached = f"{times[(held >= 0.95).argmax()]:.2f}" if (held >= 0.95).any() else "never"
            yield name, method, *(f"{held[times <= t].max(initial=0):.3f}" for t in (1, seconds)), reached


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def save(results, seconds, output):
    figure = Figure(figsize=(4.2 * len(results), 4.4), layout="constrained")
    lines = ["data\tmethod\tseconds\tcoverage\n"]
    for axes, (name, curves) in zip(
        figure.subplots(1, len(results), squeeze=False)[0], results.items(), strict=True
    ):
        colours = {}
        for method, (times, held) in curves.items():
            colour = colours.setdefault(method.split(",")[0], f"C{len(colours)}")
            style = "--" if method.endswith("list") else "-"
            axes.step(
                [*times, seconds], [*held, held.max(initial=0)], style, c=colour, where="post", label=method
            )
            gains = np.diff(held, prepend=0) > 0
            lines += [
                f"{name}\t{method}\t{t:.4f}\t{h:.6f}\n"
                for t, h in zip(times[gains], held[gains], strict=True)
            ]
        axes.set(title=name, xscale="log", xlim=(0.02, seconds), ylim=(0, 1.02), xlabel="CPU seconds")
    figure.axes[0].set_ylabel("posterior probability held")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    output.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(f"{output}.png", dpi=90)
    Path(f"{output}.tsv").write_text("".join(lines))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", default=["DS1", "DS3", "DS4"])
    parser.add_argument("--seconds", type=float, default=5, help="for each curve; 0 draws none")
    parser.add_argument("--replicates", type=int, default=12, help="runs for each seeding; 0 makes none")
    parser.add_argument("--generations", type=int, default=400_000, help="of each of those runs")
    parser.add_argument("--output", type=Path, default=Path("runs/dag_coverage"))
    options = parser.parse_args()
    if options.seconds and not shutil.which("mb"):
        sys.exit("the curves need MrBayes (mb) on the PATH")
    sets = [DataSet(name) for name in options.names]
    sets[0].pruned("generalized", [], cpu_limits(iterations=20))  # these two compile, or load, everything
    sets[0].pooled(cpu_limits(iterations=3000))
    if options.seconds:
        results = {data.name: coverage_curves(data, options.seconds) for data in sets}
        save(results, options.seconds, options.output)
        header = ["Data", "Method", "Held at 1 s", f"At {options.seconds:g} s", "Seconds to 95%"]
        print_table(header, coverage_rows(results, options.seconds))
    if options.replicates:
        header = ["Data", "Seeded by", "DAG, s", "Run, s", "Thousand generations: quartiles", "Median error"]
        print_table(
            header, [r for d in sets for r in seeding_rows(d, options.replicates, options.generations)]
        )


if __name__ == "__main__":
    main()
