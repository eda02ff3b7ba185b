"""Made-up posterior samples, and naive twins of what the analyses compute from them."""

from dataclasses import replace

import numpy as np

from mcmcphy.store.records import Posterior, RunRecord, Samples, Searches, Statistics

HOSTILE_NAMES = (
    *(
        "two words",
        "O'Brien's",
        "a,b;c:(d)",
        "[not a comment]",
        "under_score",
        '"quoted"',
        "=1+1",
        "@x",
        "-7",
    ),
    *("<script>document.title='run'</script>", "&amp;", "$x^2$", "{{ 1 }}", "100%", "3", "Ærø 猫", "end"),
)


def random_parents(random, tips, rooted=False):
    """A binary tree, made by joining random pairs."""
    parent = np.full(2 * tips - (1 if rooted else 2), -1, np.int32)
    waiting = list(range(tips))
    for node in range(tips, len(parent)):
        for _ in range(3 if node == len(parent) - 1 and not rooted else 2):
            parent[waiting.pop(random.integers(len(waiting)))] = node
        waiting.append(node)
    return parent


def parents_of(nested):
    """The parents of a tree written as nested tuples of taxon numbers."""
    links, inner = {}, []

    def visit(item):
        if isinstance(item, int):
            return item
        children = [visit(child) for child in item]
        inner.append(-1 - len(inner))
        links.update(dict.fromkeys(children, inner[-1]))
        return inner[-1]

    visit(nested)
    tips = sum(node >= 0 for node in links)
    parent = np.full(tips + len(inner), -1, np.int32)
    for child, above in links.items():
        parent[child if child >= 0 else tips - 1 - child] = tips - 1 - above
    return parent


def naive_splits(parent, tips, rooted=False):
    """The set of taxa for each inner branch, in order of node."""
    below = [{node} if node < tips else set() for node in range(len(parent))]
    for node, above in enumerate(parent[:-1]):
        below[above] |= below[node]
    return [frozenset(side if rooted or 0 not in side else below[-1] - side) for side in below[tips:-1]]


def posterior_of(*runs, rooted=False, seed=1, taxa=None, **fields):
    """A posterior with these rows of parents, and independent draws for everything else."""
    random = np.random.default_rng(seed)
    records = []
    for rows in runs:
        parent = np.array(rows, np.int32)
        length = random.gamma(4, 0.025, parent.shape).astype(np.float32)
        length[:, -1] = 0
        values = np.column_stack([random.normal(-1000, 3, (len(parent), 2)), length.sum(axis=1)])
        records.append(RunRecord(Samples(100 * np.arange(len(parent)), values, parent, length)))
    taxa = taxa or tuple(f"t{tip}" for tip in range(len(runs[0][0]) // 2 + 1))
    return Posterior(taxa, rooted, ("lnLike", "lnPrior", "TL"), tuple(records), **fields)


def searches_of(arrived=10, contenders=0, islands=(), markers=()):
    rows = (np.array(each, np.int64).reshape(-1, width) for each, width in ((islands, 2), (markers, 3)))
    return Searches(12, arrived, contenders, *rows)


def statistics_of(generation, moves=1, rungs=4, **fields):
    """Counts for a run whose history is one window, with zeros for all that is not given."""
    zeros = np.zeros((rungs, moves), np.int64)
    counts = dict.fromkeys(("proposed", "void", "accepted", "topology_changes", "work"), zeros)
    defaults = {
        "settled": 0,
        "powers": 1 / (1 + 0.2 * np.arange(rungs)),
        "swaps_proposed": np.full(rungs - 1, 100),
        "swaps_accepted": np.full(rungs - 1, 40),
        "round_trips": 100,
        "searches": searches_of(),
        "windows": np.array([[0, generation]]),
        "window_proposals": zeros[:1],
    }
    return Statistics(generation=generation, **(counts | defaults | fields))


def with_records(posterior, **fields):
    """The same posterior, with these fields in every run."""
    return replace(posterior, runs=tuple(replace(run, **fields) for run in posterior.runs))
