"""A posterior in MrBayes's terms: its names for the columns, and clock trees in substitutions per site."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from mcmcphy.jit.arrays import Floats
from mcmcphy.model.registry import type_of
from mcmcphy.model.spec import Analysis, Clock
from mcmcphy.setup.block_files import BlockFiles
from mcmcphy.store.records import Posterior, RunRecord, Samples

_NAMES = {"lnLike": "LnL", "lnPrior": "LnPr"}
_TREE_SIZES = ("TH", "TL")


def stem_of(column: str) -> str:
    """A column's name without its partitions."""
    return column.partition("{")[0]


@dataclass(frozen=True, eq=False)
class Converted:
    posterior: Posterior
    clock_rates: tuple[Floats, ...] | None  # [run][sample], if the trees have ages apart from their heights
    tree_label: str  # "{all}" under partitions


def in_mrbayes_terms(posterior: Posterior, files: BlockFiles, same_length: bool = True) -> Converted:
    """MrBayes summarises only runs of one length, so a run that got ahead loses its last samples."""
    analysis, stems = posterior.analysis, [stem_of(name) for name in posterior.columns]
    partitioned = len(analysis.partitions) > 1 if analysis else "TL{all}" in posterior.columns
    label = "{all}" if partitioned else ""
    columns = tuple(_NAMES.get(name, name) + label * (name in _TREE_SIZES) for name in posterior.columns)
    count = min(len(run.samples.generation) for run in posterior.runs) if same_length else None
    runs, rates = [], []
    for run in posterior.runs:
        samples = Samples(*(getattr(run.samples, name)[:count] for name in Samples.__dataclass_fields__))
        if posterior.rooted:
            rates.append(_clock_rates(posterior, stems, samples))
            samples = _in_substitutions(posterior, stems, samples, rates[-1], files.gene_copies)
        runs.append(RunRecord(samples, run.statistics))
    dated = files.calibrated or bool(analysis and analysis.clock and analysis.clock.tip_ages)
    timed = posterior.rooted and (dated or any(np.any(np.abs(each - 1) > 1e-5) for each in rates))
    timed |= "clockrate" in stems and posterior.rooted
    return Converted(
        replace(posterior, columns=columns, runs=tuple(runs)), tuple(rates) if timed else None, label
    )


def _clock_rates(posterior: Posterior, stems: list[str], samples: Samples) -> Floats:
    if "clockrate" in stems:
        return samples.values[:, stems.index("clockrate")]
    if (analysis := posterior.analysis) and analysis.clock:
        return np.full(len(samples.generation), analysis.parameters[analysis.clock.rate].value[0])
    return _units_of_sizes(stems, samples)


def _units_of_sizes(stems: list[str], samples: Samples) -> Floats:
    """Trees that were read from MrBayes's files are in time, while their column TL is in substitutions."""
    if "TL" not in stems:
        return np.ones(len(samples.generation))
    return samples.values[:, stems.index("TL")] / samples.length.sum(axis=1, dtype=np.float64)


def _in_substitutions(
    posterior: Posterior, stems: list[str], samples: Samples, rate: Floats, gene_copies: float
) -> Samples:
    values = samples.values.copy()
    to_substitutions = rate if posterior.analysis else rate / _units_of_sizes(stems, samples)
    for column, stem in enumerate(stems):
        if stem in _TREE_SIZES:
            values[:, column] *= to_substitutions
    if (analysis := posterior.analysis) and analysis.clock:
        log_prior = values[:, stems.index("lnPrior")]
        log_prior += _tree_prior_shift(analysis, analysis.clock, rate)
        for parameter in (analysis.parameters[index] for index in analysis.clock.parameters):
            if (declared := type_of(parameter)).column in stems:
                converted = declared.per_substitution_in_block and not parameter.per_substitution
                factor = (
                    rate ** (declared.time_power * converted) / gene_copies**declared.individuals_in_block
                )
                values[:, stems.index(declared.column)] *= factor
                log_prior -= np.log(factor)
    length = np.multiply(
        samples.length, rate[:, None], out=np.empty_like(samples.length), casting="same_kind"
    )
    return replace(samples, values=values, length=length)


def _tree_prior_shift(analysis: Analysis, clock: Clock, rate: Floats) -> Floats | float:
    """MrBayes's coalescent is a density of depths in substitutions. Its birth-death trees have no labels."""
    taxa = len(analysis.taxa)
    if analysis.find(clock, "population_size") is not None:
        return -(taxa - 1) * np.log(rate)
    if clock.taxa_are_data and analysis.find(clock, "net_diversification") is not None:
        return math.lgamma(taxa + 1) - (taxa - 1) * math.log(2)
    return 0.0
