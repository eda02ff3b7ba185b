import numpy as np
import pytest

from mcmcphy.tree.convert import from_phylogeny
from mcmcphy.tree.rooting import misfits_by_distances, misfits_by_sums
from mcmcphy.tree.starts import random_topology


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("taxa", [4, 60])
def test_sums_give_the_misfits_of_the_whole_table_of_distances(taxa, dated):
    generator = np.random.default_rng(taxa)
    tree = from_phylogeny(random_topology(taxa, True, (), generator), rooted=True)
    lengths, ages = generator.exponential(0.1, tree.edges), generator.random(taxa) * dated
    lengths[tree.anchor] = 0.0
    assert misfits_by_sums(tree, lengths, ages) == pytest.approx(misfits_by_distances(tree, lengths, ages))
