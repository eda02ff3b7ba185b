"""A branch's length is fitted about as narrowly as it is known, even from a few states."""

import numpy as np
import pytest

from mcmcphy.moves.learning.guide import LOG_MEAN, LOG_SPREAD
from mcmcphy.moves.learning.lengths import Sums, fit_lengths

GENERATOR = np.random.default_rng(0)


def sums(groups):
    return Sums(*np.array([(len(each), each.sum(), np.log(each).sum()) for each in groups]).T)


def lengths(changes, sites, count):
    return GENERATOR.gamma(changes + 1, 1 / sites, count)


@pytest.mark.parametrize("sites", [1000, 30_000])
def test_a_rare_split_is_as_narrow_as_common_ones_of_its_length(sites):
    common = [lengths(changes, sites, 200) for changes in GENERATOR.integers(5, 500, 30)]
    fits = fit_lengths(sums([*common, lengths(400, sites, 3)]), sums(common[:1]), np.array([0]))
    assert fits[30, LOG_SPREAD] == pytest.approx(401**-0.5, rel=0.35)
    assert fits[30, LOG_MEAN] == pytest.approx(np.log(401 / sites), abs=0.1)


def test_contexts_that_differ_are_not_drawn_together():
    common = [lengths(changes, 10_000, 200) for changes in GENERATOR.integers(5, 500, 30)]
    usual, rare = lengths(300, 10_000, 190), lengths(900, 10_000, 10)
    fits = fit_lengths(sums([*common, np.append(usual, rare)]), sums([usual, rare]), np.array([30, 30]))
    assert fits[31:33, LOG_MEAN] == pytest.approx(np.log([0.0301, 0.0901]), abs=0.05)
    assert fits[32, LOG_SPREAD] < 0.07


def test_where_the_data_say_nothing_a_rare_split_stays_wide():
    fits = fit_lengths(
        sums([lengths(0, 10, count) for count in (300, 300, 2)]), sums([lengths(0, 10, 5)]), np.array([0])
    )
    assert fits[2, LOG_SPREAD] > 0.9
