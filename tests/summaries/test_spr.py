import numpy as np
import pytest

from mcmcphy.summaries.spr import spr_distances
from mcmcphy.tree.splits import index_splits
from tests.sampled import parents_of


def pruned(tree):
    """Each subtree, with what is left without it."""
    if isinstance(tree, frozenset):
        for child in tree:
            (sister,) = tree - {child}
            yield child, sister
            yield from ((part, frozenset([rest, sister])) for part, rest in pruned(child))


def grafted(part, tree):
    yield frozenset([part, tree])
    for child in tree if isinstance(tree, frozenset) else ():
        yield from (tree - {child} | {grown} for grown in grafted(part, child))


def neighbours(tree):
    return [moved for part, rest in pruned(tree) for moved in grafted(part, rest)]


def random_tree(random, tips):
    tree = 0
    for tip in range(1, tips):
        options = list(grafted(tip, tree))
        tree = options[random.integers(len(options))]
    return tree


def distances(trees, tips, **options):
    index = index_splits(np.array([parents_of(tree) for tree in trees]), tips, rooted=True)
    return spr_distances(index, np.arange(len(trees)), **options)


def walk(random, tree, steps):
    for _ in range(steps):
        parts = list(pruned(tree))
        options = list(grafted(*parts[random.integers(len(parts))]))
        tree = options[random.integers(len(options))]
    return tree


@pytest.mark.parametrize("tips", [3, 6, 7])
def test_distances_equal_those_of_a_breadth_first_search(tips):
    random = np.random.default_rng(tips)
    start = random_tree(random, tips)
    found, queue = {start: 0}, [start]
    for tree in queue:
        if len(found) == np.prod(np.arange(1, 2 * tips - 2, 2)):
            break
        for neighbour in set(neighbours(tree)) - found.keys():
            found[neighbour] = found[tree] + 1
            queue.append(neighbour)
    trees = [start, *(queue[place] for place in random.permutation(len(queue))[:400])]
    for ordered, row in ((trees, 0), (trees[::-1], -1)):
        matrix, exact = distances(ordered, tips)
        assert matrix[row].tolist() == [found[tree] for tree in ordered] and exact.all()


def test_beyond_the_limit_there_is_a_labelled_upper_bound():
    random = np.random.default_rng(1)
    start = random_tree(random, 60)
    steps = np.arange(14)
    trees = [walk(random, start, count) for count in steps]
    truth, known = distances(trees[:8], 60, limit=13)
    matrix, exact = distances(trees, 60)
    assert known.all() and (matrix[0, :9] <= steps[:9]).all() and matrix[0, 8] >= 6
    assert exact[matrix <= 8].all() and not exact.all()
    assert (matrix[:8, :8] >= truth).all() and (matrix[:8, :8] == truth)[truth <= 8].all()
    assert (matrix[:8, :8] <= 1.5 * truth).all()
    assert (truth == distances(trees[7::-1], 60, limit=13)[0][::-1, ::-1]).all()


def test_unrooted_trees_hang_from_their_first_taxon():
    trees = [(0, 1, (2, (3, (4, 5)))), (((0, 1), 2), 3, (4, 5)), (0, (1, 5), (2, (3, 4)))]
    index = index_splits(np.array([parents_of(tree) for tree in trees]), 6, rooted=False)
    assert spr_distances(index, np.arange(3))[0].tolist() == [[0, 0, 1], [0, 0, 1], [1, 1, 0]]
