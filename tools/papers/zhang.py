"""Parsimony-guided against extending moves on a large tree, after Zhang et al. (2020).

    python -m tools.papers.zhang --jobs 2

Single chains start from random trees, under GTR+F+G4, with 36% of proposals for the topology, 60% for branch
lengths and 4% for parameters. The paper ran 16 of 10 million generations each.
"""

import time

import numpy as np

from tools.common import trials

MIXTURES = {
    "2 eSPR : 1 eTBR": ("forced_espr", "forced_etbr"),
    "2 pSPR1 : 1 pTBR1": ("pspr1", "ptbr1"),
    "2 pSPR2 : 1 pTBR2": ("pspr2", "ptbr2"),
}
OTHERS = "branch=59.5,tree_length=0.5,node_slider=0,scalar=1,simplex=3,joint_walk=0,joint_draw=0,snni=0.01"
MODEL = trials.GTR._replace(name="GTR+F+G4")
SAMPLES = 1000
NEAR = (1000, 100)  # log units below the best run's last quarter


def trial(name, pair, seed, generations):
    """Its log likelihoods, its splits, the two moves' acceptance in the second half, and its time."""
    moves = f"{pair[0]}=24,{pair[1]}=12,{OTHERS}"
    settings = {"chains": 1, "start": "random", "history": "none", "sample_every": generations // SAMPLES}
    run = trials.new_run(trials.alignment(name), MODEL, seed=seed, moves=moves, **settings)
    start = time.process_time()
    run.advance(generations // 2)
    half = run.statistics()
    run.advance(generations)
    whole, samples = run.statistics(), run.drain().samples
    acceptance = (whole.accepted - half.accepted)[0, :2] / (whole.proposed - half.proposed)[0, :2]
    splits = trials.split_frequencies(samples.parent[SAMPLES // 2 :])
    return samples.values[:, 0], splits, acceptance, time.process_time() - start


def main():
    parser = trials.parser_for(__doc__)
    parser.add_argument("name", nargs="?", default="AZ12")
    parser.add_argument("--replicates", type=int, default=2)
    parser.add_argument("--generations", type=int, default=400_000)
    options = parser.parse_args()
    count = options.replicates
    work = [
        (options.name, pair, seed, options.generations) for pair in MIXTURES.values() for seed in range(count)
    ]
    results = trials.in_parallel(trial, work, options.jobs)
    best = max(logs[-SAMPLES // 4 :].mean() for logs, *_ in results)
    print(f"The best run's last quarter has mean log likelihood {best:.0f}")
    for number, label in enumerate(MIXTURES):
        logs, splits, acceptance, seconds = zip(*results[number * count : (number + 1) * count], strict=True)
        print(
            f"{label}: {np.mean(seconds):.0f} s a run; ASDSF of the second halves {trials.asdsf(*splits):.3f}"
        )
        print(
            "  accepted in the second half:", ", ".join(f"{rate:.2%}" for rate in np.mean(acceptance, axis=0))
        )
        print(
            "  last quarter, below the best:",
            ", ".join(f"{best - own[-SAMPLES // 4 :].mean():.0f}" for own in logs),
        )
        for gap in NEAR:
            steps = [np.flatnonzero(own > best - gap)[:1] * (options.generations // SAMPLES) for own in logs]
            print(
                f"  generations to within {gap}:",
                ", ".join(f"{s[0]:,}" if len(s) else "never" for s in steps),
            )


if __name__ == "__main__":
    main()
