"""Drawing from the model: parameters from their priors, and characters that evolve along a tree."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mcmcphy.data.ascertainment import Rule, breaks_coding
from mcmcphy.data.characters import Characters
from mcmcphy.errors import InputError
from mcmcphy.jit.arrays import Bytes2, Floats, Words
from mcmcphy.model.columns import parameter_columns
from mcmcphy.model.densities import draw_scalars
from mcmcphy.model.parameter_types import Support
from mcmcphy.model.patterns import block_owners, compress
from mcmcphy.model.priors import Priors, log_parameter_prior
from mcmcphy.model.registry import type_of
from mcmcphy.model.spec import Analysis, Parameter
from mcmcphy.model.state import Model, new_model
from mcmcphy.model.substitution.submodels import SUBMODEL_NAMES
from mcmcphy.tree.phylogeny import Phylogeny

RAREST_OBSERVABLE = 1e-3  # the share of sites that must pass a coding, for it to be worth drawing on
_BATCH_SITES = (1000, 20_000)
_TRIES = 1000


def prior_values(analysis: Analysis, priors: Priors, generator: np.random.Generator) -> Floats:
    """An array for `Model.values`, drawn from the prior within its safe ranges."""
    values = np.array([value for parameter in analysis.parameters for value in parameter.value], np.float64)
    for index, parameter in enumerate(analysis.parameters):
        span = slice(priors.offsets[index], priors.offsets[index + 1])
        for _ in range(_TRIES):
            values[span] = _draw(parameter, priors.weights[span], generator)
            if math.isfinite(log_parameter_prior(priors, values, index)):
                break
        else:
            name = parameter_columns(analysis, index)[0]
            raise InputError(f"the prior on {name} has almost no weight on usable values", "Give it a value.")
    return values


def _draw(parameter: Parameter, weights: Floats, generator: np.random.Generator) -> Floats | float:
    family, arguments = parameter.prior.family, np.array(parameter.prior.arguments, np.float64)
    if family == "fixed":
        return np.array(parameter.value)
    if family == "categorical":
        return generator.choice(len(arguments), p=arguments / arguments.sum())
    if type_of(parameter).support is Support.TIED_SIMPLEX:
        classes = np.array([int(digit) - 1 for digit in str(generator.choice(SUBMODEL_NAMES))])
        return (generator.dirichlet(np.bincount(classes, arguments)) / np.bincount(classes))[classes]
    if family == "dirichlet":
        return generator.dirichlet(arguments) / weights
    return next(iter(draw_scalars(parameter.prior, generator, 1, type_of(parameter).support)), math.nan)


def with_values(analysis: Analysis, priors: Priors, values: Floats) -> Analysis:
    """The same analysis, with its parameters at these values."""
    parts = np.split(values, priors.offsets[1:])
    changed = (
        replace(p, value=tuple(part.tolist())) for p, part in zip(analysis.parameters, parts, strict=False)
    )
    return replace(analysis, parameters=tuple(changed))


def simulate_data(
    analysis: Analysis, tree: Phylogeny, sites: list[int], generator: np.random.Generator
) -> Analysis:
    """The analysis with new characters, `sites[i]` for partition i, drawn at its parameters' own values.

    The old characters give only the data type and, for standard data, the first block's state count.
    """
    data = compress(analysis)
    model = new_model(analysis, data)
    origins = [origin.partition for origin in data.origins]
    partitions, start = [], 0
    for partition, owner, count in zip(analysis.partitions, block_owners(analysis), sites, strict=True):
        block = origins.index(owner)
        rule = Rule(partition.coding, data.blocks[block].states, data.origins[block].ordered, symmetric=False)
        # The last set, which allows every state, is how `Characters` tells the number of symbols.
        sets = np.array([*(1 << state for state in range(rule.states)), (1 << rule.states) - 1], np.uint64)
        codes = _observable(partial(_evolve, model, block, tree, generator), rule, sets, count)
        positions = np.arange(start, start + count, dtype=np.int32)
        characters = Characters(partition.characters.datatype, codes, sets, positions)
        partitions.append(
            replace(partition, characters=characters, ordered=tuple(range(count * rule.ordered)))
        )
        start += count
    return replace(analysis, partitions=tuple(partitions))


def _observable(evolve: Callable[[int], Bytes2], rule: Rule, sets: Words, count: int) -> Bytes2:
    """This many sites that the coding allows."""
    batches, drawn, kept = [], 0, 0
    while kept < count:
        if kept + 10 < drawn * RAREST_OBSERVABLE:
            cause = f"on this tree, almost no site is one that coding={rule.coding} allows"
            raise InputError(cause, "Give the tree longer branches.")
        batch = evolve(int(np.clip(count - kept, *_BATCH_SITES)))
        batches.append(batch[:, ~breaks_coding(rule, batch, sets)][:, : count - kept])
        drawn, kept = drawn + batch.shape[1], kept + batches[-1].shape[1]
    return np.ascontiguousarray(np.hstack(batches))


def _evolve(model: Model, block: int, tree: Phylogeny, generator: np.random.Generator, sites: int) -> Bytes2:
    """The tips' states, [taxon, site]."""
    size, categories = model.map.states[block], model.map.categories[block]
    vectors, inverse = (
        rows[block, : size * size].reshape(size, size) for rows in (model.vectors, model.inverse)
    )
    # The last category holds the invariant sites.
    exponents = np.outer(np.append(model.rates[block, :categories], 0.0), model.eigenvalues[block, :size])
    category = generator.integers(categories, size=sites)
    category[generator.random(sites) < model.invariant[block]] = categories
    states = np.zeros((len(tree.parent), sites), np.uint8)
    states[-1] = generator.choice(size, sites, p=model.frequencies[block, :size])
    for node in reversed(range(len(tree.parent) - 1)):
        chances = np.eye(size) + (vectors * np.expm1(exponents * tree.length[node])[:, None, :]) @ inverse
        steps = chances.cumsum(axis=2)[category, states[tree.parent[node]], :-1]
        states[node] = (generator.random((sites, 1)) > steps).sum(axis=1)
    return states[: tree.tips]
