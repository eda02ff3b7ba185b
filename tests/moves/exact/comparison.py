"""A small analysis, stated twice: as a user would give it to the package, and as plain mathematics."""

import functools
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mcmcphy.mcmc.problem import Problem
from mcmcphy.setup.request import read_analysis
from mcmcphy.setup.settings import Settings
from tests.moves import harness
from tests.moves.exact.integration import integrate

COMMON = 0.02  # rarer topologies and values are pooled, as batch means could not tell their errors
_DISCRETE = ("aamodel", "k_revmat")


def _nexus(blocks, tip_ages):
    """A partition for each pair of a data type and its rows. Dates end the names."""
    ends = np.cumsum([len(rows[0]) for _, rows in blocks])
    ranges = [f"{start + 1}-{end}" for start, end in zip([0, *ends], ends, strict=False)]
    types = ",".join(f"{datatype}:{sites}" for (datatype, _), sites in zip(blocks, ranges, strict=True))
    sequences = zip(*(rows for _, rows in blocks), strict=True)
    matrix = [f"{name} {''.join(row)}" for name, row in zip(names(tip_ages), sequences, strict=True)]
    charsets = "".join(f"charset part{number} = {sites};" for number, sites in enumerate(ranges))
    return "\n".join(
        [
            f"#NEXUS\nbegin data; dimensions ntax={len(matrix)} nchar={ends[-1]};",
            f"format datatype={f'mixed({types})' if len(blocks) > 1 else blocks[0][0]} missing=?; matrix",
            *matrix,
            f"; end;\nbegin sets; {charsets} end;\n",
        ]
    )


def names(tip_ages):
    return [f"t{taxon}_{2000 - age:.3f}" for taxon, age in enumerate(tip_ages)]


@dataclass(frozen=True, eq=False)
class Case:
    blocks: tuple  # for the package: each partition's data type and rows
    options: dict  # for the package
    trees: object  # one of `exact.trees`
    partitions: object  # from a `Draw` to a list of `Sites`, which is empty if the data do not count
    points: int = 2**15
    settings: dict = field(default_factory=dict)

    @property
    def taxa(self):
        return self.trees.taxa

    @functools.cached_property
    def analysis(self):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "case.nex")
            path.write_text(_nexus(self.blocks, getattr(self.trees, "tip_ages", (0.0,) * self.taxa)))
            return read_analysis(path, **self.options).analysis

    @functools.cached_property
    def columns(self):
        return Problem(self.analysis, Settings(seed=0)).columns

    def new_run(self, moves, **settings):
        return harness.new_run(self.analysis, moves, **self.settings, **settings)

    @functools.cached_property
    def exact(self):
        """{name: (a function of a column, the exact means of its results, their variances)}"""
        draws = integrate(self, self.points * harness.SCALE, harness.SEED)
        found = {}
        for name, values in {"topology": draws.topology, **draws.columns}.items():
            discrete = name in ("topology", *_DISCRETE)
            statistics = (_indicators if discrete else _moments)(values, draws.weight)
            found[name] = (statistics, *draws.mean(statistics(values)))
        return found

    def _topologies(self, parent):
        """Each tree's place among the prior's topologies; -1 if it is not there."""
        known = {
            tuple(row): number for number, row in enumerate(self.trees.clades(self.trees.parents).tolist())
        }
        return np.array([known.get(tuple(row), -1) for row in self.trees.clades(parent).tolist()])

    def observed(self, samples):
        """The samples, by the names of `exact`."""
        tips = {f"tip {tip}": samples.length[:, tip].astype(float) for tip in range(self.taxa)}
        columns = dict(zip(self.columns, samples.values.T, strict=True))
        return {"topology": self._topologies(samples.parent), **tips, **columns}

    def deviations(self, samples):
        """{name: the most standard errors between a statistic of the samples and its exact value}"""
        observed, found = self.observed(samples), {}
        for name, (statistics, expected, variance) in self.exact.items():
            values = statistics(observed[name])
            found[name] = float(_deviations(values, expected, variance).max())
        return found | {"trees outside the prior": np.inf if (observed["topology"] < 0).any() else 0.0}

    def assert_exact(self, samples):
        found = self.deviations(samples)
        assert max(found.values()) < harness.LIMIT, found

    def assert_wrong(self, samples):
        found = self.deviations(samples)
        assert max(found.values()) > harness.LIMIT, found


def _indicators(values, weight):
    distinct, place = np.unique(values, return_inverse=True)
    common = distinct[np.bincount(place, weight) > COMMON]
    return lambda own: np.column_stack([own[:, None] == common, ~np.isin(own, common)])


def _moments(values, weight):
    """The centre and the spread, on a bounded scale, so that no long tail upsets the batch means."""
    low, middle, high = np.quantile(values, [0.16, 0.5, 0.84], weights=weight, method="inverted_cdf")

    def statistics(own):
        bounded = np.tanh((own - middle) / np.where(own < middle, middle - low, high - middle) / 1.5)
        return np.column_stack([bounded, bounded**2])

    return statistics


def sampling_variance(values, expected):
    """Of each column's mean, from batch means. A frequency's is never less than that of independent draws."""
    batches = values[len(values) % harness.BATCHES :].reshape(harness.BATCHES, -1, values.shape[1])
    variance = batches.mean(axis=1).var(axis=0, ddof=1) / harness.BATCHES
    return np.maximum(variance, expected * (1 - expected) / len(values) * (values.dtype == bool))


def _deviations(values, expected, variance):
    total = sampling_variance(values, expected) + variance
    return np.abs(values.mean(axis=0) - expected) / np.sqrt(np.maximum(total, 1e-24))
