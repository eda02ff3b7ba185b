"""The tables of `sump`: .pstat, .lstat and .mstat."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from mcmcphy.jit.arrays import Floats
from mcmcphy.model.substitution.submodels import SUBMODEL_NAMES
from mcmcphy.setup.block_files import SumCommand
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.mrbayes.statistics import across_runs, ess, log_mean_exp, moments, psrf
from mcmcphy.summaries.mrbayes.units import stem_of

Rows = Iterator[list[Any]]

_MODELS = {
    "aamodel": (
        "Poisson",
        "Jones",
        "Dayhoff",
        "Mtrev",
        "Mtmam",
        "Wag",
        "Rtrev",
        "Cprev",
        "Vt",
        "Blosum",
        "LG",
    ),
    "gtrsubmodel": tuple(map(str, SUBMODEL_NAMES)),
}


def sump_tables(kept: Kept, command: SumCommand) -> dict[str, Rows]:
    """By the file's ending. Only a run that jumps between models has an .mstat."""
    tables = {"pstat": _parameters(kept, command.hpd), "lstat": _likelihoods(kept)}
    if any(stem_of(name) in _MODELS for name in kept.posterior.columns):
        tables["mstat"] = _models(kept, command.minprob)
    return tables


def _by_run(kept: Kept, column: int) -> list[Floats]:
    return [kept.values[run, column] for run in kept.runs]


def _parameters(kept: Kept, hpd: bool) -> Rows:
    several = len(kept.runs) > 1
    mixing = ["minESS", "avgESS", "PSRF"] if several else ["ESS"]
    yield ["Parameter", "Mean", "Variance", "Lower", "Upper", "Median", *mixing]
    for column, name in enumerate(kept.posterior.columns):
        if stem_of(name) not in ("LnL", "LnPr", *_MODELS):
            runs = _by_run(kept, column)
            sizes = np.array([ess(run) for run in runs])
            yield [
                name,
                *moments(runs, hpd),
                *([sizes.min(), sizes.mean(), psrf(runs)] if several else sizes),
            ]


def _likelihoods(kept: Kept) -> Rows:
    runs = _by_run(kept, kept.posterior.columns.index("LnL"))
    rows = [["run", "arithmetic_mean", "harmonic_mean", "values_discarded"]]
    for name, logs in [*enumerate(runs, 1), ("all", np.concatenate(runs))]:
        rows.append([name, log_mean_exp(logs), -log_mean_exp(-logs), "no"])  # type: ignore[list-item]
    yield from rows if len(runs) > 1 else (row[1:] for row in rows[:2])


def _models(kept: Kept, least: float) -> Rows:
    several = len(kept.runs) > 1
    yield from ([], [], ["Model", "Probability", *(["Std_dev", "Min_prob", "Max_prob"] if several else [])])
    for column, name in enumerate(kept.posterior.columns):
        if models := _MODELS.get(stem_of(name)):
            counts = np.array(
                [np.bincount(run.astype(int), minlength=len(models)) for run in _by_run(kept, column)]
            )
            shares = counts / kept.sizes[:, None]
            for model in np.argsort(-counts.sum(axis=0), kind="stable"):
                if (share := shares[:, model].mean()) > least:
                    yield [
                        f"{name}[{models[model]}]",
                        share,
                        *(across_runs(shares[:, model]) if several else ()),
                    ]
