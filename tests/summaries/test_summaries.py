import csv
import itertools
from collections import Counter
from dataclasses import replace

import dendropy
import numpy as np
import pytest

import mcmcphy
from mcmcphy.errors import InputError
from mcmcphy.summaries.export import export_mrbayes
from mcmcphy.summaries.kept import Kept
from mcmcphy.summaries.summary import Summary
from mcmcphy.summaries.summary_trees import consensus_text
from tests.models import partitioned_analysis
from tests.sampled import HOSTILE_NAMES, naive_splits, parents_of, posterior_of, random_parents

TREES = ("con", "allcompat", "map", "mcc", "ccd")


def summary_of(posterior, threshold=None, outgroup=()):
    return Summary(Kept(posterior, 0), (), threshold, outgroup)


def read(text, schema="newick"):
    return dendropy.Tree.get(data=text, schema=schema, preserve_underscores=True, rooting="default-rooted")


def groups(tree):
    """Each node but the root, by the numbers of the taxa below it."""
    nodes = list(tree.preorder_node_iter())[1:]
    return {"".join(sorted(leaf.taxon.label[1:] for leaf in node.leaf_iter())): node for node in nodes}


def supports(summary, name):
    return {key: float(node.label) for key, node in groups(read(summary.newick(name))).items() if node.label}


def table(path):
    return list(csv.DictReader((line for line in path.open() if line[0] != "#"), dialect="excel-tab"))


def repeated(*counted):
    return [parents_of(tree) for count, tree in counted for _ in range(count)]


# Each half of the tree has a favourite form, but the two favourites never meet.
LEFT, LEFT_RIVALS = ((0, 1), 2), [((0, 2), 1), ((1, 2), 0)]
RIGHT, RIGHT_RIVALS = ((3, 4), 5), [((3, 5), 4), ((4, 5), 3)]
HALVES = repeated(
    (5, (LEFT_RIVALS[0], RIGHT_RIVALS[0])),
    (4, (LEFT, RIGHT_RIVALS[0])),
    (10, (LEFT, RIGHT_RIVALS[1])),
    (6, (LEFT_RIVALS[0], RIGHT)),
    (5, (LEFT_RIVALS[1], RIGHT)),
)


def test_each_summary_tree_of_a_worked_case(tmp_path):
    # Of 30 trees: 01 in 14, 02 in 11, 12 in 5; 34 in 11, 45 in 10, 35 in 9. The most frequent has 01 and 45.
    summary = summary_of(posterior_of(HALVES, rooted=True))
    halves = {"012": 1, "345": 1}
    favourites = pytest.approx(halves | {"01": 14 / 30, "34": 11 / 30}, abs=1e-4)
    assert supports(summary, "con") == halves
    assert supports(summary, "allcompat") == favourites and supports(summary, "ccd") == favourites
    assert supports(summary, "map").keys() == supports(summary, "mcc").keys() == {*halves, "01", "45"}
    assert supports(summary_of(posterior_of(HALVES, rooted=True), 0.4), "con").keys() == {*halves, "01"}
    assert summary.as_dict()["credible_sets"] == {"50": 2, "90": 5, "95": 5, "99": 5}
    summary.write(tmp_path / "x")
    best = table(tmp_path / "x.topologies.tsv")[0]
    assert [float(best[key]) for key in ("frequency", "ccp", "wmb")] == pytest.approx([1 / 3, 7 / 45, 7 / 45])


def test_the_mcc_tree_need_not_be_the_most_frequent():
    trees = repeated(
        (3, (LEFT_RIVALS[0], RIGHT_RIVALS[0])),
        *((2, tree) for tree in [(LEFT, RIGHT), (LEFT, RIGHT_RIVALS[1]), (LEFT_RIVALS[1], RIGHT)]),
    )
    summary = summary_of(posterior_of(trees, rooted=True))
    assert {"02", "35"} < supports(summary, "map").keys() and {"01", "34"} < supports(summary, "mcc").keys()


@pytest.mark.parametrize("rooted", [False, True])
def test_tree_probabilities_against_their_definitions(rooted, tmp_path):
    random, tips = np.random.default_rng(1), 5 - rooted
    trees = [random_parents(random, tips, rooted) for _ in range(200)]
    summary_of(posterior_of(trees, rooted=rooted)).write(tmp_path / "x")
    sampled = Counter(frozenset(naive_splits(tree, tips, rooted)) for tree in trees)
    share = Counter(itertools.chain(*sampled.elements()))
    products = np.array([np.prod([share[split] for split in tree]) for tree, _ in sampled.most_common()])
    rows = table(tmp_path / "x.topologies.tsv")
    assert len(rows) == 15
    assert [float(row["wmb"]) for row in rows] == pytest.approx(products / products.sum())
    assert sum(float(row["ccp"]) for row in rows) == pytest.approx(1)


def test_lengths_follow_their_splits_wherever_the_root_is():
    trees = [parents_of(tree) for tree in [(0, 1, (2, (3, 4))), (((0, 1), 2), 3, 4), ((0, 2), 1, (3, 4))]]
    posterior = posterior_of(trees)
    posterior.runs[0].samples.length[:] = [[1, 2, 3, 4, 5, *inner, 0] for inner in ([6, 1], [3, 8], [9, 7])]
    tips = {str(tip): tip + 1 for tip in range(5)}

    def lengths(*outgroup):
        summary = summary_of(posterior, outgroup=outgroup)
        assert ("no clade" in str(summary)) == (outgroup == (2, 3))
        return {key: node.edge.length for key, node in groups(read(summary.newick())).items()}

    assert lengths() == tips | {"234": 2, "34": 7}
    assert lengths(3, 4) == tips | {"34": 3.5, "012": 3.5, "01": 2}
    assert lengths(2) == tips | {"2": 1.5, "0134": 1.5, "01": 2, "34": 7}
    assert lengths(2, 3) == tips | {"01": 1, "234": 1, "34": 7}
    assert supports(summary_of(posterior, outgroup=(0, 1)), "con") == {"01": 0.6667, "234": 0.6667, "34": 1}


def test_node_ages_of_a_worked_case(tmp_path):
    # (0, 1) splits at 1 or 2 in the first two trees, whose roots are at 4. In the third, 0 and 1 meet at 9.
    posterior = posterior_of(repeated((2, ((0, 1), 2)), (1, ((1, 2), 0))), rooted=True)
    posterior.runs[0].samples.length[:] = [[1, 0.5, 4, 3, 0], [2, 1.5, 4, 2, 0], [9, 2.5, 3, 6, 0]]
    (tmp_path / "x.con.tre").write_text(consensus_text(posterior))
    tree = read((tmp_path / "x.con.tre").read_text(), "nexus")
    found = groups(tree)
    assert {key: node.edge.length for key, node in found.items()} == pytest.approx(
        {"0": 4, "1": 3.5, "01": 17 / 3 - 4, "2": 17 / 3}
    )
    notes = found["01"].annotations
    assert float(notes.get_value("height_mean")) == 1.5 and float(notes.get_value("prob")) == pytest.approx(
        2 / 3
    )
    assert [float(age) for age in tree.seed_node.annotations.get_value("height_95%_HPD")] == [4, 9]


@pytest.mark.parametrize("rooted", [False, True])
def test_dendropy_reads_every_tree_file_with_the_names_whole(rooted, tmp_path):
    random, tips = np.random.default_rng(2), len(HOSTILE_NAMES)
    trees = [random_parents(random, tips, rooted) for _ in range(3)]
    posterior = posterior_of(trees[:2] * 3, trees * 2, rooted=rooted, taxa=HOSTILE_NAMES)
    paths = summary_of(posterior).write(tmp_path / "x") + export_mrbayes(posterior, tmp_path / "x")
    schemas = {".tre": "nexus", ".t": "nexus", ".trprobs": "nexus", ".nwk": "newick"}
    checked = [path for path in paths if path.suffix in schemas]
    assert len(checked) == 2 * len(TREES) + 3
    for path in checked:
        text = path.read_text(encoding="utf-8")
        for tree in dendropy.TreeList.get(data=text, schema=schemas[path.suffix], preserve_underscores=True):
            assert sorted(leaf.taxon.label for leaf in tree.leaf_node_iter()) == sorted(HOSTILE_NAMES)
    with (tmp_path / "x.splits.tsv").open(encoding="utf-8") as file:
        assert not [cell for row in csv.reader(file, "excel-tab") for cell in row if cell[0] in "=+-@"]
    again = mcmcphy.load(tmp_path / "x.run1.t", tmp_path / "x.run2.t")
    assert (again.taxa, again.rooted) == (HOSTILE_NAMES, rooted)
    assert again.trace(1)["lnLike"] == pytest.approx(posterior.runs[1].samples.values[:, 0], rel=1e-9)
    assert mcmcphy.summarize(again, burnin=0).newick() == summary_of(posterior).newick()
    compared = mcmcphy.diagnose(again, burnin=0, reference=tmp_path / "x.splits.tsv").as_dict()
    assert compared["reference"][0]["largest_deviation"] == pytest.approx(1 / 6)


@pytest.mark.filterwarnings("ignore:.*was kept as")
def test_the_files_of_other_programs_are_not_replaced(tmp_path):
    posterior = posterior_of(HALVES, rooted=True)
    writers = {
        "x.trprobs": lambda **options: summary_of(posterior).write(tmp_path / "x", **options),
        "x.run1.p": lambda **options: export_mrbayes(posterior, tmp_path / "x", **options),
    }
    for name, write in writers.items():
        (tmp_path / name).write_text("precious")
        with pytest.raises(InputError, match="--force"):
            write()
        assert (tmp_path / name).read_text() == "precious"
        assert write(force=True) == write()


def test_a_partitioned_export_labels_the_tree_length_as_mrbayes_does(tmp_path):
    posterior = replace(posterior_of(HALVES, rooted=True), analysis=partitioned_analysis())
    assert "TL{all}" in export_mrbayes(posterior, tmp_path / "x")[1].read_text().split("\n")[1].split("\t")


def test_dropping_the_burnin_exports_what_is_summarised(tmp_path):
    posterior = posterior_of(HALVES * 4, HALVES * 4, rooted=True)
    posterior.runs[0].samples.values[:55, 0] -= 100
    again = mcmcphy.load(*mcmcphy.export(mcmcphy.Result(posterior, [tmp_path / "x.h5"]), drop_burnin=True))
    assert [path.name for path in again.files] == ["x.run1.t", "x.run1.p", "x.run2.t", "x.run2.p"]
    assert again.trace(0)["Gen"][0] == 6000
    assert sum(len(list(again.trees(run))) for run in range(2)) == Kept(posterior).count
