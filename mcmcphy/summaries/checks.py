"""The conditions that a converged analysis meets. docs/diagnostics.md gives the reasons for the limits."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.parameters import ParameterRow
from mcmcphy.summaries.split_table import SplitTable, abridged, asdsf, side_names, wandering_taxa

FEWEST_SAMPLES = 100
LARGEST_ASDSF = 0.01
SPLIT_ERROR = 0.015
# Among thousands of splits a few always look bad, so a small share is held to a wider limit.
ALWAYS_STRICT, EXCUSED_SHARE, EXCUSED_ERROR = 50, 0.05, 0.04
FEWEST_ESS = 200
LARGEST_RHAT = 1.02
_NAMED = 5


class Check(NamedTuple):
    """`growth` is the factor by which the kept samples must grow to meet the limit: at most 1 once met."""

    name: str
    value: float
    limit: str
    growth: float
    faults: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        return self.growth <= 1


def check_samples(kept: Kept) -> Check:
    fewest = int(kept.sizes.min())
    return Check("samples kept in each run", fewest, f"at least {FEWEST_SAMPLES}", FEWEST_SAMPLES / fewest)


def check_copies(kept: Kept) -> list[Check]:
    """A check that fails if runs had the same seed, or one is a copy of another; otherwise none."""
    samples = [run.samples for run in kept.posterior.runs]
    shared = min(len(each.generation) for each in samples)
    recent = slice(max(0, shared - FEWEST_SAMPLES), shared)
    distinct = len({each.values[recent].tobytes() + each.parent[recent].tobytes() for each in samples})
    if distinct == len(samples) or not np.isfinite(kept.values).any():
        return []
    return [Check("distinct runs", distinct, f"all {len(samples)}", math.inf)]


def check_asdsf(table: SplitTable) -> list[Check]:
    value = asdsf(table.by_run)
    if value is None:
        return []
    return [Check("ASDSF", value, f"at most {LARGEST_ASDSF}", (value / LARGEST_ASDSF) ** 2)]


def check_split_errors(kept: Kept, table: SplitTable) -> list[Check]:
    if not len(table.split):
        return []
    order = np.argsort(-table.error, kind="stable")
    excused = int(EXCUSED_SHARE * max(0, table.uncertain.sum() - ALWAYS_STRICT))

    def check(name: str, rank: int, limit: float) -> Check:
        error = float(table.error[order[rank]])
        return Check(name, error, f"at most {limit}", (error / limit) ** 2)

    checks = [check("largest error of a split", 0, EXCUSED_ERROR if excused else SPLIT_ERROR)]
    if excused:
        checks.append(check(f"the same, the worst {excused} splits aside", excused, SPLIT_ERROR))
    failed = next((number for number, each in enumerate(checks) if not each.passed), None)
    if failed is not None:
        worst = order[:_NAMED][table.error[order[:_NAMED]] > SPLIT_ERROR]
        checks[failed] = checks[failed]._replace(faults=_split_faults(kept, table, worst))
    return checks


def _split_faults(kept: Kept, table: SplitTable, rows: np.ndarray) -> tuple[str, ...]:
    faults = []
    for row, members in zip(rows, kept.index.members(table.split[rows]), strict=True):
        runs = ", ".join(f"{frequency:.2f}" for frequency in table.by_run[:, row])
        faults.append(
            f"({abridged(side_names(members, kept))}): {table.probability[row]:.2f}"
            + f" +/- {table.error[row]:.3f}"
            + (f", by run {runs}" if len(kept.runs) > 1 else "")
        )
    if taxa := wandering_taxa(kept, table, rows):
        faults.append(f"taxa that move between these and their rivals: {abridged(taxa, 10)}")
    return tuple(faults)


def check_parameters(parameters: list[ParameterRow]) -> list[Check]:
    varying = [row for row in parameters if not math.isnan(row.ess)]
    if not varying:
        return []
    by_ess = sorted(varying, key=lambda row: row.ess)[:_NAMED]
    by_rhat = sorted(varying, key=lambda row: -row.rhat)[:_NAMED]
    scarce = tuple(f"{row.name}: ESS {row.ess:.0f}" for row in by_ess if row.ess < FEWEST_ESS)
    unmixed = tuple(f"{row.name}: R-hat {row.rhat:.3f}" for row in by_rhat if row.rhat > LARGEST_RHAT)
    ess, rhat = by_ess[0].ess, by_rhat[0].rhat
    return [
        Check("smallest parameter ESS", ess, f"at least {FEWEST_ESS}", FEWEST_ESS / ess, scarce),
        Check(
            "largest parameter R-hat",
            rhat,
            f"at most {LARGEST_RHAT}",
            (rhat - 1) / (LARGEST_RHAT - 1),
            unmixed,
        ),
    ]
