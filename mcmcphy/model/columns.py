"""The sampled parameters as the columns of MrBayes's .p files."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mcmcphy.data.characters import STATE_COUNTS
from mcmcphy.jit.arrays import Floats2
from mcmcphy.model.parameter_types import Extent, Support
from mcmcphy.model.priors import value_offsets
from mcmcphy.model.registry import type_of
from mcmcphy.model.spec import Analysis, Parameter


def column_names(analysis: Analysis) -> tuple[str, ...]:
    return tuple(name for index, _ in _sampled(analysis) for name in parameter_columns(analysis, index))


def column_values(analysis: Analysis, values: Floats2) -> Floats2:
    """From rows of `Model.values` to rows under `column_names`."""
    offsets = value_offsets(analysis)
    columns = [np.zeros((len(values), 0))]
    for index, parameter in _sampled(analysis):
        own = values[:, offsets[index] : offsets[index + 1]]
        columns.append(own)
        if derived := type_of(parameter).derived:
            columns.append(derived.compute(own))
    return np.hstack(columns)


def parameter_columns(analysis: Analysis, index: int) -> list[str]:
    parameter, users = analysis.parameters[index], analysis.users[index]
    declared = type_of(parameter)
    if declared.support is Support.PARTITION_RATES:
        return [f"{declared.column}{{{number + 1}}}" for number in users]
    names = [declared.column]
    if declared.elements:
        partition = analysis.partitions[users[0]]
        datatype = partition.characters.datatype
        extent = Extent(datatype, STATE_COUNTS.get(datatype, len(parameter.value)), partition.categories)
        names = [f"{declared.column}({element})" for element in declared.elements(extent)]
    names += declared.derived.names if declared.derived else ()
    if len(analysis.partitions) == 1:
        return names
    everywhere = len(users) in (0, len(analysis.partitions))
    label = "all" if everywhere else ",".join(str(number + 1) for number in users)
    return [f"{name}{{{label}}}" for name in names]


def _sampled(analysis: Analysis) -> Iterator[tuple[int, Parameter]]:
    ranked = sorted(enumerate(analysis.parameters), key=lambda item: type_of(item[1]).section)
    return (item for item in ranked if item[1].prior.family != "fixed")
