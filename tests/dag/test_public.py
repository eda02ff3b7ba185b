"""The `Dag` class, on trees given as text and files."""

import ast
import math
import subprocess

import h5py
import numpy as np
import pytest

from mcmcphy import Dag, InputError
from mcmcphy.api.dag_learned import divisions_of
from mcmcphy.dag.building import graph_of_divisions
from mcmcphy.dag.file import DagRecord
from mcmcphy.dag.graph import is_sound
from mcmcphy.dag.rootings import ROOTED
from mcmcphy.dag.seeds import SEED_TREES, seed_trees
from mcmcphy.formats.newick import to_newick
from mcmcphy.formats.trees import parse_trees
from mcmcphy.moves.learning.fitting import FLATTENING, Training, fit_guide
from mcmcphy.moves.learning.guide import empty_guide, log_subsplit_chance, subsplit_key
from mcmcphy.tree.phylogeny import taxon_keys
from tests.dag import naive
from tests.support import program, shared

# The example in the paper's supplement, "Compatible Subsplits and Edges".
GIVEN = [
    (0, (((((1, (2, 3)), (4, 5)), (6, (7, 8))), 9), 10)),
    (0, (((1, ((2, 6), ((3, 7), 8))), (4, 5)), (9, 10))),
    (0, (((((((1, 2), 3), ((6, 7), 8)), 4), 5), 10), 9)),
]
NO_NEIGHBOUR = (0, (((((1, 2), 3), ((6, 7), 8)), (4, 5)), (9, 10)))
WITHOUT_CENTRAL_EDGE = (0, ((((1, ((2, 6), ((3, 7), 8))), (4, 5)), 9), 10))
NNI = ("1", "2", "3"), ("4", "5"), ("6", "7", "8")


def text(tree):
    return f"{tree};".replace(" ", "")


def subsplit_sets(dag):
    return {naive.subsplits(ast.literal_eval(tree[:-1])) for tree in dag.trees()}


def are_neighbours(one, other):
    return len({frozenset().union(*s) for s in one} - {frozenset().union(*s) for s in other}) == 1


def test_the_supplements_example():
    dag = Dag.build(*map(text, GIVEN))
    old = subsplit_sets(dag)
    assert dag.topologies == 3
    assert old == set(map(naive.subsplits, GIVEN))
    assert dag.with_compatible_edges().describe()["edges"] > dag.describe()["edges"]

    enlarged = dag.nni(*NNI)
    assert text(NO_NEIGHBOUR) in enlarged
    assert text(WITHOUT_CENTRAL_EDGE) in enlarged
    assert text(NO_NEIGHBOUR) not in dag
    assert not any(are_neighbours(naive.subsplits(NO_NEIGHBOUR), tree) for tree in old)
    central = naive.subsplit((((1, 2), 3), ((6, 7), 8)))
    assert central not in naive.subsplits(WITHOUT_CENTRAL_EDGE)
    assert [enlarged.probability(tree) for tree in enlarged.trees()] == pytest.approx(
        [1 / enlarged.topologies] * enlarged.topologies
    )


def test_the_supplements_proposition():
    """With all compatible edges, each new topology has the central edge, and is an NNI of an old one."""
    dag = Dag.build(*map(text, GIVEN), edges="compatible")
    old = subsplit_sets(dag)
    new = subsplit_sets(dag.nni(("1", "2", "3"), ("6", "7", "8"), ("4",))) - old
    central = {naive.subsplit((((1, 2), 3), 4)), naive.subsplit(((((1, 2), 3), 4), ((6, 7), 8)))}
    assert new
    assert all(central <= tree and any(are_neighbours(tree, other) for other in old) for tree in new)


def test_the_papers_figure_1():
    def tree(top, bottom):
        rest = f"(2,(3,{bottom}))"
        return f"((0,1),{rest});" if top else f"(0,(1,{rest}));"

    trees = [tree(1, "(4,(5,6))"), tree(0, "((4,6),5)")]
    dag = Dag.build(f"[&W 0.4] {trees[0]} [&W 0.6] {trees[1]}")
    assert dag.topologies == 4
    assert dag.probability(tree(1, "((4,6),5)")) == pytest.approx(0.4 * 0.6)
    assert dag.probability(dag.most_probable_tree()) == pytest.approx(0.6 * 0.6)
    assert dag.probability("(0,1,(2,(3,((4,6),5))))") == pytest.approx(0.6)  # unrooted: both roots count
    assert dag.log_probability(tree(1, "((4,5),6)")) == -math.inf


def test_adding_compatible_edges_gives_the_conditional_clade_distribution():
    random = np.random.default_rng(0)
    trees = [text(naive.unrooted(naive.random_tree(6, random))) for _ in range(15)]
    direct, converted = Dag.build(*trees, edges="compatible"), Dag.build(*trees).with_compatible_edges()
    assert converted.topologies == direct.topologies > Dag.build(*trees).topologies
    assert list(map(converted.probability, direct.trees())) == pytest.approx(
        list(map(direct.probability, direct.trees()))
    )


def test_a_tree_of_no_weight_takes_no_length_away():
    tree = "(a:1,b:2,(c:3,(d:4,e:5):6):7);"
    dag = Dag.build(f"[&W 1] {tree} [&W 0] (a:1,c:1,(b:1,(d:1,e:1):1):1);")
    assert dag.with_compatible_edges().most_probable_tree() == dag.most_probable_tree() == tree


def test_coverage_of_a_sample_and_its_growth(tmp_path):
    forms = ["(a,b,(c,(d,e)));", "(a,c,(b,(d,e)));", "(a,b,(d,(c,e)));"]
    reference = tmp_path / "sample.nwk"
    reference.write_text("\n".join([forms[0]] * 10 + ["((e,d),(c,(b,a)));"] * 4 + [forms[1]] * 5 + forms[2:]))
    result = Dag.build(forms[2], forms[2], forms[0], edges="compatible").coverage(reference)
    assert result.as_dict() == {
        "coverage": pytest.approx(0.75),
        "topologies": 2,
        "credible_topologies": 2,
        "credible_topologies_found": 1,
        "subsplits": 6,
        "credible_subsplits": 6,
        "credible_subsplits_found": 4,
        "other_subsplits": 2,
    }
    assert list(result.curve["iteration"]) == [1, 3]
    assert result.curve["coverage"] == pytest.approx([0.05, 0.75])
    assert list(result.curve["credible_subsplits_found"]) == [2, 4]
    assert Dag.build("((a,b),(c,(d,e)));").coverage(reference).coverage == pytest.approx(0.7)
    assert Dag.build(forms[1], all_rootings=True).coverage(reference).coverage == pytest.approx(0.25)


@pytest.mark.parametrize(("name", "credible"), [("DS1", 41), ("DS3", 16), ("DS4", 210)])
def test_the_references_credible_sets(name, credible):
    path = shared(f"data/posteriors/{name}.jc.trprobs")
    result = Dag.build(path).coverage(path)
    assert (result.credible_topologies, result.coverage) == (credible, 1.0)


def test_a_file_keeps_everything_and_is_never_overwritten(tmp_path):
    dag = Dag.build(
        "('α b':1,c:2,(d:3,e:4):5);", "('α b':1,d:2,(c:3,e:4):5);", edges="compatible", outgroup="e"
    )
    dag.save(tmp_path / "new" / "dag.h5")
    loaded = Dag.load(tmp_path / "new" / "dag.h5")
    assert (loaded.taxa, loaded.describe(), list(loaded.trees())) == (
        dag.taxa,
        dag.describe(),
        list(dag.trees()),
    )
    with pytest.raises(InputError, match="exists already"):
        dag.save(tmp_path / "new" / "dag.h5")
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["dag.h5"]


@pytest.mark.parametrize("name", ["keys", "size", "forks", "first", "node", "probability", None])
def test_a_damaged_file_is_refused(tmp_path, name):
    path = tmp_path / "dag.h5"
    Dag.build(*map(text, GIVEN)).save(path)
    if name:
        with h5py.File(path, "r+") as file:
            file["graph"][name][-1] += 1
    else:
        path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(InputError, match="damaged"):
        Dag.load(path)


def test_names_stay_text_in_a_drawing():
    dag = Dag.build(r"""('a"];x','b\N',('c&lt;|',d));""")
    drawn = subprocess.run([program("dot"), "-Tsvg"], input=dag.to_dot(), capture_output=True, text=True)
    assert (drawn.returncode, drawn.stderr) == (0, "")
    assert all(name in drawn.stdout for name in ("a&quot;];x", r"b\N", "c&amp;lt;|"))
    assert drawn.stdout.count('class="edge"') == dag.describe()["edges"] == 7


def test_seed_trees_carry_the_dag_into_the_guides_tables(tmp_path):
    dag = Dag.build("[&W 0.8] (a,b,(c,(d,e))); [&W 0.2] (a,b,(d,(c,e)));")
    dag.save(tmp_path / "dag.h5")
    taxa = ("b", "e", "d", "a", "c")
    trees = seed_trees(tmp_path / "dag.h5", taxa, rooted=False)
    share = np.mean([dag.probability(to_newick(tree, taxa)) > 0.5 for tree in trees])
    assert share == pytest.approx(0.8, abs=3 * 0.4 / SEED_TREES**0.5)

    parent, length = np.array([t.parent for t in trees]), np.array([t.length for t in trees], np.float32)
    guide = empty_guide()
    fit_guide(guide, 5, False, Training(parent, length, length), Training(parent[:0], length[:0], length[:0]))
    _, e, d, _, c = taxon_keys(5)
    expected = share**FLATTENING / (share**FLATTENING + (1 - share) ** FLATTENING)
    assert math.exp(log_subsplit_chance(guide, subsplit_key(c, d ^ e))) == pytest.approx(expected)
    with pytest.raises(InputError, match='lacks "f"'):
        seed_trees(tmp_path / "dag.h5", (*taxa, "f"), rooted=False)
    with pytest.raises(InputError, match="unrooted"):
        seed_trees(tmp_path / "dag.h5", taxa, rooted=True)


@pytest.mark.parametrize("rooted", [False, True])
def test_the_guides_tables_become_a_dag(rooted):
    last = "(a,(b,{}));" if rooted else "(a,b,{});"
    forms = [last.format(rest) for rest in ("((c,(d,e)),(f,(g,h)))", "((d,(c,e)),(g,(f,h)))")]
    found = parse_trees(forms[0] * 4 + forms[1])
    parent = np.array([tree.parent for tree in found.trees], np.int32)
    length, guide = np.ones(parent.shape, np.float32), empty_guide()
    fit_guide(
        guide, 8, rooted, Training(parent, length, length), Training(parent[:0], length[:0], length[:0])
    )
    divisions, rule = divisions_of([guide]), ROOTED if rooted else 0
    graph = graph_of_divisions(8, rule, divisions)
    dag, common = Dag(DagRecord(found.taxa, graph)), 4**FLATTENING / (4**FLATTENING + 1)
    assert is_sound(graph) and dag.topologies == 4
    assert list(map(dag.probability, forms)) == pytest.approx([common**2, (1 - common) ** 2])

    # A full table may hold a clade but no way to divide it.
    _, _, c, d, e, *_ = taxon_keys(8).tolist()
    del divisions[c ^ e]
    graph = graph_of_divisions(8, rule, divisions)
    assert is_sound(graph) and Dag(DagRecord(found.taxa, graph)).probability(forms[0]) == pytest.approx(
        common
    )
    del divisions[d ^ e]
    assert graph_of_divisions(8, rule, divisions) is None


def test_weighted_trees_have_no_burnin():
    with pytest.warns(UserWarning, match="none is dropped"):
        dag = Dag.build("[&W 0.8] (a,b,(c,d)); [&W 0.2] (a,c,(b,d));", burnin=0.5)
    assert dag.probability("(a,b,(c,d));") == pytest.approx(0.8)


def test_a_dag_never_replaces_its_source(tmp_path):
    (path := tmp_path / "trees.nwk").write_text("(a,b,(c,d));")
    with pytest.raises(InputError, match="one of the inputs"):
        Dag.build(path).save(path, force=True)
    assert path.read_text() == "(a,b,(c,d));"


def test_a_file_that_is_open_in_h5py_loads(tmp_path):
    Dag.build("((a,b),(c,d),e);").save(tmp_path / "dag.h5")
    with h5py.File(tmp_path / "dag.h5"):
        assert Dag.load(tmp_path / "dag.h5").topologies == 1
