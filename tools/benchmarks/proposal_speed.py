"""Proposals a second on one core, beside MrBayes with BEAGLE.

    python -m tools.benchmarks.proposal_speed                       DS1 and DS7, under JC and GTR+G4
    python -m tools.benchmarks.proposal_speed AZ12 --models GTR+G4 --backends native --seconds 30
    python -m tools.benchmarks.proposal_speed mine.nex              a NEXUS file, under the model of its own block

Each program runs one chain. MrBayes uses its default moves, and we give the same share of our proposals to the
nearest counterpart of each ("move for move"). It scales the whole tree at one branch proposal in ten, which is
far more often than any of our mixtures. So "like shares" keeps the topology and parameter moves and the total for
branches, but divides that total as our mixtures do. "Default" is our own mixture. All are timed in processor
seconds, without start-up. Proposals of ours that are void, and so need no likelihood, are not counted.
"""

import re
import tempfile
from collections import Counter

from mcmcphy.mcmc.schedule import focus_count
from mcmcphy.moves.mixtures import FAMILIES
from mcmcphy.moves.registry import registry
from tools.common import trials
from tools.validation.compare_mrbayes import without_run_commands

# The first pattern that matches a move of MrBayes gives its counterpart.
COUNTERPARTS = {
    r"^ExtSPR": "forced_espr",
    r"^ExtTBR": "forced_etbr",
    r"^NNI": "snni",
    r"^Pars": "pspr2",
    r"^Multiplier\(V": "branch",
    r"^Nodeslider": "node_slider",
    r"^TLMultiplier": "tree_length",
    r"Aamodel": "protein_matrix",
    r"Ratemultiplier": "rate_pair",
    r"Revmat|Pi": "simplex",
    r"": "scalar",
}
PARAMETER_MOVES = (
    "joint_walk",
    "joint_draw",
    "scalar",
    "simplex",
    "rate_pair",
    "category_shift",
    "submodel",
    "protein_matrix",
)
PROBE = 300  # generations


def mrbayes_speed(data, block, seconds):
    """Its proposals a second, and the share of each of our moves that matches its mixture."""

    def timed(generations):
        mcmc = f"nruns=1 nchains=1 ngen={generations} samplefreq={generations} printfreq={generations}"
        with tempfile.TemporaryDirectory() as folder:
            output, _, processor = trials.call_mrbayes(folder, data, block, 1, mcmc)
        return output, processor

    output, start_up = timed(1)
    generations = PROBE
    while (spent := timed(generations)[1] - start_up) < seconds / 2:
        generations = int(generations * min(10.0, seconds / max(spent, 0.01)))
    shares = Counter()
    for percent, move in re.findall(r"^ +([\d.]+) % +(\S+)$", output, re.MULTILINE):
        shares[next(ours for pattern, ours in COUNTERPARTS.items() if re.search(pattern, move))] += float(
            percent
        )
    return generations / spent, shares


def with_our_branch_moves(shares, path):
    tips = len(trials.read_analysis(path).analysis.taxa)
    companions = FAMILIES["unrooted"].companions
    rates = {name: weight * focus_count(registry()[name].focus, tips) for name, weight in companions.items()}
    scale = sum(shares[name] for name in rates) / sum(rates.values())
    return dict(shares) | {name: rate * scale for name, rate in rates.items()}


def as_mixture(shares):
    return ",".join(f"{name}={share}" for name, share in (dict.fromkeys(PARAMETER_MOVES, 0) | shares).items())


def our_speed(path, model, backend, moves, seconds):
    run = trials.new_run(path, model, backend, seed=1, chains=1, moves=moves)
    spent = trials.advance_for(run, seconds)
    statistics = run.statistics()
    return (statistics.proposed - statistics.void).sum() / spent


def main():
    models = {model.name: model for model in (trials.JC, trials.GTR)}
    parser = trials.parser_for(__doc__)
    parser.add_argument("names", nargs="*", default=["DS1", "DS7"])
    parser.add_argument("--models", nargs="+", default=list(models), choices=list(models))
    parser.add_argument("--backends", nargs="+", default=["native", "numba"])
    parser.add_argument("--seconds", type=float, default=4)
    options = parser.parse_args()
    for name in options.names:
        path = trials.alignment(name)
        for model in [None] if path.suffix == ".nex" else map(models.get, options.models):
            data, block = (trials.as_nexus(path), model.block) if model else (without_run_commands(path), "")
            theirs, shares = mrbayes_speed(data, block, options.seconds)
            line = f"{path.stem} {model.name if model else ''}: MrBayes {theirs:,.0f}"
            mixtures = {
                "default": "default",
                "like shares": as_mixture(with_our_branch_moves(shares, path)),
                "move for move": as_mixture(shares),
            }
            for backend in options.backends:
                for label, moves in mixtures.items():
                    ours = our_speed(path, model, backend, moves, options.seconds)
                    line += f"\n  {backend}, {label}: {ours:,.0f} ({ours / theirs:.1f} times)"
            print(line, flush=True)


if __name__ == "__main__":
    main()
