"""Stepwise addition for many taxa: its work, its scores, and the clades that it must keep."""

import numpy as np
import pytest

from mcmcphy.jit.random import new_generator
from mcmcphy.tree.changes import new_difference
from mcmcphy.tree.convert import from_phylogeny
from mcmcphy.tree.parsimony import new_fitch, parsimony_score, update_set
from mcmcphy.tree.phylogeny import taxon_keys
from mcmcphy.tree.placement import grow, resolve_by_parsimony
from mcmcphy.tree.starts import add_stepwise, random_topology, required_clades
from tools.benchmarks.start_up import sequences


def fitch_of(taxa, sites=400):
    return new_fitch(np.uint64(1) << sequences(taxa, sites)[0].astype(np.uint64), 4, sites)


def grown(taxa):
    fitch = fitch_of(taxa)
    return grow(np.random.default_rng(0).permutation(fitch.sets[: 2 * taxa : 2]), fitch, new_generator(0))


def test_the_work_for_each_taxon_does_not_grow():
    assert grown(6000).work / 6000 < 1.3 * grown(1500).work / 1500


def test_every_set_is_current_at_the_end():
    growth = grown(300)
    fitch, kept = growth.fitch, growth.fitch.sets.copy()
    fitch.current, fitch.order = np.zeros((2, len(kept)))
    for arc in range(2 * growth.tree.edges):
        update_set(fitch, growth.tree, arc)
    np.testing.assert_array_equal(fitch.sets, kept)


def test_it_scores_about_as_well_as_trying_every_branch():
    taxa, generator = 900, np.random.default_rng(0)
    fitch, thorough = fitch_of(taxa), from_phylogeny(random_topology(taxa, False, (), generator))
    quick = resolve_by_parsimony(required_clades(taxa, False, ()), fitch, new_generator(0), generator)
    add_stepwise(thorough, fitch, new_difference(thorough), generator)
    least = parsimony_score(fitch, thorough)
    assert parsimony_score(fitch_of(taxa), from_phylogeny(quick)) < 1.01 * least


@pytest.mark.parametrize("rooted", [False, True])
def test_it_keeps_the_required_clades(rooted):
    taxa, constraints = 40, [(0, 7), (0, 7, 9), (0, 7, 9, 3, 20, 21, 22), (20, 21), range(23, 40)]
    clades = required_clades(taxa, rooted, constraints)
    built = resolve_by_parsimony(clades, fitch_of(taxa), new_generator(0), np.random.default_rng(0))
    assert (np.bincount(built.parent[:-1])[taxa:] == 2).all() and (built.parent[:-1] > range(78)).all()
    tree, keys = from_phylogeny(built, rooted), taxon_keys(taxa)
    for clade in constraints:
        key = np.bitwise_xor.reduce(keys[list(clade)])
        assert (key ^ tree.all_taxa if 0 in clade and not rooted else key) in tree.split
