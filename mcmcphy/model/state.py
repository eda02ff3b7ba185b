"""The model as compiled code holds it: the parameters' values, and what each block derives from them.

A proposal writes to `values`, checks the prior, calls `prepare`, and ends with `commit` or `revert`. The
derived rows are a pure function of the values, bit for bit, so a checkpoint needs only `values`.
"""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.arrays import Flags, Floats, Floats2, Ints
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.struct import Struct
from mcmcphy.model.parameter_map import (
    ABSENT,
    ParameterMap,
    fill_rate_matrix,
    fill_site_rates,
    is_outdated,
    new_parameter_map,
)
from mcmcphy.model.patterns import Data
from mcmcphy.model.priors import Priors, new_priors
from mcmcphy.model.spec import Analysis
from mcmcphy.model.substitution.eigen import decompose

# What has changed in a block since the last commit.
_MATRIX, _SITE_RATES, _SCALE = 1, 2, 4


class Model(Struct):
    values: Floats
    offsets: Ints  # [parameter + 1]
    priors: Priors
    map: ParameterMap
    # A row for each block, as `BlockModel` wants them.
    eigenvalues: Floats2
    vectors: Floats2
    inverse: Floats2
    frequencies: Floats2
    rates: Floats2
    invariant: Floats
    # The blocks whose rows the last `prepare` or `revert` changed, ascending.
    stale_count: int
    stale: Ints
    # See `confine`.
    confined: bool
    first_block: int
    end_block: int
    unsent: Flags  # [block] its row has changed without its being listed as stale
    corrected_sites: Floats  # [block]: the sites that a pooled block corrects; 0 for any other
    committed: Floats  # the values at the last commit
    changes: Ints  # [block]
    unit_rates: Floats2  # the categories' rates, before scaling
    # The rows at the last commit, for the blocks that have changed.
    old_eigenvalues: Floats2
    old_vectors: Floats2
    old_inverse: Floats2
    old_frequencies: Floats2
    old_unit_rates: Floats2


def new_model(analysis: Analysis, data: Data) -> Model:
    """A model at the analysis's own values, prepared and committed, with every block listed as stale."""
    priors = new_priors(analysis, data)
    count = len(data.blocks)
    states = max(block.states for block in data.blocks)
    categories = max(block.categories for block in data.blocks)
    widths = {"eigenvalues": states, "vectors": states**2, "inverse": states**2, "frequencies": states}
    widths["unit_rates"] = categories
    values = _initial_values(analysis, priors)
    model = Model(
        values=values,
        committed=values.copy(),
        offsets=priors.offsets,
        priors=priors,
        map=new_parameter_map(analysis, data),
        rates=np.zeros((count, categories)),
        invariant=np.zeros(count),
        stale=np.zeros(count),
        unsent=np.zeros(count),
        changes=np.full(count, _MATRIX | _SITE_RATES | _SCALE),
        corrected_sites=[o.sites * block.pooled for block, o in zip(data.blocks, data.origins, strict=True)],
        **{age + name: np.zeros((count, width)) for name, width in widths.items() for age in ("", "old_")},
    )
    prepare(model)
    commit(model)
    return model


def _initial_values(analysis: Analysis, priors: Priors) -> Floats:
    values = np.array([value for parameter in analysis.parameters for value in parameter.value], np.float64)
    for index, parameter in enumerate(analysis.parameters):
        span = slice(priors.offsets[index], priors.offsets[index + 1])
        if parameter.prior.family == "dirichlet":
            values[span] /= values[span] @ priors.weights[span]
    return values


@compiled
def _copy_row(source: Floats2, source_row: int, target: Floats2, target_row: int) -> None:
    for column in range(source.shape[1]):
        target[target_row, column] = source[source_row, column]


@compiled
def any_changed(model: Model, start: int, end: int) -> bool:
    """Whether a value in this span differs from the committed one."""
    for place in range(start, end):  # noqa: SIM110
        if model.values[place] != model.committed[place]:
            return True
    return False


@compiled
def _value(model: Model, element: int, default: float) -> float:
    return default if element == ABSENT else model.values[element]


@compiled
def _differs(model: Model, element: int) -> bool:
    return element != ABSENT and model.values[element] != model.committed[element]


@compiled
def _update_matrix(model: Model, block: int) -> None:
    parameters = model.map
    alike = parameters.matrices.first_alike[block]
    if alike != block:
        _copy_row(model.eigenvalues, alike, model.eigenvalues, block)
        _copy_row(model.vectors, alike, model.vectors, block)
        _copy_row(model.inverse, alike, model.inverse, block)
        _copy_row(model.frequencies, alike, model.frequencies, block)
        return
    frequencies = model.frequencies[block]
    fill_rate_matrix(parameters, block, model.values, frequencies)
    eigenvalues, vectors, inverse = model.eigenvalues[block], model.vectors[block], model.inverse[block]
    decompose(parameters.states[block], parameters.exchange, frequencies, eigenvalues, vectors, inverse)


@compiled
def _update_unit_rates(model: Model, block: int) -> None:
    alike = model.map.site_rates.first_alike[block]
    if alike != block:
        _copy_row(model.unit_rates, alike, model.unit_rates, block)
    else:
        fill_site_rates(model.map, block, model.values, model.unit_rates)


@compiled
def _scale_rates(model: Model, block: int) -> None:
    parameters = model.map
    model.invariant[block] = _value(model, parameters.pinvar[block], 0.0)
    scale = _value(model, parameters.multiplier[block], 1.0) * _value(model, parameters.clock_rate, 1.0)
    scale /= 1.0 - model.invariant[block]
    for category in range(parameters.categories[block]):
        model.rates[block, category] = model.unit_rates[block, category] * scale


@compiled
def confine(model: Model, first_block: int, end_block: int) -> None:
    """Promise that this proposal leaves the likelihood of every block outside a range as it is.

    Their rates may change, but only so as to make up for a factor on all the branches. Only the blocks in the range
    are then listed as stale. The others' rows follow at the commit, and wait to be sent until they are needed.
    """
    model.confined, model.first_block, model.end_block = True, first_block, end_block


@compiled
def prepare(model: Model) -> None:
    """Bring the rows up to date with `values`, which must have a finite prior. May be called repeatedly."""
    parameters = model.map
    model.stale_count = 0
    start, end = (model.first_block, model.end_block) if model.confined else (0, len(model.changes))
    for block in range(start, end):
        changes = model.changes[block] | (_SCALE if model.confined else 0)
        first = parameters.frequencies[block]
        if is_outdated(parameters.matrices, block, model.values, model.committed):
            changes |= _MATRIX
        if first != ABSENT and any_changed(model, first, first + parameters.states[block]):
            changes |= _MATRIX
        if is_outdated(parameters.site_rates, block, model.values, model.committed):
            changes |= _SITE_RATES
        if _differs(model, parameters.pinvar[block]) or _differs(model, parameters.multiplier[block]):
            changes |= _SCALE
        if _differs(model, parameters.clock_rate):
            changes |= _SCALE
        if changes & _MATRIX:
            _update_matrix(model, block)
        if changes & _SITE_RATES:
            _update_unit_rates(model, block)
        if changes:
            _scale_rates(model, block)
            model.changes[block] = changes
            model.stale[model.stale_count] = block
            model.stale_count += 1


@compiled
def commit(model: Model) -> None:
    """Keep the values, which must have been prepared if they concern any block."""
    for element in range(len(model.values)):
        model.committed[element] = model.values[element]
    for block in range(len(model.changes)):
        if model.changes[block] & _MATRIX:
            _copy_row(model.eigenvalues, block, model.old_eigenvalues, block)
            _copy_row(model.vectors, block, model.old_vectors, block)
            _copy_row(model.inverse, block, model.old_inverse, block)
            _copy_row(model.frequencies, block, model.old_frequencies, block)
        if model.changes[block] & _SITE_RATES:
            _copy_row(model.unit_rates, block, model.old_unit_rates, block)
        if model.confined and not model.changes[block]:
            _scale_rates(model, block)
            model.unsent[block] = True
        model.changes[block] = 0
    model.confined = False


@compiled
def revert(model: Model) -> None:
    """Return to the last commit, and list the blocks whose rows that changed."""
    for element in range(len(model.values)):
        model.values[element] = model.committed[element]
    model.stale_count, model.confined = 0, False
    for block in range(len(model.changes)):
        if model.changes[block] & _MATRIX:
            _copy_row(model.old_eigenvalues, block, model.eigenvalues, block)
            _copy_row(model.old_vectors, block, model.vectors, block)
            _copy_row(model.old_inverse, block, model.inverse, block)
            _copy_row(model.old_frequencies, block, model.frequencies, block)
        if model.changes[block] & _SITE_RATES:
            _copy_row(model.old_unit_rates, block, model.unit_rates, block)
        if model.changes[block]:
            _scale_rates(model, block)
            model.changes[block] = 0
            model.stale[model.stale_count] = block
            model.stale_count += 1
