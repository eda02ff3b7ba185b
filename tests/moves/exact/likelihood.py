"""Felsenstein's pruning for many draws at once, from the models' definitions. It shares no code with the package."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincinv

CATEGORIES = 4


@dataclass(frozen=True)
class Sites:
    """A partition under its model. Each parameter has one value, or a row for each draw."""

    rows: tuple[str, ...]  # a sequence for each taxon; a symbol outside the alphabet is missing data
    alphabet: str
    exchange: object = 1.0  # the upper triangle, row by row
    frequencies: object = 1.0  # in proportion
    choice: object = None  # if given, each draw's row of the two above
    shape: object = None
    pinvar: object = None
    rate: object = 1.0
    unseen: tuple[tuple[str, ...], ...] = ()  # the columns that could not have been recorded


def constant_columns(alphabet, taxa):
    return tuple((symbol,) * taxa for symbol in alphabet)


def uninformative_columns(alphabet, taxa):
    """Those without two states that two taxa share."""
    columns = itertools.product(alphabet, repeat=taxa)
    return tuple(column for column in columns if sum(column.count(symbol) > 1 for symbol in alphabet) < 2)


def _categories(sites):
    """[draw, category]: rates, and their weights. Invariable sites are a category of rate 0."""
    rates = np.ones((1, 1))
    if sites.shape is not None:
        shape = np.reshape(sites.shape, (-1, 1))
        below = gammainc(shape + 1, gammaincinv(shape, np.arange(1, CATEGORIES) / CATEGORIES))
        rates = np.diff(below, prepend=0.0, append=1.0) * CATEGORIES
    weights = np.full_like(rates, 1 / rates.shape[1])
    if sites.pinvar is not None:
        variable = 1 - np.reshape(sites.pinvar, (-1, 1))
        rates, weights = np.pad(rates / variable, ((0, 0), (0, 1))), weights * variable
        weights = np.column_stack([weights, 1 - weights.sum(axis=1)])
    return rates * np.reshape(sites.rate, (-1, 1)), weights


def _spectrum(sites):
    """[draw, ...]: the frequencies, and the rate matrix as left, diagonal and right factors of its transpose."""
    states = len(sites.alphabet)
    frequencies = np.atleast_2d(sites.frequencies * np.ones(states))
    frequencies = frequencies / frequencies.sum(axis=1, keepdims=True)
    first, second = np.triu_indices(states, 1)
    exchange = np.atleast_2d(sites.exchange * np.ones(len(first)))
    matrix = np.zeros((max(len(exchange), len(frequencies)), states, states))
    matrix[:, first, second] = matrix[:, second, first] = exchange
    matrix *= frequencies[:, None]
    leaving = matrix.sum(axis=2)
    matrix -= leaving[:, :, None] * np.eye(states)
    matrix /= (leaving * frequencies).sum(axis=1)[:, None, None]
    root = np.sqrt(frequencies)[:, :, None]
    values, vectors = np.linalg.eigh(root * matrix / root.mT)
    found = frequencies, vectors * root, values, np.ascontiguousarray((vectors / root).mT)
    return found if sites.choice is None else [each[sites.choice] for each in found]


def _column_chances(sites, columns, parent, lengths):
    """[draw, column]"""
    frequencies, left, values, right = _spectrum(sites)
    rates, weights = _categories(sites)
    draws, states = len(lengths), len(sites.alphabet)
    symbols = np.array(columns).T[:, None, None, :, None]
    tips = (symbols == list(sites.alphabet)) | ~np.isin(symbols, list(sites.alphabet))
    partials = [*tips.astype(float), *[1.0] * (len(parent) - len(tips))]
    for node, above in enumerate(parent[:-1]):
        decay = np.exp((lengths[:, [node]] * rates)[:, :, None, None] * values[:, None, None])
        decayed = (partials[node] @ left[:, None]) * decay
        carried = (decayed.reshape(draws, -1, states) @ right).reshape(decayed.shape)
        partials[above] = partials[above] * carried
    chances = (weights[:, None] @ (partials[-1] @ frequencies[:, None, :, None])[..., 0])[:, 0]
    return np.maximum(chances, 1e-300)


def log_likelihoods(partitions, parent, lengths):
    """For each row of `lengths`, on a tree whose nodes come before their parents."""
    total = 0.0
    for sites in partitions:
        seen, counts = np.unique(list(zip(*sites.rows, strict=True)), axis=0, return_counts=True)
        chances = _column_chances(sites, [*seen, *sites.unseen], parent, lengths)
        recordable = np.maximum(1 - chances[:, len(seen) :].sum(axis=1), 1e-12)
        total += np.log(chances[:, : len(seen)]) @ counts - counts.sum() * np.log(recordable)
    return total
