"""Trees as nested pairs, and the DAG's quantities by brute force."""

import itertools
from collections import Counter

import numpy as np

from mcmcphy.tree.phylogeny import Phylogeny


def clade(tree):
    return frozenset([tree]) if isinstance(tree, int) else frozenset().union(*map(clade, tree))


def subsplit(tree):
    return clade(tree) if isinstance(tree, int) else frozenset(map(clade, tree))


def edges(tree, parent=None):
    found = {(parent, subsplit(tree))}
    return found if isinstance(tree, int) else found.union(*(edges(child, subsplit(tree)) for child in tree))


def subsplits(tree):
    return frozenset(child for _, child in edges(tree) if len(child) == 2)


def rooted_trees(taxa):
    first, *rest = taxa
    if not rest:
        yield first
    for size in range(len(rest)):
        for with_first in itertools.combinations(rest, size):
            others = [taxon for taxon in rest if taxon not in with_first]
            yield from itertools.product(rooted_trees([first, *with_first]), list(rooted_trees(others)))


def random_tree(tips, random):
    pool = list(range(tips))
    while len(pool) > 1:
        pool.append((pool.pop(random.integers(len(pool))), pool.pop(random.integers(len(pool)))))
    return pool[0]


def rootings(tree):
    def inside(subtree, rest):
        if not isinstance(subtree, int):
            for one, other in (subtree, subtree[::-1]):
                yield one, (other, rest)
                yield from inside(one, (other, rest))

    return [tree, *inside(*tree), *inside(*tree[::-1])]


def hung(tree, outgroup):
    return next(rooted for rooted in rootings(tree) if outgroup in rooted)


def unrooted(tree):
    """With three children at the root."""
    one, other = tree if isinstance(tree[0], tuple) else tree[::-1]
    return (*one, other)


def parent_row(tree):
    parent = [-1] * len(clade(tree))

    def number(subtree):
        if isinstance(subtree, int):
            return subtree
        children = [number(child) for child in subtree]
        parent.append(-1)
        for child in children:
            parent[child] = len(parent) - 1
        return len(parent) - 1

    number(tree)
    return parent


def rows(trees):
    return np.array([parent_row(tree) for tree in trees], np.int32)


def phylogeny(tree, random):
    parent = rows([tree])[0]
    return Phylogeny(len(clade(tree)), parent, np.append(random.uniform(0.02, 0.3, len(parent) - 1), 0.0))


def nested(tree):
    """A `Phylogeny` as pairs. An unrooted one is rooted anywhere."""
    built = [*range(tree.tips), *[()] * (len(tree.parent) - tree.tips)]
    for node, above in enumerate(tree.parent[:-1]):
        built[above] += (built[node],)
    return built[-1] if len(built[-1]) == 2 else (built[-1][0], built[-1][1:])


def fitted(trees, weights, by_parent):
    """The function that gives a rooted tree's probability under frequencies counted from these trees."""

    def choices(tree):
        for parent, child in edges(tree):
            taxa = frozenset().union(*child) if len(child) == 2 else child
            yield (parent if by_parent else None, taxa), child

    chosen, reached = Counter(), Counter()
    for tree, weight in zip(trees, weights, strict=True):
        for fork, child in choices(tree):
            chosen[fork, child] += weight
            reached[fork] += weight
    return lambda tree: np.prod([chosen[fork, child] / (reached[fork] or 1) for fork, child in choices(tree)])


def evolved(tree, sites, random):
    """States [taxon, site] under Jukes and Cantor's model, with branches of about 0.1."""

    def descend(subtree, states):
        states = np.where(random.uniform(size=sites) < 0.12, random.integers(4, size=sites), states)
        if isinstance(subtree, int):
            return {subtree: states}
        return descend(subtree[0], states) | descend(subtree[1], states)

    found = descend(tree, random.integers(4, size=sites))
    return np.array([found[taxon] for taxon in sorted(found)])
