"""The ranking of tree proposals by convergence, after Lakner et al. (2008).

    python -m tools.papers.lakner --jobs 2

Each move runs alone, at the paper's middle setting, in one chain from a random tree, under JC with Exp(10) branch
lengths. A run has converged if the ASDSF between its last 75% and the reference is under 0.01 at its end; its time
is the first generation at which that held. Data with no published reference get one from two runs of `default`.
"""

import math

import numpy as np

from tools.common import trials

MOVES = {
    "rSPR": "rspr",
    "eTBR": "etbr",
    "eSPR": "espr",
    "eSTS": "ests",
    "stNNI": f"stnni(width={2 * math.log(1.6)})",
    "LOCAL": "local",
    "CC": "cc",
}
LIMIT = 0.01
CHECKPOINTS = np.geomspace(0.005, 1.0, 30)  # shares of a run


def reference_run(name, seed, seconds):
    run = trials.new_run(trials.alignment(name), trials.JC, seed=seed, history="none")
    trials.advance_for(run, seconds)
    samples = run.drain().samples
    return trials.split_frequencies(samples.parent[trials.after_burnin(samples)])


def trial(name, move, seed, generations, reference):
    """The ASDSF at each checkpoint."""
    alone = f"{move},branch=0,node_slider=0,tree_length=0"
    settings = {"chains": 1, "start": "random", "history": "none", "sample_every": 100}
    run = trials.new_run(trials.alignment(name), trials.JC, seed=seed, moves=alone, **settings)
    run.advance(generations)
    parent = run.drain().samples.parent
    ends = np.ceil(CHECKPOINTS * len(parent)).astype(int)
    return [trials.asdsf(trials.split_frequencies(parent[end // 4 : end]), reference) for end in ends]


def main():
    parser = trials.parser_for(__doc__)
    parser.add_argument("names", nargs="*", default=["DS2", "DS3", "DS9", "DS11"])
    parser.add_argument("--replicates", type=int, default=10)
    parser.add_argument("--generations", type=int, default=400_000)
    parser.add_argument("--reference-seconds", type=float, default=8)
    options = parser.parse_args()
    print("data  move   converged  median generations  median final ASDSF")
    for name in options.names:
        reference = trials.reference_for(name, trials.JC)
        if not reference:
            work = [(name, seed, options.reference_seconds) for seed in (1, 2)]
            runs = trials.in_parallel(reference_run, work, options.jobs)
            print(f"{name:6}the two reference runs have ASDSF {trials.asdsf(*runs):.4f}")
            reference = trials.pooled(runs)
        for label, move in MOVES.items():
            work = [(name, move, seed, options.generations, reference) for seed in range(options.replicates)]
            curves = np.array(trials.in_parallel(trial, work, options.jobs))
            below = curves < LIMIT
            times = (
                np.where(below.any(axis=1), CHECKPOINTS[below.argmax(axis=1)], np.inf) * options.generations
            )
            print(
                f"{name:6}{label:7}{below[:, -1].sum():3} of {len(below):<4}{np.median(times):18,.0f}"
                f"{np.median(curves[:, -1]):20.4f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
