"""Starting values that are plausible, yet differ from run to run by far more than a posterior is wide."""

from __future__ import annotations

import math
from weakref import WeakKeyDictionary

import numpy as np

from mcmcphy.data.frequencies import empirical_frequencies
from mcmcphy.errors import InputError
from mcmcphy.jit.arrays import Floats
from mcmcphy.model.columns import parameter_columns
from mcmcphy.model.densities import draw_scalars
from mcmcphy.model.parameter_types import Support
from mcmcphy.model.priors import log_parameter_prior
from mcmcphy.model.registry import type_of
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import Model
from mcmcphy.model.substitution.frequencies import FREQUENCIES

_DRAWS = 50
_CENTRES: WeakKeyDictionary[Analysis, dict[int, Floats]] = WeakKeyDictionary()  # the same for every chain


def dispersed_values(analysis: Analysis, model: Model, generator: np.random.Generator) -> Floats:
    """A new array for `Model.values`, with a finite prior. The model is left as it is."""
    values, centres = model.values.copy(), _CENTRES.setdefault(analysis, {})
    for index, parameter in enumerate(analysis.parameters):
        span = slice(model.offsets[index], model.offsets[index + 1])
        prior = parameter.prior
        if prior.family == "dirichlet":
            if index not in centres:
                centres[index] = _centre(analysis, index)
            centre = centres[index]
            vector = centre * generator.lognormal(0.0, type_of(parameter).scatter, len(centre))
            values[span] = vector / (vector @ model.priors.weights[span])
        elif prior.family == "categorical":
            values[span] = generator.choice(np.flatnonzero(prior.arguments))
        elif prior.family != "fixed":
            values[span] = _scalar(analysis, model, index, generator)
        if not math.isfinite(log_parameter_prior(model.priors, values, index)):
            raise InputError(
                f"The prior on {parameter_columns(analysis, index)[0]} allows no usable value",
                f"Give it weight between {model.priors.lower[index]:g} and {model.priors.upper[index]:g}.",
            )
    return values


def _centre(analysis: Analysis, index: int) -> Floats:
    parameter = analysis.parameters[index]
    if parameter.kind != FREQUENCIES.name:
        return np.ones(len(parameter.value))
    users = analysis.users[index]
    counted = empirical_frequencies(*(analysis.partitions[number].characters for number in users))
    return np.pad(counted, (0, len(parameter.value) - len(counted))) + 0.1 / len(counted)


def _scalar(analysis: Analysis, model: Model, index: int, generator: np.random.Generator) -> float:
    """The first of some draws from the prior that is plausible, or else the nearest to being so."""
    parameter = analysis.parameters[index]
    given, declared = parameter.value[0], type_of(parameter)
    draws = draw_scalars(parameter.prior, generator, _DRAWS, declared.support)
    if not declared.plausible:
        # A vague prior on a rate or a size says nothing of its scale, which the given value does.
        draws = np.append(given * generator.lognormal(0.0, 0.3), draws)
    draws = draws[(model.priors.lower[index] <= draws) & (draws <= model.priors.upper[index]) & (draws != 0)]
    low, high = declared.plausible or sorted((given / 3.0, given * 3.0))
    if declared.support is Support.REAL:
        misses = np.abs(draws - draws.clip(low, high))
    else:
        misses = np.maximum(np.maximum(low / draws, draws / high), 1.0)
    return draws[misses.argmin()] if len(draws) else given
