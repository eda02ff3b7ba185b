from collections import Counter

import numpy as np
import pytest

from mcmcphy.tree.splits import index_splits, keys_of
from tests.sampled import naive_splits, random_parents


@pytest.mark.parametrize("rooted", [False, True])
@pytest.mark.parametrize("tips", [3, 4, 6, 20])
def test_index_agrees_with_sets_of_taxa(tips, rooted):
    random = np.random.default_rng(tips)
    parent = np.array([random_parents(random, tips, rooted) for _ in range(1200)])
    expected = [naive_splits(row, tips, rooted) for row in parent]

    index = index_splits(parent, tips, rooted)
    members = index.members(np.arange(len(index.key)))
    sets = [frozenset(np.flatnonzero(row).tolist()) for row in members]

    assert [[sets[split] for split in row] for row in index.ids] == expected
    assert dict(zip(sets, index.counts(), strict=True)) == Counter(split for row in expected for split in row)
    assert np.array_equal(keys_of(members, rooted), index.key)
    topologies = [frozenset(row) for row in expected]
    pairs = set(zip(topologies, index.topologies().tolist(), strict=True))
    assert len(pairs) == len(set(topologies)) == len(set(index.topologies()))
