"""Has it converged, and if not, what next?"""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mcmcphy.store.records import Posterior
from mcmcphy.summaries.burnin import MOST_FOR_TUNING
from mcmcphy.summaries.checks import (
    Check,
    check_asdsf,
    check_copies,
    check_parameters,
    check_samples,
    check_split_errors,
)
from mcmcphy.summaries.forecast import forecast
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.parameters import ParameterRow, tabulate_parameters
from mcmcphy.summaries.peaks import CHECKS, ISLANDS_CHECK, ROUND_TRIPS_CHECK, check_peaks
from mcmcphy.summaries.plain import number, plain, printable
from mcmcphy.summaries.split_table import SplitTable, abridged, asdsf, tabulate_splits

# A run that is judged again and again would stop on its first lucky estimate, so stopping asks for more.
# The second margin is for the few splits that are allowed a wider limit: two stopped jobs should agree on those too.
_STOPPING_MARGINS = (2.0, 4.0)
_FAR_APART = 0.5
_COPIES = "Not converged: two of the runs hold the same samples, so their agreement means nothing."
_COPIES_REMEDY = "leave out the copy, or make the runs again with different seeds"


@dataclass(frozen=True, eq=False)
class Verdict:
    converged: bool
    safe_to_stop: bool
    headline: str
    checks: tuple[Check, ...]
    notes: tuple[str, ...]
    next_command: str | None
    generations: int  # of the shortest run
    generations_needed: int  # in all, for each run, until it is safe to stop: a rough forecast
    burnin: tuple[int, ...]  # samples discarded from each run
    samples: int  # kept, over all runs
    asdsf: float | None
    splits: SplitTable
    parameters: list[ParameterRow]

    def lines(self) -> list[str]:
        lines = [self.headline]
        for check in self.checks:
            mark = "ok  " if check.passed else "FAIL"
            lines.append(f"  {mark}  {check.name}: {number(check.value)} ({check.limit})")
            lines += [f"          {printable(fault)}" for fault in check.faults]
        lines += [f"Note: {note}" for note in self.notes]
        return [*lines, f"Next: {self.next_command}"] if self.next_command else lines

    def as_dict(self) -> dict[str, Any]:
        fields = ("converged", "headline", "generations", "samples", "burnin", "asdsf", "notes")
        return plain(
            {name: getattr(self, name) for name in (*fields, "generations_needed", "next_command")}
            | {"largest_deviation": self.splits.largest_deviation}
            | {"checks": [check._asdict() | {"passed": check.passed} for check in self.checks]}
        )


def judge(posterior: Posterior, source: str | Path = "") -> Verdict:
    """`source` is the file that the samples came from, for the command that continues them."""
    return judge_kept(Kept(posterior), [Path(source)] if source else [])


def judge_kept(kept: Kept, sources: Sequence[Path] = ()) -> Verdict:
    splits, parameters = tabulate_splits(kept), tabulate_parameters(kept)
    generations = min(int(kept.generation[run.stop - 1]) for run in kept.runs)
    settled = max((run.statistics.settled for run in kept.posterior.runs if run.statistics), default=0)

    checks = [check_samples(kept)]
    enough = checks[0].passed
    tuning = generations < (least := int(settled / MOST_FOR_TUNING))
    if tuning:
        checks.append(Check("generations", generations, f"at least {least:,}", least / max(1, generations)))
    copies = check_copies(kept) if enough else []
    checks += copies + check_asdsf(splits)
    errors = check_split_errors(kept, splits) if enough else []
    checks += errors + (check_parameters(parameters) if enough else [])
    checks += check_peaks(kept) if enough else []
    stricter = [margin * check.growth for margin, check in zip(_STOPPING_MARGINS, errors[::-1], strict=False)]
    growth = max([check.growth for check in checks] + stricter)

    converged = all(check.passed for check in checks)
    needed = forecast(kept, generations, growth, checks)
    command = _COPIES_REMEDY if copies else _next_command(kept.posterior, sources, needed)
    return Verdict(
        converged=converged,
        safe_to_stop=growth <= 1,
        headline=_COPIES if copies else _headline(kept, checks, tuning),
        checks=tuple(checks),
        notes=tuple(_notes(kept, splits, checks)),
        next_command=None if converged else command,
        generations=generations,
        generations_needed=needed,
        burnin=kept.burnin,
        samples=kept.count,
        asdsf=asdsf(splits.by_run),
        splits=splits,
        parameters=parameters,
    )


def _headline(kept: Kept, checks: list[Check], tuning: bool) -> str:
    if tuning:
        return "Not converged: most of the run went on tuning its proposals."
    if not checks[0].passed:
        return "Not converged: there are too few samples to judge."
    failed = [check.name for check in checks if not check.passed]
    if not failed:
        return "Converged." if len(kept.runs) > 1 else "Converged, as far as a single run can show."
    if ISLANDS_CHECK in failed:
        return "Not converged: a search has found another peak, which the runs have yet to sample properly."
    if set(failed) <= set(CHECKS):
        return "Not converged: the runs agree, but have not searched long enough for other peaks."
    parts = dict.fromkeys(
        "the parameters" if "parameter" in name else "the topology" for name in failed if name not in CHECKS
    )
    return f"Not converged: more samples are needed for {' and '.join(parts)}."


def _notes(kept: Kept, splits: SplitTable, checks: list[Check]) -> list[str]:
    notes = []
    if len(kept.runs) == 1:
        notes.append(
            "With one run there is no ASDSF, and only its halves were compared. A run that is stuck on one "
            "peak agrees with itself, so two or more runs are much safer."
        )
    if kept.posterior.settings.get("seeded_from_dag"):
        notes.append(
            "The runs were seeded from the same DAG, so they are less independent, and their agreement "
            "says less about peaks that the DAG lacks."
        )
    if not checks[0].passed:
        return notes
    if not len(splits.split) and kept.index.ids.size:
        notes.append("Every split is rare: the samples say almost nothing about the topology.")
    elif not splits.uncertain.any():
        notes.append(
            "No split is uncertain, so the verdict rests on the parameters. That is right if the data settle "
            "the topology or it was fixed; chains that all stick to one tree would look the same."
        )
    if (splits.largest_deviation or 0) > _FAR_APART:
        notes.append(
            "The runs sample different peaks. If a longer run does not bring them together, the data may hold "
            "conflicting histories: try their parts on their own."
        )
    if kept.posterior.settings.get("searched_late"):
        notes.append("These runs had no record of searches for other peaks, so those were made just now.")
    if any(check.name == ROUND_TRIPS_CHECK for check in checks):
        notes.append(
            "These runs have no record of independent searches for other peaks, and heated chains can miss one. "
            "`mcmcphy resume` makes the searches."
        )
    unusable = np.flatnonzero(~kept.finite)
    if left_out := [kept.posterior.columns[column] for column in unusable]:
        notes.append(
            printable(f"Some values are not finite numbers, so these were left out: {abridged(left_out)}.")
        )
    if "lnLike" not in kept.posterior.columns:
        notes.append("There is no log likelihood among the traces: give the .p or .log files too.")
    return notes


def _next_command(posterior: Posterior, sources: Sequence[Path], needed: int) -> str:
    program = posterior.settings.get("program")
    if program == "MrBayes":
        return f"in MrBayes, with the same data and model: mcmc append=yes ngen={needed};"
    if program:
        return f"run {program} again with a chain length of {needed}"
    paths = [f"./{path}" if path.startswith("-") else path for path in map(str, sources)] or ["RUN.h5"]
    return "; ".join(f"mcmcphy resume {shlex.quote(path)} --until-converged" for path in paths)
