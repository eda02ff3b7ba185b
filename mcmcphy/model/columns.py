"""The sampled parameters as the columns of MrBayes's .p files."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from mcmcphy.data.characters import DNA_STATES, PROTEIN_STATES
from mcmcphy.jit.arrays import Floats2, Longs
from mcmcphy.model.priors import value_offsets
from mcmcphy.model.spec import Analysis, Parameter, Partition

_AMINO_ACIDS = "Ala Arg Asn Asp Cys Gln Glu Gly His Ile Leu Lys Met Phe Pro Ser Thr Trp Tyr Val".split()  # noqa: SIM905
# In the order of the columns.
_STEMS = {
    "kappa": "kappa",
    "exchangeabilities": "r",
    "mixed_exchangeabilities": "r",
    "frequencies": "pi",
    "shape": "alpha",
    "pinvar": "pinvar",
    "partition_rates": "m",
    "net_diversification": "net_speciation",
    "turnover": "relative_extinction",
    "population_size": "popsize",
    "protein_matrix": "aamodel",
    "clock_rate": "clockrate",
}


def _submodel_names() -> Longs:
    names = [1]
    for _ in range(5):
        names = [10 * name + digit for name in names for digit in range(1, int(max(str(name))) + 2)]
    return np.array(names)


# A digit for each exchangeability's class, such as 121121 for HKY; in order.
SUBMODEL_NAMES = _submodel_names()


def column_names(analysis: Analysis) -> tuple[str, ...]:
    return tuple(name for index, _ in _sampled(analysis) for name in parameter_columns(analysis, index))


def column_values(analysis: Analysis, values: Floats2) -> Floats2:
    """From rows of `Model.values` to rows under `column_names`."""
    offsets = value_offsets(analysis)
    columns = [np.zeros((len(values), 0))]
    for index, parameter in _sampled(analysis):
        own = values[:, offsets[index] : offsets[index + 1]]
        columns.append(own)
        if parameter.kind == "mixed_exchangeabilities":
            columns.append(_submodels(own))
    return np.hstack(columns)


def partitions_using(analysis: Analysis, index: int) -> list[int]:
    return [
        number
        for number, p in enumerate(analysis.partitions)
        if index in (p.exchange, p.frequencies, p.shape, p.pinvar, p.rates)
    ]


def parameter_columns(analysis: Analysis, index: int) -> list[str]:
    kind = analysis.parameters[index].kind
    users = partitions_using(analysis, index)
    if kind == "partition_rates":
        return [f"m{{{number + 1}}}" for number in users]
    names = [_STEMS[kind]]
    if kind == "frequencies":
        states = _state_names(analysis.partitions[users[0]], len(analysis.parameters[index].value))
        names = [f"pi({state})" for state in states]
    elif kind.endswith("exchangeabilities"):
        states = DNA_STATES if analysis.partitions[users[0]].characters.datatype == "dna" else PROTEIN_STATES
        names = [f"r({first}<->{second})" for first, second in itertools.combinations(states, 2)]
        names += ["gtrsubmodel", "k_revmat"] if kind == "mixed_exchangeabilities" else []
    if len(analysis.partitions) == 1:
        return names
    everywhere = len(users) in (0, len(analysis.partitions))
    label = "all" if everywhere else ",".join(str(number + 1) for number in users)
    return [f"{name}{{{label}}}" for name in names]


def _sampled(analysis: Analysis) -> Iterator[tuple[int, Parameter]]:
    order = list(_STEMS.values())
    ranked = sorted(enumerate(analysis.parameters), key=lambda item: order.index(_STEMS[item[1].kind]))
    return (item for item in ranked if item[1].prior.family != "fixed")


def _state_names(partition: Partition, count: int) -> Sequence[str]:
    named: dict[str, Sequence[str]] = {"dna": DNA_STATES, "protein": _AMINO_ACIDS}
    return named.get(partition.characters.datatype, [str(state) for state in range(count)])


def _submodels(rates: Floats2) -> Floats2:
    """Each row's place in `SUBMODEL_NAMES`, and its number of classes."""
    leaders = (rates[:, :, None] == rates[:, None, :]).argmax(axis=2)
    opened = np.cumsum(leaders == np.arange(6), axis=1)
    digits = np.take_along_axis(opened, leaders, axis=1)
    names = digits @ 10 ** np.arange(5, -1, -1)
    return np.column_stack([np.searchsorted(SUBMODEL_NAMES, names), opened[:, -1]])
