import gzip

import dendropy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcmcphy.errors import InputError
from mcmcphy.formats.newick import to_newick, translate_command
from mcmcphy.formats.trees import parse_trees, read_trees
from mcmcphy.tree.phylogeny import Phylogeny
from tests.support import shared

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)

SAMPLE = """#NEXUS
[ID: 1 [nested; 'comment]]
begin trees;
   translate
      1 'Homo sapiens (it''s; us)',
      2 Pan,
      3 Gorilla_gorilla,
      4 Pongo
      ;
   tree gen.0 = [&U] (2:0.5,(4:1e-2,3:2.5E+1):.25,1:1);
   tree STATE_500 [&lnP=-3,x={1,2}] = [&R] [&W 1/4] ((1[&r=1]:[&s="a"]1,2:1)0.9:2,(3:1,4:1)'x y':2):0.0;
"""


def clades(tree):
    below = [{node} if node < tree.tips else set() for node in range(len(tree.parent))]
    for node, parent in enumerate(tree.parent[:-1]):
        assert parent > node
        below[parent] |= below[node]
    return {frozenset(tips): length for tips, length in zip(below, tree.length, strict=True)}


def test_nexus_trees_with_translation_weights_and_annotations():
    found = parse_trees(SAMPLE)
    assert found.taxa == ("Homo sapiens (it's; us)", "Pan", "Gorilla_gorilla", "Pongo")
    assert (found.generations, found.weights, found.rooted) == ([0, 500], [None, 0.25], [False, True])
    assert found.trees[0].parent.tolist() == [5, 5, 4, 4, 5, -1]
    assert found.trees[0].length.tolist() == [1, 0.5, 25, 0.01, 0.25, 0]
    assert found.trees[1].length.tolist() == [1, 1, 1, 1, 2, 2, 0]


@pytest.mark.parametrize("tail", ["tree gen.9 = [&U] (1,(2,", "tree gen.9 = [&", "tree ge", "tree g = (1[&r"])
def test_a_cut_off_last_tree_is_left_out(tail):
    found = parse_trees(SAMPLE + tail)
    assert len(found.trees) == 2
    assert "cut off" in found.warnings[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"])
@pytest.mark.parametrize("line_end", ["\r", "\r\n"])
def test_however_the_file_was_saved(tmp_path, encoding, line_end):
    text = SAMPLE.replace("Pan", "Pañ").replace("\n", line_end)
    (tmp_path / "t").write_bytes(gzip.compress(text.encode(encoding)))
    assert read_trees(tmp_path / "t").taxa[1] == "Pañ"


def test_names_match_as_other_programs_rewrite_them():
    taxa = ["d (x)", "c|1 a description", "B b", "A"]
    tree = parse_trees("(a:1,B_b:2,(c_1:3,d__x_:4):5);", taxa).trees[0]
    assert tree.length.tolist() == [4, 3, 2, 1, 5, 0]


def test_numbers_are_names_first_and_places_second():
    text = "#NEXUS\nbegin trees; tree t = (1:1,2:2,3:3); end;"
    assert parse_trees(text, ["3", "2", "1"]).trees[0].length.tolist() == [3, 2, 1, 0]
    assert parse_trees(text, ["c", "b", "a"]).trees[0].length.tolist() == [1, 2, 3, 0]


def test_nodes_with_one_child_are_left_out():
    tree = parse_trees("(((a:1):2,b,c));").trees[0]
    assert tree.parent.tolist() == [3, 3, 3, -1]
    np.testing.assert_array_equal(tree.length, [3, np.nan, np.nan, 0])


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("(aaa,b,(c,d);", "ends too soon"),
        ("(aaa,b,c,d));", "cannot be read"),
        ("(aaa,,b,c,d);", "no name"),
        ("(aaa:x,b,c,d);", "not a number"),
        ("(aaa,b,c);", 'lacks "d"'),
        ("(aaa,b,c,c);", '"c" more than once'),
        ("(aaaa,b,c,d);", 'Did you mean "aaa"'),
        ("[&W -1] (aaa,b,c,d);", "weight"),
        (">aaa", "begins with"),
    ],
)
def test_faults_name_the_line(tmp_path, second, message):
    (tmp_path / "t").write_text(f"(aaa,b,c,d);\n{second}\n")
    with pytest.raises(InputError, match=message) as caught:
        read_trees(tmp_path / "t")
    assert caught.value.line == 2


def test_a_ladder_of_ten_thousand_taxa():
    text = "(" * 9999 + "t0" + "".join(f",t{tip})" for tip in range(1, 10000)) + ";"
    found = parse_trees(text)
    assert found.trees[0].parent[9999] == 19998
    again = parse_trees(to_newick(found.trees[0], found.taxa), found.taxa)
    np.testing.assert_array_equal(again.trees[0].parent, found.trees[0].parent)


@st.composite
def named_trees(draw):
    name = st.text("abé中 '\"()[]:;,=-1\\", min_size=1, max_size=6)
    taxa = draw(st.lists(name, min_size=3, max_size=9, unique=True))
    free, parent = list(range(len(taxa))), [-1] * len(taxa)
    while len(free) > 1:
        free = draw(st.permutations(free))
        for _ in range(min(len(free), draw(st.integers(2, 3)))):
            parent[free.pop()] = len(parent)
        free.append(len(parent))
        parent.append(-1)
    lengths = [draw(st.floats(1e-200, 1e200)) for _ in parent[:-1]]
    return taxa, Phylogeny(len(taxa), np.array(parent, np.int32), np.array([*lengths, 0.0]))


@seeded
@given(named_trees())
def test_what_is_written_is_read_back(case):
    taxa, tree = case
    plain = to_newick(tree, taxa, length_format=".17g", comments={0: "&a=[1"}, labels={tree.tips: "p;q"})
    nexus = f"#NEXUS\nbegin trees;\n{translate_command(taxa)}tree t = {to_newick(tree, length_format='.17g')}"
    for text in (plain, nexus):
        assert clades(parse_trees(text, taxa).trees[0]) == pytest.approx(clades(tree), rel=1e-15, abs=0)


def test_dendropy_reads_our_names():
    taxa = ["it's", "a (b), c", "é-1", "x=[1];"]
    text = to_newick(parse_trees("(a,b,(c,d));").trees[0], taxa)
    assert [taxon.label for taxon in dendropy.Tree.get(data=text, schema="newick").taxon_namespace] == taxa


@seeded
@given(st.data())
def test_damaged_text_is_read_or_refused(data):
    cut = data.draw(st.integers(0, len(SAMPLE)))
    text = SAMPLE[:cut] + data.draw(st.text("()[]'\";:,e-1é \n", max_size=4)) + SAMPLE[cut + 2 :]
    try:
        found = parse_trees(text)
    except InputError as error:
        assert error.cause
    else:
        assert all(frozenset(range(tree.tips)) in clades(tree) for tree in found.trees)


def test_tree_probabilities_from_mrbayes():
    found = read_trees(shared("data/posteriors/DS1.jc.trprobs"))
    assert len(found.taxa) == 27
    assert sum(found.weights) == pytest.approx(1, abs=1e-3)
