import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from mcmcphy.errors import InputError
from mcmcphy.model.columns import column_names, column_values
from mcmcphy.model.patterns import compress
from mcmcphy.model.simulation import prior_values, simulate_data
from mcmcphy.model.site_rates.gamma import gamma_rates
from mcmcphy.model.spec import Parameter
from mcmcphy.model.state import new_model
from mcmcphy.tree.phylogeny import Phylogeny
from tests.models import (
    FIXED,
    analysis_of,
    characters,
    partition_of,
    partitioned_analysis,
    random_partition,
    rate_matrix,
    site_likelihoods,
)

TREE = Phylogeny(4, np.array([4, 4, 5, 5, 5, -1]), np.array([0.3, 0.8, 0.5, 1.1, 0.4, 0]))
SITES = 100_000


def pattern_counts(analysis, states):
    (partition,) = simulate_data(analysis, TREE, [SITES], np.random.default_rng(1)).partitions
    numbers = states ** np.arange(3, -1, -1) @ partition.characters.codes
    return np.bincount(numbers, minlength=states**4)


def all_patterns(states):
    return 1 << np.array(list(itertools.product(range(states), repeat=4))).T


def test_patterns_come_as_often_as_their_likelihood_says():
    exchange, frequencies, shape, pinvar = (1.3, 4.2, 0.7, 1.1, 5.6, 1), (0.31, 0.19, 0.22, 0.28), 0.8, 0.3
    kinds = {
        "exchangeabilities": exchange,
        "frequencies": frequencies,
        "shape": (shape,),
        "pinvar": (pinvar,),
    }
    partition = random_partition("dna", 3, 4, exchange=0, frequencies=1, shape=2, categories=4, pinvar=3)
    analysis = analysis_of([partition], [Parameter(kind, FIXED, value) for kind, value in kinds.items()])
    rates, matrix = np.zeros(4), rate_matrix(exchange, np.array(frequencies))
    gamma_rates(shape, 4, rates)
    chances = sum(
        share * site_likelihoods(TREE, all_patterns(4), matrix * rate, np.array(frequencies))
        for share, rate in [(pinvar, 0), *(((1 - pinvar) / 4, rate / (1 - pinvar)) for rate in rates)]
    )
    assert stats.chisquare(pattern_counts(analysis, 4), SITES * chances).pvalue > 1e-3


def test_a_coding_leaves_out_what_it_rules_out():
    partition = partition_of(characters("standard", [[0], [1], [2], [0]], 4), coding="variable")
    frequencies = np.full(3, 1 / 3)
    chances = site_likelihoods(TREE, all_patterns(3), rate_matrix(np.ones(3), frequencies), frequencies)
    variable = np.bitwise_and.reduce(all_patterns(3)) == 0
    counts = pattern_counts(analysis_of([partition]), 3)
    assert not counts[~variable].any()
    assert (
        stats.chisquare(counts[variable], SITES * chances[variable] / chances[variable].sum()).pvalue > 1e-3
    )
    with pytest.raises(InputError, match="almost no site"):
        simulate_data(
            analysis_of([partition]), replace(TREE, length=np.zeros(6)), [5], np.random.default_rng(1)
        )


def test_prior_values_have_the_priors_means():
    analysis, generator = partitioned_analysis(), np.random.default_rng(1)
    priors = new_model(analysis, compress(analysis)).priors
    rows = column_values(analysis, np.array([prior_values(analysis, priors, generator) for _ in range(3000)]))
    drawn = dict(zip(column_names(analysis), rows.T, strict=True))
    classes = np.array([1, 31, 90, 65, 15, 1]) @ np.arange(1, 7) / 203  # Stirling numbers
    expected = {"r(A<->G){1,5}": 4 / 12.5, "alpha{1,3}": 1 / 1.5, "pinvar{1}": 0.45, "aamodel{3}": 5.9}
    expected |= {"m{1}": 0.2 / 0.5, "k_revmat{4}": classes, "r(A<->C){4}": 1 / 6}
    for name, mean in expected.items():
        assert stats.ttest_1samp(drawn[name], mean).pvalue > 1e-3, name
