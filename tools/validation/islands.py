"""Can islands fool the verdict? Mirrored alignments, whose right answer is known, are run until they stop.

    python -m tools.validation.islands [--taxa 12 20 30 60] [--kinds whole clades] [--sets 2] [--seeds 5]

A simulated gene is joined to a copy of itself with taxa swapped in pairs, so each split is exactly as probable as its
mirror image. In a `whole` set all taxa are swapped, at random; in a `clades` set, those within two small clades.
The exit status is 1 if a run is called converged out of balance, or if fewer than 85% converge in the time given.
"""

import argparse
import itertools
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from mcmcphy.store.reader import read_posterior
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.verdict import judge_kept
from mcmcphy.tree.splits import keys_of

TOLERANCE = 0.1  # between a split and its mirror image, so 0.05 from the truth
SHARE_CONVERGED = 0.85
_LENGTHS = (0.005, 0.035)
_CLADE_SIZES = range(6, 15)


def simulate(taxa, sites, generator):
    """A gene under Jukes-Cantor on a tree of random joins, and the tree's clades."""
    nodes = [(taxon,) for taxon in range(taxa)]
    while len(nodes) > 3:
        pair = [nodes.pop(generator.integers(len(nodes))) for _ in range(2)]
        nodes.append(tuple(pair))
    rows, clades = np.zeros((taxa, sites), int), []

    def descend(node, states):
        if len(node) == 1:
            rows[node[0]] = states
            return list(node)
        below = []
        for child in node:
            redrawn = generator.random(sites) > np.exp(-4 / 3 * generator.uniform(*_LENGTHS))
            below += descend(child, np.where(redrawn, generator.integers(4, size=sites), states))
        clades.append(below)
        return below

    descend(nodes, generator.integers(4, size=sites))
    return rows, clades


def mirrored(kind, taxa, sites, number):
    """The alignment's states, and each taxon's partner."""
    generator = np.random.default_rng([taxa, number])
    rows, clades = simulate(taxa, sites, generator)
    groups, partner = [] if kind == "clades" else [list(range(taxa))], np.arange(taxa)
    for clade in reversed(clades if kind == "clades" else []):
        if len(clade) in _CLADE_SIZES and len(groups) < 2 and not any(clade[0] in group for group in groups):
            groups.append(generator.permutation(clade).tolist())
    for group in groups:
        for one, other in zip(group[::2], group[1::2], strict=False):
            partner[[one, other]] = other, one
    return np.hstack([rows, rows[partner]]), partner


def write_fasta(path, rows):
    letters = np.array(list("ACGT"))
    path.write_text("".join(f">t{taxon}\n{''.join(letters[row])}\n" for taxon, row in enumerate(rows)))


def imbalance(kept, partner):
    """The largest difference between the probabilities of a split and of its mirror image."""
    common = np.flatnonzero(kept.split_probability > 0.01)
    probability = dict(zip(kept.index.key.tolist(), kept.split_probability, strict=True))
    mirrors = keys_of(kept.index.members(common)[:, partner], kept.rooted).tolist()
    return float(
        np.abs(kept.split_probability[common] - [probability.get(key, 0.0) for key in mirrors]).max()
    )


def trial(folder, partner, seed, limit, options):
    command = [
        sys.executable,
        "-m",
        "mcmcphy",
        "run",
        folder / "set.fasta",
        "-m",
        "JC",
        "--seed",
        seed,
        *options,
    ]
    command += ["-o", folder / "run", "--force", "--quiet", "--no-report", "--workers", 1, "--threads", 1]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(
        [*map(str, command), "--until-converged", "--max-time", limit], check=True, capture_output=True
    )
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    kept = Kept(read_posterior(folder / "run.h5", history=False))
    halves = np.count_nonzero(np.abs(kept.split_probability - 0.5) < TOLERANCE)
    return judge_kept(kept).converged, imbalance(kept, partner), seconds, halves


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--taxa", type=int, nargs="+", default=[12, 20, 30, 60, 200])
    parser.add_argument("--kinds", nargs="+", choices=["whole", "clades"], default=["whole", "clades"])
    parser.add_argument("--sets", type=int, default=2, help="of each size and kind")
    parser.add_argument("--first-set", type=int, default=1)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--sites", type=int, help="of the gene; by default 4,000, and fewer above 12 taxa")
    parser.add_argument("--time", default="10m", help="the limit for each run")
    args, options = parser.parse_known_args()
    outcomes, numbers = [], range(args.first_set, args.first_set + args.sets)
    for taxa, kind, number in itertools.product(args.taxa, args.kinds, numbers):
        rows, partner = mirrored(kind, taxa, args.sites or int(np.clip(50_000 // taxa, 1000, 4000)), number)
        with tempfile.TemporaryDirectory() as folder:
            write_fasta(Path(folder, "set.fasta"), rows)
            for seed in range(1, args.seeds + 1):
                outcomes.append(outcome := trial(Path(folder), partner, seed, args.time, options))
                verdict = "converged" if outcome[0] else "not converged"
                print(
                    f"{taxa} taxa, {kind} {number}, seed {seed}: {verdict}, imbalance {outcome[1]:.3f}, "
                    f"{outcome[3]} splits near one half, {outcome[2]:.1f} CPU s",
                    flush=True,
                )
    converged = sum(verdict for verdict, *_ in outcomes)
    fooled = sum(verdict and error > TOLERANCE for verdict, error, *_ in outcomes)
    print(
        f"{converged} of {len(outcomes)} converged; {fooled} of them out of balance by more than {TOLERANCE}"
    )
    sys.exit(0 if not fooled and converged >= SHARE_CONVERGED * len(outcomes) else 1)


if __name__ == "__main__":
    main()
