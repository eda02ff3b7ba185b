"""Posteriors by quasi-Monte Carlo, one topology at a time, with no MCMC and no code of the package.

Every unknown is a function of one standard normal *coordinate*. Points come from a logistic
distribution, whose tails are heavy enough to keep the weights bounded. Two short passes fit it to the posterior. The
long one is repeated with independent scramblings, and their spread is the error of the integral.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, logit, logsumexp, ndtr, softmax
from scipy.stats import qmc

from tests.moves.exact.likelihood import log_likelihoods

REPLICATES = 16
_MOST_COORDINATES = 24
_FITTING_PASSES, _FITTING_POINTS = 2, 6000
_BATCH = 1024
_LOGISTIC_SCALE = 0.6  # its standard deviation is then 1.09


class Draw:
    """Hands out coordinates as draws from priors, and keeps those that the sampler has a column for."""

    def __init__(self, coordinates):
        self.coordinates, self.used, self.columns = coordinates, 0, {}

    def uniform(self, count):
        self.used += count
        return ndtr(self.coordinates[:, self.used - count : self.used]).clip(1e-12, 1 - 1e-12)

    def scalar(self, column, prior):
        return self.record([column], prior.ppf(self.uniform(1)))[:, 0]

    def dirichlet(self, concentrations):
        """Each share in turn is a beta part of what the others have left."""
        later = np.sum(concentrations) - np.cumsum(concentrations)[:-1]
        parts = betaincinv(concentrations[:-1], later, self.uniform(len(later))).clip(1e-12, 1 - 1e-12)
        return -np.diff(np.cumprod(1 - parts, axis=1), prepend=1.0, append=0.0)

    def choice(self, chances):
        return np.searchsorted(np.cumsum(chances), self.uniform(1)[:, 0])

    def record(self, columns, values):
        self.columns |= dict(zip(columns, values.T, strict=True))
        return values


@dataclass(frozen=True)
class Weighted:
    """Draws whose weights, within each replicate, make them the posterior."""

    topology: np.ndarray  # an index
    columns: dict[str, np.ndarray]
    replicate: np.ndarray
    weight: np.ndarray

    def mean(self, values):
        """[statistic]: of each column of `values`, and the variance of that."""
        own = np.eye(REPLICATES)[self.replicate].T * self.weight
        totals, masses = own @ values, own.sum(axis=1, keepdims=True)
        mean = totals.sum(axis=0) / masses.sum()
        return mean, ((totals - mean * masses) / masses.mean()).var(axis=0, ddof=1) / REPLICATES


def _weigh(case, parent, coordinates):
    """The draws, and their log weights if the coordinates were standard normal."""
    draw = Draw(coordinates)
    lengths, rate, log_weight = case.trees.lengths(draw, parent)
    draw.record([f"tip {tip}" for tip in range(case.taxa)], lengths[:, : case.taxa])
    draw.columns["TL"] = lengths.sum(axis=1)
    if partitions := case.partitions(draw):
        draw.columns["lnLike"] = log_likelihoods(partitions, parent, lengths * np.reshape(rate, (-1, 1)))
    return draw, log_weight + draw.columns.get("lnLike", np.zeros(len(lengths)))


def _points(dimensions, count, seed):
    return qmc.Sobol(dimensions, seed=np.random.default_rng(seed)).random(count).clip(1e-12, 1 - 1e-12)


def _power_of_two(count):
    return 2 ** np.ceil(np.log2(np.maximum(count, 1))).astype(int)


def _weigh_cube(case, parent, cube, fit):
    """The draws that these points of the unit cube give under a fit, and their log weights."""
    mean, spread = fit
    factor = np.linalg.cholesky(spread)
    coordinates = mean + _LOGISTIC_SCALE * logit(cube) @ factor.T
    draw, log_weight = _weigh(case, parent, coordinates)
    log_ratio = np.log(np.diag(factor)).sum() - (coordinates**2 / 2 + np.log(cube * (1 - cube))).sum(axis=1)
    return draw, log_weight + log_ratio


def _refit(coordinates, log_weights, before):
    """A mean and a covariance. A few heavy points cannot tell them, so they are drawn toward those `before`."""
    weights = softmax(log_weights)
    mean, doubt = weights @ coordinates, min(1.0, weights @ weights * coordinates.shape[1])
    spread = (coordinates - mean).T * weights @ (coordinates - mean)
    return mean + doubt / 2 * (before[0] - mean), spread + (0.2 + 0.8 * doubt) * (before[1] - spread)


def _counts(points, shares):
    """Most points go to the likelier topologies."""
    shares = shares**0.75 / (shares**0.75).sum()
    return _power_of_two(0.6 * points * (shares + 0.15 / len(shares)))


def _fit(case, parents):
    """For each topology, a fit to its posterior, and its probability, roughly."""
    dimensions = _weigh(case, parents[0], np.zeros((1, _MOST_COORDINATES)))[0].used
    prior = np.zeros(dimensions), np.eye(dimensions)
    fits, shares = [prior] * len(parents), np.ones(len(parents))
    for seed in range(_FITTING_PASSES):
        counts = _counts(_FITTING_POINTS, shares)
        cubes = np.split(_points(dimensions, _power_of_two(counts.sum()), seed), np.cumsum(counts))
        passes = [_weigh_cube(case, *each) for each in zip(parents, cubes, fits, strict=False)]
        found = [(draw.coordinates, log_weights - np.log(len(log_weights))) for draw, log_weights in passes]
        pooled = _refit(*(np.concatenate(each) for each in zip(*found, strict=True)), prior)
        fits, shares = [_refit(*own, pooled) for own in found], softmax([logsumexp(own) for _, own in found])
    return fits, shares


def integrate(case, points, seed):
    parents = case.trees.parents
    fits, shares = _fit(case, parents)
    counts, dimensions = _counts(points / REPLICATES, shares), len(fits[0][0])
    cube = np.array([_points(dimensions, counts.max(), [seed, own, 1]) for own in range(REPLICATES)])
    topology, replicate, columns, log_weights = [], [], [], []
    for number, (parent, count, fit) in enumerate(zip(parents, counts, fits, strict=True)):
        own = cube[:, :count].reshape(-1, dimensions)
        for batch in np.array_split(own, -(-len(own) // _BATCH)):
            draw, log_weight = _weigh_cube(case, parent, batch, fit)
            columns.append(draw.columns)
            log_weights.append(log_weight - np.log(count))
        topology.append(np.full(len(own), number))
        replicate.append(np.arange(REPLICATES).repeat(count))
    return Weighted(
        np.concatenate(topology),
        {name: np.concatenate([each[name] for each in columns]) for name in columns[0]},
        np.concatenate(replicate),
        softmax(np.concatenate(log_weights)),
    )
