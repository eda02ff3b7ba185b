"""The tables of `sumt`: .parts, .tstat, .vstat, .brparams and .trprobs."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from mcmcphy.formats.mrbayes_names import bare_or_quoted
from mcmcphy.formats.tree_rows import numbered_topologies
from mcmcphy.jit.arrays import Floats
from mcmcphy.setup.block_files import SumCommand
from mcmcphy.summaries.files import MARK
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.mrbayes.branches import Branches
from mcmcphy.summaries.mrbayes.samples import translate_lines
from mcmcphy.summaries.mrbayes.statistics import across_runs, moments, psrf
from mcmcphy.summaries.mrbayes.sump import Rows
from mcmcphy.summaries.topologies import Topologies

_MARKS = np.frombuffer(b".*", np.uint8)
_HIGHEST_PSRF = 10


def sumt_tables(kept: Kept, clock_rates: Floats | None, label: str, command: SumCommand) -> dict[str, Rows]:
    """By the file's ending. They list the splits that reach `minpartfreq` in some run, commonest first."""
    listed = np.flatnonzero((kept.split_counts >= command.minpartfreq * kept.sizes[:, None]).any(axis=0))
    listed = listed[np.argsort(-kept.split_probability[listed], kind="stable")]
    branches = Branches(kept, clock_rates, listed)
    tables = {"parts": _partitions(branches, kept.rooted)}
    if command.table:
        tables |= {"tstat": _frequencies(branches), "vstat": _sizes(branches, label, command.hpd)}
    if command.savebrparams:
        tables["brparams"] = _samples(branches, label, command.minbrparamfreq)
    return tables


def _partitions(branches: Branches, rooted: bool) -> Rows:
    yield ["ID", "Partition"]
    for branch, side in enumerate(branches.members()):
        if branch or rooted:
            yield [branch, _MARKS[side.view(np.uint8)].tobytes().decode()]


def _frequencies(branches: Branches) -> Rows:
    several = branches.counts.shape[1] > 1
    yield ["ID", "#obs", "Probability(=s)", *(["Stddev(s)", "Min(s)", "Max(s)", "Nruns"] if several else [])]
    for branch in range(1 + branches.tips, branches.count):
        counts, frequencies = branches.counts[branch], branches.frequencies[branch]
        spread = [*across_runs(frequencies), np.count_nonzero(counts)] if several else []
        yield [branch, "", counts.sum(), frequencies.mean(), *spread]  # MrBayes has two tabs after the ID


def _sizes(branches: Branches, label: str, hpd: bool) -> Rows:
    several = branches.counts.shape[1] > 1
    interval = "CredInt" if hpd else "HPD"  # MrBayes has these the wrong way round, and scripts expect it
    header = ["Parameter", "Mean", "Variance", f"{interval}_Lower", f"{interval}_Upper", "Median"]
    yield header + ["PSRF", "Nruns"] * several
    for quantity, branch in branches.measures(branches.count):
        runs = branches.values(quantity, branch)
        row = [f"{quantity}{label}[{branch}]", *moments(runs, hpd)]
        if several:
            factor = psrf(runs)
            row += [factor if factor <= _HIGHEST_PSRF else math.nan, sum(len(run) > 0 for run in runs)]
        yield row


def _samples(branches: Branches, label: str, least: float) -> Rows:
    """A column holds a branch's values from the top of each run down, so a row is not one tree."""
    sizes = branches.counts[0]
    measures = list(branches.measures(int((branches.counts.sum(axis=1) >= int(least * sizes[0])).sum())))
    yield [f"{quantity}{label}[{branch}]" for quantity, branch in measures]
    table = np.full((len(sizes), sizes.max(), len(measures)), np.nan)
    for column, measure in enumerate(measures):
        for run, values in enumerate(branches.values(*measure)):
            table[run, : len(values), column] = values
    yield from (row.tolist() for run in table for row in run)


def trprobs_lines(kept: Kept, stamp: str) -> Iterator[str]:
    topologies = Topologies(kept)
    yield f"#NEXUS\n{stamp}[{MARK}]\n[The sampled topologies, by probability p.\nP is cumulative.\n]\n\n"
    yield translate_lines([bare_or_quoted(name) for name in kept.taxa], 3)
    trees = numbered_topologies((kept.parent[row] for row in topologies.example), len(kept.taxa))
    shares = zip(topologies.probability, np.cumsum(topologies.probability), trees, strict=True)
    for rank, (share, total, tree) in enumerate(shares, 1):
        yield f"   tree tree_{rank} [p = {share:.3f}, P = {total:.3f}] = [&W {share:.6f}] {tree}\n"
    yield "end;\n"
