"""Work goes to the splits and parameters that mixed slowly."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import lfilter

from mcmcphy.mcmc.adaptation.effort import IN_PIECES, Budget, Effort
from mcmcphy.mcmc.adaptation.needs import split_variances, value_variances
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.tree.phylogeny import taxon_keys

TAXA, ROWS = 20, 4000
KEYS = taxon_keys(TAXA)
LADDER = np.array([TAXA, *range(TAXA, 2 * TAXA - 3), *[2 * TAXA - 3] * 2, *range(TAXA + 1, 2 * TAXA - 2), -1])


def flipping(chance, seed):
    return np.cumsum(np.random.default_rng(seed).random(ROWS) < chance) % 2 == 1


def autoregressive(correlation, seed):
    return lfilter([1.0], [1.0, -correlation], np.random.default_rng(seed).normal(size=ROWS))


def states(slow_chance=0.02):
    """A ladder in which taxa 3 and 4 trade places seldom, and taxa 14 and 15 at random."""
    parent = np.tile(LADDER.astype(np.int32), (ROWS, 1))
    for pair, swapped in (([3, 4], flipping(slow_chance, 1)), ([14, 15], flipping(0.5, 2))):
        parent[np.ix_(swapped, pair)] = LADDER[pair[::-1]]
    values = np.column_stack([autoregressive(0.99, 3), autoregressive(0.0, 4), np.ones(ROWS)])
    return Training(parent, np.full(parent.shape, 0.1, np.float32), values)


def followed(effort, training):
    splits = split_variances(training.parent, 0, TAXA, False, 1.0)
    effort.follow(splits, training, 1.0, Budget(100.0, np.array([1.0, 1.0, 1.0]), 100.0))
    return effort


def new_effort():
    return Effort([SimpleNamespace(places=[place]) for place in range(3)], IN_PIECES)


def at_tips(effort, *taxa):
    return effort.by_split.at(KEYS[list(taxa)], np.nan)


def test_variances_are_those_of_the_chains():
    training = states()
    splits = split_variances(training.parent, 0, TAXA, False, 2.0)
    # A two-state chain that flips with the chance c has the variance (1 - c) / 4c. Twenty-four batches give it to 30%.
    assert np.sort(splits.variance)[-4:] == pytest.approx(2 * np.array([0.25, 0.25, 12.25, 12.25]), rel=0.6)
    assert np.count_nonzero(splits.variance > 1e-9) == 4
    slow, fast, constant = value_variances(training.values, 1.0)
    assert 60 < slow / fast < 600 and constant == 0


def test_the_slow_split_and_its_neighbours_get_most():
    beside_slow, between, beside_fast = at_tips(followed(new_effort(), states()), 3, 9, 14)
    assert beside_slow > 10 * beside_fast and beside_fast >= between > 0


def test_a_slow_parameter_gets_more_and_a_quick_one_less():
    slow, fast, constant = followed(new_effort(), states(0.5)).boosts
    assert slow > 2 and fast < 0.7 and constant == 1


def test_a_slow_split_keeps_its_effort_through_a_round_in_which_it_never_changed():
    effort = followed(followed(new_effort(), states()), states(0.0))
    forgetful = followed(new_effort(), states(0.0))
    assert at_tips(effort, 3) > 5 * at_tips(forgetful, 3)
