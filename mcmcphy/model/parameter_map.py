"""Which of the model's values each block's components read.

A component is handed the values at its *places*, and a block is outdated when one of those has changed. Both use the
same list, so they cannot disagree.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from mcmcphy.jit.arrays import Floats, Floats2, Ints, Ints2, Longs
from mcmcphy.jit.compile import address_of, compiled
from mcmcphy.jit.pointers import call_update
from mcmcphy.jit.struct import Struct
from mcmcphy.model.components import Component, SiteRates, SubstitutionModel
from mcmcphy.model.patterns import Data
from mcmcphy.model.priors import value_offsets
from mcmcphy.model.registry import components
from mcmcphy.model.site_rates.categories import Categories
from mcmcphy.model.site_rates.scales import PARTITION_RATES, PINVAR
from mcmcphy.model.spec import Analysis, Clock, Partition
from mcmcphy.model.substitution.frequencies import FREQUENCIES
from mcmcphy.model.substitution.rate_matrix import RateMatrix

ABSENT = -1
_RAREST = 1e-10  # a fixed frequency of zero would make the eigenvectors infinite


class Updates(Struct):
    """How to call each block's component of one kind."""

    function: Longs  # [block]
    argument: Longs
    spans: Ints2  # [block] its start and end in `places`
    places: Ints
    first_alike: Ints  # [block] the first block that gets the same result
    values: Floats  # shared by all the arguments


class ParameterMap(Struct):
    states: Ints  # [block]
    categories: Ints
    # [block] the place in the values, or ABSENT. That of the frequencies is their first.
    frequencies: Ints
    pinvar: Ints
    multiplier: Ints
    clock_rate: int  # its place; it multiplies every block's rates
    matrices: Updates
    site_rates: Updates
    # Where the components leave their results.
    exchange: Floats
    own_frequencies: Floats
    unit_rates: Floats


def places_of(analysis: Analysis, owner: Partition | Clock, component: Component, offsets: Ints) -> list[int]:
    """Those of a component's parameters, in the order of its declaration."""
    places: list[int] = []
    for declared in component.parameters:
        index = analysis.find(owner, declared.name)
        if index is None:
            raise ValueError(f"{component.name} is used without its parameter {declared.name}")
        places += range(offsets[index], offsets[index + 1])
    return places


def new_parameter_map(analysis: Analysis, data: Data) -> ParameterMap:
    offsets = value_offsets(analysis)
    partitions = [analysis.partitions[origin.partition] for origin in data.origins]

    def first_places(kind: str) -> list[int]:
        indices = (analysis.find(partition, kind) for partition in partitions)
        return [ABSENT if index is None else offsets[index] for index in indices]

    states = max(block.states for block in data.blocks)
    ranks = {
        number: rank
        for parameter, users in zip(analysis.parameters, analysis.users, strict=True)
        for rank, number in enumerate(users if parameter.kind == PARTITION_RATES.name else ())
    }
    result = ParameterMap(
        states=[block.states for block in data.blocks],
        categories=[block.categories for block in data.blocks],
        frequencies=first_places(FREQUENCIES.name),
        pinvar=first_places(PINVAR.name),
        multiplier=np.add(
            first_places(PARTITION_RATES.name), [ranks.get(o.partition, 0) for o in data.origins]
        ),
        clock_rate=offsets[analysis.clock.rate] if analysis.clock else ABSENT,
        exchange=np.zeros(states * (states - 1) // 2),
        own_frequencies=np.zeros(states),
        unit_rates=np.zeros(max(block.categories for block in data.blocks)),
    )

    def rate_matrix(model: SubstitutionModel, values: Floats, states: int, ordered: bool) -> Struct:
        table = model.table() if model.table else np.zeros((0, 0))
        outputs = {"exchange": result.exchange, "frequencies": result.own_frequencies}
        return RateMatrix(states=states, ordered=ordered, values=values, table=table, **outputs)

    models = [components(SubstitutionModel)[partition.substitution] for partition in partitions]
    result.matrices = _updates(
        models,
        [places_of(analysis, *pair, offsets) for pair in zip(partitions, models, strict=True)],
        [(block.states, origin.ordered) for block, origin in zip(data.blocks, data.origins, strict=True)],
        rate_matrix,
        result.frequencies.tolist(),
    )
    spreads = [components(SiteRates)[partition.site_rates] for partition in partitions]
    result.site_rates = _updates(
        spreads,
        [places_of(analysis, *pair, offsets) for pair in zip(partitions, spreads, strict=True)],
        [(block.categories,) for block in data.blocks],
        lambda _, values, count: Categories(count=count, values=values, rates=result.unit_rates),
        [ABSENT] * len(spreads),
    )
    return result


def _updates(
    used: Sequence[SubstitutionModel | SiteRates],
    places: Sequence[Sequence[int]],
    sizes: Sequence[tuple[int, ...]],
    new_argument: Callable[..., Struct],
    frequencies: Sequence[int],
) -> Updates:
    """The sequences have an entry for each block. Blocks with the same component and sizes share an argument."""
    values = np.zeros(max(map(len, places)))
    arguments: dict[Hashable, tuple[int, Struct]] = {}
    first: dict[Hashable, int] = {}
    calls, first_alike = [], []
    for block, component in enumerate(used):
        form = (component.name, sizes[block])
        if form not in arguments:
            arguments[form] = address_of(component.update), new_argument(component, values, *sizes[block])
        calls.append(arguments[form])
        first_alike.append(first.setdefault((form, *places[block], frequencies[block]), block))
    ends = np.cumsum([len(own) for own in places])
    updates = Updates(
        function=[function for function, _ in calls],
        argument=[argument.address for _, argument in calls],
        spans=np.column_stack([np.append(0, ends[:-1]), ends]),
        places=[place for own in places for place in own],
        first_alike=first_alike,
        values=values,
    )
    updates.keep_alive(arguments)
    return updates


@compiled
def is_outdated(updates: Updates, block: int, values: Floats, committed: Floats) -> bool:
    for place in updates.places[updates.spans[block, 0] : updates.spans[block, 1]]:
        if values[place] != committed[place]:
            return True
    return False


@compiled
def _call(updates: Updates, block: int, values: Floats) -> None:
    start = updates.spans[block, 0]
    for index in range(start, updates.spans[block, 1]):
        updates.values[index - start] = values[updates.places[index]]
    call_update(updates.function[block], updates.argument[block])


@compiled
def fill_rate_matrix(parameters: ParameterMap, block: int, values: Floats, frequencies: Floats) -> None:
    """Write a block's state frequencies, and its exchangeabilities to `parameters.exchange`."""
    states, first = parameters.states[block], parameters.frequencies[block]
    for pair in range(states * (states - 1) // 2):
        parameters.exchange[pair] = 1.0
    for state in range(states):
        parameters.own_frequencies[state] = 1.0
    _call(parameters.matrices, block, values)
    total = 0.0
    for state in range(states):
        own = parameters.own_frequencies[state]
        frequencies[state] = own if first == ABSENT else max(_RAREST, values[first + state])
        total += frequencies[state]
    for state in range(states):
        frequencies[state] /= total


@compiled
def compute_site_rates(parameters: ParameterMap, block: int, values: Floats) -> None:
    """Leave the rates of a block's categories in `parameters.unit_rates`."""
    _call(parameters.site_rates, block, values)


@compiled
def fill_site_rates(parameters: ParameterMap, block: int, values: Floats, rates: Floats2) -> None:
    """Write the rates of a block's categories to its row, before any scaling."""
    compute_site_rates(parameters, block, values)
    for category in range(parameters.categories[block]):
        rates[block, category] = parameters.unit_rates[category]
