"""The probability of one rare clade of a time tree, beside BEAST 1.10, which seldom finds it unaided.

    python -m tools.validation.rare_clade DS4 Cladonia Elaphomyces Monascus Talaromyces     about 5 CPU-minutes

Each word picks the taxa whose names hold it. BEAST runs with the clade's prior odds multiplied so that, if mcmcphy
is right, it spends half of its time there. Dividing the odds again gives its own estimate. Half of its runs start
inside the clade. The exit status is 1 if the programs differ by more than chance would once in a hundred times.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats
from scipy.special import expit, logit

from mcmcphy.tree.convert import to_phylogeny
from mcmcphy.tree.splits import keys_of
from tools.common.beast_xml import beast_xml
from tools.common.clock_runs import (
    FALSE_ALARMS,
    add_common_options,
    analysis_of,
    call_beast,
    clade_keys,
    read_run,
    run_mcmcphy,
)
from tools.common.trials import new_problem, run_of

INTERVAL = 200  # generations between BEAST's samples
APART = 100_000  # generations between our starts for it; closer ones would all lie on one peak


def starts(analysis, key, options):
    """Independent states from the posterior, by turns with the clade and without it."""
    run = run_of(*new_problem(analysis, options.backend, seed=options.seed, history="none"), 0)
    for index in range(options.runs):
        while True:
            run.advance(run.generation + APART)
            chain = run.chains[int(run._ladder.chain_on[0])]
            tree = to_phylogeny(chain.tree)
            if (key in clade_keys(tree.parent[None])) == (index % 2 == 0):
                yield tree, chain.model.values
                break


def presence(draws, key):
    return (draws.clades == key).any(axis=1)


def log_odds_and_error(traces):
    shares = np.array([trace.mean() for trace in traces])
    mean = shares.mean()
    return logit(mean), stats.sem(shares) / (mean * (1 - mean))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data")
    parser.add_argument("words", nargs="+")
    parser.add_argument("--beast", type=float, default=30, help="the seconds of each of its runs")
    parser.add_argument("--seconds", type=float, default=5, help="of each run of mcmcphy")
    add_common_options(parser, runs=6)
    options = parser.parse_args()
    analysis = analysis_of(options.data)
    members = [any(word in name for word in options.words) for name in analysis.taxa]
    taxa, key = np.array(analysis.taxa)[members].tolist(), keys_of(np.array([members]), True)[0]
    runs = run_mcmcphy(analysis, options, options.seconds)
    ours, our_error = log_odds_and_error([presence(run, key) for run in runs])
    if not np.isfinite(ours):
        sys.exit(f"mcmcphy is not in doubt about the clade of {', '.join(taxa)}")

    traces = []
    with tempfile.TemporaryDirectory() as folder:
        for index, (tree, values) in enumerate(starts(analysis, key, options)):
            xml = Path(folder, f"run{index}.xml")
            xml.write_text(beast_xml(analysis, tree, values, xml.stem, INTERVAL, (taxa, -ours)))
            call_beast(xml, 1000 * options.seed + index, options.beast, INTERVAL)
            traces.append(presence(read_run(xml.with_suffix(".trees"), analysis, 0), key))
            crossings = np.diff(traces[-1]).sum()
            print(
                f"  run {index}: inside {traces[-1].mean():.2f} of the time, {crossings} crossings",
                flush=True,
            )
    shift, their_error = log_odds_and_error(traces)
    for program, odds, error in (("mcmcphy", ours, our_error), ("BEAST", ours + shift, their_error)):
        print(
            f"{program}: {expit(odds):.4f}, within one error {expit(odds - error):.4f} to {expit(odds + error):.4f}"
        )
    errors = abs(shift) / np.hypot(our_error, their_error)
    limit = stats.t.isf(FALSE_ALARMS / 2, options.runs - 1)
    print(f"They differ by {errors:.1f} errors (limit {limit:.1f}).")
    sys.exit(not errors <= limit)


if __name__ == "__main__":
    main()
