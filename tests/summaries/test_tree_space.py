import numpy as np
import pytest
from scipy.spatial.distance import cdist

from mcmcphy.summaries.diagnosis import Findings
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.split_table import asdsf, asdsf_over_time
from mcmcphy.summaries.topologies import Topologies
from mcmcphy.summaries.tree_space import find_islands, robinson_foulds, robinson_foulds_map, topological_ess
from tests.sampled import naive_splits, parents_of, posterior_of, random_parents

# Taxon 6 moves along a ladder: neighbours in this list are one NNI apart.
LADDER = np.array(
    [
        parents_of(tree)
        for tree in [
            (0, 1, (2, (3, (4, (5, 6))))),
            (0, 1, (2, (3, (6, (4, 5))))),
            (0, 1, (2, (6, (3, (4, 5))))),
            (0, 1, (6, (2, (3, (4, 5))))),
            (0, 6, (1, (2, (3, (4, 5))))),
        ]
    ]
)


def test_a_tree_outside_the_credible_set_joins_no_islands():
    kept = Kept(posterior_of(LADDER[[0] * 30 + [1] * 18 + [2] * 2], LADDER[[3] * 25 + [4] * 25]), 0)
    islands = find_islands(kept, Topologies(kept))
    assert [(each.probability, each.topologies, *each.by_run) for each in islands.largest] == [
        (0.5, 2, 0, 1),
        (0.48, 2, 0.96, 0),
    ]
    assert islands.largest[1].splits_from_first == 3


def test_robinson_foulds_distances():
    random = np.random.default_rng(1)
    trees = [random_parents(random, 8) for _ in range(20)]
    splits = [set(naive_splits(tree, 8)) for tree in trees]
    distances = robinson_foulds(Kept(posterior_of(trees), 0).index.ids)
    assert distances.tolist() == [[len(one ^ other) for one in splits] for other in splits]


def test_trees_on_a_line_are_mapped_to_a_line():
    space = robinson_foulds_map(Kept(posterior_of(LADDER), 0))
    assert cdist(space.points, space.points) == pytest.approx(2 * abs(np.arange(5) - np.arange(5)[:, None]))
    assert space.explained == pytest.approx(1)


@pytest.mark.parametrize("stay", [1, 10])
def test_topological_ess_counts_independent_trees(stay):
    draws = np.random.default_rng(1).integers(5, size=(2, 1500)).repeat(stay, axis=1)
    assert np.median(topological_ess(Kept(posterior_of(*LADDER[draws]), 0))) == pytest.approx(3000, rel=0.2)


def test_asdsf_over_time_is_that_of_shorter_runs():
    draws = LADDER[np.random.default_rng(1).integers(5, size=(2, 240))]
    generations, values = asdsf_over_time(Kept(posterior_of(*draws), 0.25))
    for generation, value in list(zip(generations, values, strict=True))[::20]:
        short = Kept(posterior_of(*draws[:, : generation // 100 + 1]), 0.25)
        assert value == pytest.approx(asdsf(short.split_counts / short.sizes[:, None]))


def test_sackins_index_of_a_ladder():
    ladder = parents_of((0, (1, (2, (3, 4)))))
    assert Findings(Kept(posterior_of([ladder], rooted=True)), ()).figures()["sackin"] == 1 + 2 + 3 + 4 + 4
