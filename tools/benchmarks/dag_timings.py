"""Times the `mcmcphy dag` commands as a user would run them: start-up and files included, compiling not.

    python -m tools.benchmarks.dag_timings [--trees 100000] [--seeds 3]

The exit status is 1 if a command misses its target in CPU time, or pooled runs hold under 95% of a posterior.
It takes about two CPU-minutes.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from mcmcphy.dag.file import read_dag
from mcmcphy.dag.topologies import sample_trees
from mcmcphy.formats.newick import to_newick
from mcmcphy.jit.random import new_generator
from mcmcphy.tree.phylogeny import Phylogeny
from tools.common import trials

AS_REFERENCE = ("-m", "JC", "--branch-prior", "exp(10)")
TAXA = 50  # as in DS5


def dag(*arguments):
    """What the command printed, and its CPU and wall seconds."""
    command = [sys.executable, "-m", "mcmcphy", "dag", *map(str, arguments), "--force", "--json"]
    printed, wall, spent = trials.timed(command, ".")
    return json.loads(printed), spent, wall


def search(name, output, *options, seed=1):
    return dag("search", trials.alignment(name), "-o", output, "--seed", seed, *options)


def report(case, target, result, note="", good=True):
    facts, cpu, wall = result
    print(
        f"| {case} | {target} | {cpu:.1f} | {wall:.1f} | {facts['subsplits']:,} subsplits{note} |", flush=True
    )
    return good and cpu < target


def random_parents(count, random):
    """Unrooted trees, each made by joining random pairs."""
    parent, rows = np.full((count, 2 * TAXA - 2), 2 * TAXA - 3, np.int32), np.arange(count)
    loose = np.tile(np.arange(TAXA), (count, 1))
    for node, left in enumerate(range(TAXA, 3, -1), TAXA):
        one, other = random.integers(left, size=count), random.integers(left - 1, size=count)
        parent[rows, loose[rows, one]] = node
        loose[rows, one] = loose[:, left - 1]
        parent[rows, loose[rows, other]] = node
        loose[rows, other] = node
    parent[:, -1] = -1
    return parent


def write_trees(path, parents, random):
    with open(path, "w") as file:
        for parent in parents:
            tree = Phylogeny(TAXA, parent, random.exponential(0.1, len(parent)))
            print(to_newick(tree, length_format=".6e"), file=file)


def time_searches(output, seeds):
    for name, iterations, target in (("DS1", 500, 10), ("flu100", 200, 60)):
        for model in ("JC", "GTR+G4"):
            result = search(name, output, "--method", "top", "-m", model, "--iterations", iterations)
            yield report(f"top pruning, {name}, {model}, {iterations} iterations", target, result)
    for name in ("DS1", "DS3", "DS4"):
        for seed in range(1, seeds + 1):
            result = search(name, output, "--method", "mcmc", *AS_REFERENCE, seed=seed)
            reference = trials.DATA / "posteriors" / f"{name}.jc.trprobs"
            held = dag("coverage", output, "--reference", reference)[0]["coverage"]
            yield report(f"pooled runs, {name}, seed {seed}", 10, result, f", {held:.1%} held", held >= 0.95)


def time_builds(output, trees, count):
    random = np.random.default_rng(1)
    search("DS5", output, "--method", "mcmc", *AS_REFERENCE, "--starts", 4)
    diffuse = (tree.parent for tree in sample_trees(read_dag(output).graph, count, new_generator(1)))
    for kind, parents in (("like DS5's posterior", diffuse), ("all random", random_parents(count, random))):
        write_trees(trees, parents, random)
        yield report(f"build, {count:,} trees of {TAXA} taxa, {kind}", 20, dag("build", trees, "-o", output))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--trees", type=int, default=100_000)
    parser.add_argument("--seeds", type=int, default=3, help="of the pooled runs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "dag.h5")
        for method in ("top", "mcmc"):
            search("DS1", output, "--method", method, "--iterations", 1, "--starts", 1)
        dag("build", trials.DATA / "posteriors" / "DS3.jc.trprobs", "-o", output)
        print("| Command | Target, s | CPU, s | Wall, s | Result |\n|---|---|---|---|---|")
        met = [
            *time_searches(output, options.seeds),
            *time_builds(output, Path(folder, "trees"), options.trees),
        ]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
