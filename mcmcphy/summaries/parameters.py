"""The table of model parameters."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mcmcphy.summaries.estimators import bulk_ess_and_rhat, median_and_interval
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.plain import number

HEADER = ("parameter", "mean", "sd", "median", "95% HPD from", "to", "ESS", "R-hat")
_VALUES_AT_ONCE = 1 << 15  # they stay in the processor's cache


class ParameterRow(NamedTuple):
    """`ess` is for all runs together. It and `rhat` are nan for a constant, or with too few samples."""

    name: str
    mean: float
    sd: float
    median: float
    hpd_lower: float
    hpd_upper: float
    ess: float
    rhat: float

    def cells(self) -> list[str]:
        """For people, under `HEADER`."""
        mixing = ["-", "-"] if math.isnan(self.ess) else [f"{self.ess:,.0f}", f"{self.rhat:.3f}"]
        digits = 7 if abs(self.mean) > 1000 else 4
        location = [number(value, digits) for value in (self.median, self.hpd_lower, self.hpd_upper)]
        return [self.name, number(self.mean, digits), number(self.sd, 3), *location, *mixing]


def tabulate_parameters(kept: Kept) -> list[ParameterRow]:
    """A row for each column whose kept values are all finite."""
    finite, rows = np.flatnonzero(kept.finite), []
    step = max(4, _VALUES_AT_ONCE // kept.count)
    for columns in np.array_split(finite, 1 + len(finite) // step):
        values = np.ascontiguousarray(np.hstack([own[:, columns].T for own in kept.of_each_run("values")]))
        ess, rhat = bulk_ess_and_rhat(kept.by_run(values.T))
        for column, own, *mixing in zip(columns, values, ess.tolist(), rhat.tolist(), strict=True):
            moments = float(own.mean()), float((own - own[0]).std())
            rows.append(
                ParameterRow(kept.posterior.columns[column], *moments, *median_and_interval(own), *mixing)
            )
    return rows
