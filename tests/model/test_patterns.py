import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from mcmcphy.likelihood.total import total_log_likelihood
from mcmcphy.model.patterns import compress
from mcmcphy.model.spec import Parameter
from mcmcphy.model.state import new_model
from mcmcphy.tree.phylogeny import Phylogeny
from tests.models import FIXED, analysis_of, characters, partition_of, rate_matrix, site_likelihoods

TREE = Phylogeny(5, np.array([5, 5, 6, 7, 7, 6, 7, -1]), np.array([0.1, 0.4, 0.2, 0.05, 0.7, 0.3, 0.15, 0]))


def test_compression_keeps_every_column_with_data_and_groups_gaps():
    rows = np.random.default_rng(0).integers(-1, 2, (4, 3000))
    (block,) = compress(analysis_of([partition_of(characters("dna", rows))])).blocks
    sets = block.state_sets[block.codes]
    expected = Counter(map(tuple, np.where(rows < 0, 15, 1 << rows.clip(0)).T))
    assert expected.pop((15,) * 4) > 0
    assert dict(zip(map(tuple, sets.T), block.weights, strict=True)) == expected
    stretches = [gaps for gaps, _ in itertools.groupby(map(tuple, sets.T == 15))]
    assert len(stretches) == len(set(stretches))


def test_standard_characters_are_grouped_by_state_count_and_order():
    columns = [[0, 1, 1, -1], [0, 0, 0, 0], [0, 2, 0, 2], [1, 2, 0, 0], [0, 1, 0, 1], [3, 0, -1, 0]]
    partition = partition_of(
        characters("standard", np.transpose(columns), 10), coding="variable", ordered=(3, 4)
    )
    data = compress(analysis_of([partition]))
    found = [
        (b.states, o.ordered, o.sites) for b, o in zip(data.blocks, data.origins, strict=True) if not b.pooled
    ]
    assert found == [(2, False, 2), (3, False, 1), (3, True, 1), (4, False, 1)]
    assert [block.pooled for block in data.blocks] == [False, True] * 4
    assert "left out 1 character " in data.notes[0]


def test_partitions_with_one_model_share_a_block():
    rows = np.random.default_rng(0).integers(0, 4, (4, 300))
    parts = [partition_of(characters("dna", part)) for part in np.split(rows, 3, axis=1)]
    (whole,) = compress(analysis_of([partition_of(characters("dna", rows))])).blocks
    (merged,) = compress(analysis_of(parts)).blocks
    assert merged.codes.tolist() == whole.codes.tolist() and merged.weights.tolist() == whole.weights.tolist()
    parts[1] = replace(parts[1], parameters=(0,))
    data = compress(analysis_of(parts, [Parameter("pinvar", FIXED, (0.1,))]))
    assert [(origin.partition, origin.sites) for origin in data.origins] == [(0, 200), (1, 100)]
    apart = [replace(part, parameters=(0,)) for part in parts]
    assert len(compress(analysis_of(apart, [Parameter("partition_rates", FIXED, (1, 2, 0))])).blocks) == 3


def test_a_partition_without_data_still_has_a_block():
    (block,) = compress(analysis_of([partition_of(characters("dna", np.full((4, 3), -1)))])).blocks
    assert block.weights.tolist() == [0]


@pytest.mark.parametrize("coding", ["variable", "informative", "noabsencesites", "nopresencesites"])
@pytest.mark.parametrize(
    ("states", "ordered", "frequencies"),
    [
        (2, False, None),
        (2, False, (0.8, 0.2)),
        (3, False, None),
        (4, True, None),
        (5, False, None),
        (5, True, None),
    ],
)
def test_corrected_chances_of_all_observable_patterns_sum_to_one(coding, states, ordered, frequencies):
    every = np.array(list(itertools.product(range(states), repeat=5))).T
    pi = np.array(frequencies or [1 / states] * states)
    # Stating the frequencies fixes the state count, so the filter can be asked about every pattern.
    kept = partition_of(
        characters("standard", every, 6),
        frequencies=0,
        coding=coding,
        ordered=tuple(range(states**5 * ordered)),
    )
    parameters = [Parameter("frequencies", FIXED, tuple(pi))]
    observable, asymmetric = compress(analysis_of([kept], parameters)).blocks
    one = characters("standard", [[0], [0], [1], [states - 1], [states - 1]], 6)
    analysis = analysis_of(
        [partition_of(one, frequencies=frequencies and 0, coding=coding, ordered=(0,) * ordered)], parameters
    )
    data = compress(analysis)

    pairs = np.subtract(*np.triu_indices(states, 1))
    matrix = rate_matrix(pairs == -1 if ordered else np.ones(len(pairs)), pi)

    def chance(block):
        return block.weights @ site_likelihoods(TREE, block.state_sets[block.codes], matrix, pi)

    assert chance(observable) + chance(data.blocks[1]) == pytest.approx(1, abs=1e-12)
    assert chance(asymmetric) == pytest.approx(chance(data.blocks[1]), abs=1e-12)
    results = np.log([[chance(block)] for block in data.blocks])
    expected = np.log(chance(data.blocks[0]) / chance(observable))
    assert total_log_likelihood(new_model(analysis, data), results) == pytest.approx(expected)


def test_a_correction_that_is_cut_short_says_so():
    rows = np.repeat(np.arange(6), 10)[:, None]
    data = compress(analysis_of([partition_of(characters("standard", rows, 7), coding="informative")]))
    assert len(data.blocks[1].weights) == 1 + 60 + 60 * 59 // 2
    assert "at most 2 of the taxa" in data.notes[0]
