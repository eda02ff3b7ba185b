"""Priors on trees, for `integration`. Each lists its topologies, and draws the lengths of any one of them.

`lengths` gives [draw, node] lengths, the substitutions in a unit of length, and the log of the prior's density over
that of the draws, up to a constant.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from tests.moves import rooted, unrooted


def _exponential(draw, count):
    return -np.log1p(-draw.uniform(count))


@dataclass(frozen=True)
class Unrooted:
    """Every topology alike, with exponential lengths."""

    taxa: int
    rate: float

    @cached_property
    def parents(self):
        return np.array([tree.parent for tree in unrooted.all_topologies(self.taxa)])

    def clades(self, parent):
        return np.sort(unrooted.split_masks(parent, self.taxa))

    def lengths(self, draw, _parent):
        return np.pad(_exponential(draw, 2 * self.taxa - 3) / self.rate, ((0, 0), (0, 1))), 1.0, 0.0


@dataclass(frozen=True)
class Timed:
    """`process(draw, ages, tip_ages)` is the log density of the inner nodes' ages, the root's last."""

    tip_ages: tuple[float, ...]
    process: object
    gap: float  # a typical time between a node and its older child
    clock_rate: object = 1.0  # a number, or a prior
    required: tuple[tuple[int, ...], ...] = ()  # clades

    @property
    def taxa(self):
        return len(self.tip_ages)

    @cached_property
    def parents(self):
        masks = {sum(1 << taxon for taxon in clade) for clade in self.required}
        every = rooted.topology_chances((0.0,) * self.taxa)
        return np.array([rooted.parents_of(clades) for clades in every if masks <= set(clades)])

    def clades(self, parent):
        return np.sort(rooted.clade_masks(parent))

    def lengths(self, draw, parent):
        gaps = _exponential(draw, self.taxa - 1)
        ages = np.hstack([np.tile(self.tip_ages, (len(gaps), 1)), gaps * self.gap])
        ages[:, -1] *= 2
        for node in range(self.taxa, len(parent)):
            ages[:, node] += ages[:, parent == node].max(axis=1)
        draw.columns["TH"] = ages[:, -1]
        log_weight = gaps.sum(axis=1) + self.process(draw, ages[:, self.taxa :], self.tip_ages)
        return ages[:, parent] - ages, _value(draw, "clockrate", self.clock_rate), log_weight


def _value(draw, column, given):
    return given if isinstance(given, float) else draw.scalar(column, given)


def coalescent(size):
    def process(draw, ages, tip_ages):
        own = _value(draw, "popsize", size)
        return -ages.shape[1] * np.log(own) - rooted.pair_times(ages, tip_ages).sum(axis=1) / own

    return process


def birth_death(growth, turnover, sampled, root):
    """Given the root's age, the others are independent, with the density of Yang and Rannala (1997)."""

    def process(draw, ages, _tip_ages):
        net = np.reshape(_value(draw, "net_speciation", growth), (-1, 1))
        birth = net / (1 - np.reshape(_value(draw, "relative_extinction", turnover), (-1, 1)))
        decay = np.exp(-net * ages)
        survival = sampled * net / (sampled * birth + (net - sampled * birth) * decay)
        log_one_descendant = 2 * np.log(survival) - net * ages - np.log(sampled)
        total = 1 - survival[:, -1:] * decay[:, -1:] / sampled
        return root.logpdf(ages[:, -1]) + (np.log(birth / total) + log_one_descendant[:, :-1]).sum(axis=1)

    return process


def gamma(shape, rate):
    return stats.gamma(shape, scale=1 / rate)
