"""Which of the model's values make up each block's rate matrix and site rates."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from mcmcphy.jit.arrays import Floats, Floats2, Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.model.patterns import Data
from mcmcphy.model.priors import value_offsets
from mcmcphy.model.proteins import protein_tables
from mcmcphy.model.spec import Analysis

ABSENT = -1
EQUAL, STEPWISE, KAPPA, LISTED, PROTEIN = range(5)
_FORMS = {"kappa": KAPPA, "protein_matrix": PROTEIN}
_A_TO_G, _C_TO_T = 1, 4
_RAREST = 1e-10  # a fixed frequency of zero would make the eigenvectors infinite


class Recipes(Struct):
    """The first arrays have an entry for each block, which is ABSENT if it has no such thing."""

    states: Ints
    categories: Ints
    form: Ints  # of the exchangeabilities
    exchange: Ints  # these two are parameters
    frequencies: Ints
    shape: Ints  # these three are places in the values
    pinvar: Ints
    multiplier: Ints
    matrix_twin: Ints  # the first block with the same rate matrix
    shape_twin: Ints  # the first with the same gamma rates
    clock_rate: int  # its place in the values; it multiplies every block's rates
    offsets: Ints
    protein_exchange: Floats2
    protein_frequencies: Floats2
    triangle: Floats  # where `fill_rate_matrix` puts the exchangeabilities


def new_recipes(analysis: Analysis, data: Data) -> Recipes:
    offsets = value_offsets(analysis)
    partitions = [analysis.partitions[origin.partition] for origin in data.origins]
    states = [block.states for block in data.blocks]
    categories = [block.categories for block in data.blocks]
    exchange = [ABSENT if p.exchange is None else p.exchange for p in partitions]
    frequencies = [ABSENT if p.frequencies is None else p.frequencies for p in partitions]
    shape = [ABSENT if p.shape is None else offsets[p.shape] for p in partitions]
    form = [
        (STEPWISE if origin.ordered else EQUAL)
        if index == ABSENT
        else _FORMS.get(analysis.parameters[index].kind, LISTED)
        for index, origin in zip(exchange, data.origins, strict=True)
    ]
    protein_exchange, protein_frequencies = protein_tables() if PROTEIN in form else np.zeros((2, 0, 0))
    return Recipes(
        states=states,
        categories=categories,
        form=form,
        exchange=exchange,
        frequencies=frequencies,
        shape=shape,
        pinvar=[ABSENT if p.pinvar is None else offsets[p.pinvar] for p in partitions],
        multiplier=[_multiplier(analysis, offsets, origin.partition) for origin in data.origins],
        matrix_twin=_first_alike(list(zip(states, form, exchange, frequencies, strict=True))),
        shape_twin=_first_alike(list(zip(categories, shape, strict=True))),
        clock_rate=offsets[analysis.clock.rate] if analysis.clock else ABSENT,
        offsets=offsets,
        protein_exchange=protein_exchange,
        protein_frequencies=protein_frequencies,
        triangle=np.zeros(max(states) * (max(states) - 1) // 2),
    )


def _multiplier(analysis: Analysis, offsets: Ints, number: int) -> int:
    index = analysis.partitions[number].rates
    if index is None:
        return ABSENT
    return offsets[index] + sum(earlier.rates == index for earlier in analysis.partitions[:number])


def _first_alike(keys: list[Hashable]) -> list[int]:
    first: dict[Hashable, int] = {}
    return [first.setdefault(key, block) for block, key in enumerate(keys)]


@compiled
def fill_rate_matrix(recipes: Recipes, block: int, values: Floats, frequencies: Floats) -> None:
    """Write a block's state frequencies, and its exchangeabilities to `recipes.triangle`."""
    states, form = recipes.states[block], recipes.form[block]
    start = recipes.offsets[recipes.exchange[block]]
    matrix = int(values[start]) if form == PROTEIN else 0
    pair, total = 0, 0.0
    for i in range(states):
        if recipes.frequencies[block] != ABSENT:
            frequencies[i] = max(_RAREST, values[recipes.offsets[recipes.frequencies[block]] + i])
        else:
            frequencies[i] = recipes.protein_frequencies[matrix, i] if form == PROTEIN else 1.0
        total += frequencies[i]
        for j in range(i + 1, states):
            rate = 1.0
            if form == LISTED:
                rate = values[start + pair]
            elif form == PROTEIN:
                rate = recipes.protein_exchange[matrix, pair]
            elif form == KAPPA and (pair == _A_TO_G or pair == _C_TO_T):  # noqa: SIM109
                rate = values[start]
            elif form == STEPWISE and j > i + 1:
                rate = 0.0
            recipes.triangle[pair] = rate
            pair += 1
    for i in range(states):
        frequencies[i] /= total
