"""Other programs' samples: MrBayes's against its own sumt and sump, and BEAST's layout."""

import gzip
import json
import re
import subprocess

import dendropy
import numpy as np
import pytest
from typer.testing import CliRunner

import mcmcphy
from mcmcphy.cli.main import app
from mcmcphy.errors import InputError
from tests.support import program

TIPS = 9


def mrbayes(folder, commands):
    random = np.random.default_rng(1)
    rows = [random.integers(4, size=60)]
    for _ in range(TIPS - 1):
        rows.append(np.where(random.random(60) < 0.1, random.integers(4, size=60), rows[-1]))
    matrix = "".join(f"t{tip} {''.join('ACGT'[state] for state in row)}\n" for tip, row in enumerate(rows))
    (folder / "in.nex").write_text(
        f"#NEXUS\nbegin data;\ndimensions ntax={TIPS} nchar=60;\nformat datatype=dna;\n"
        f"matrix\n{matrix};\nend;\n"
        f"begin mrbayes;\nset autoclose=yes nowarn=yes seed=1 swapseed=1;\n{commands}\nend;\n"
    )
    run = subprocess.run([program("mb"), "in.nex"], cwd=folder, capture_output=True, text=True, check=True)
    return run.stdout


def by_split(path, rooted, key):
    tree = dendropy.Tree.get(path=path, schema="nexus")
    found = {}
    for node in tree.preorder_internal_node_iter(exclude_seed_node=True):
        side = {leaf.taxon.label for leaf in node.leaf_iter()}
        notes = {note.name: note.value for note in [*node.annotations, *node.edge.annotations]}
        everyone = {taxon.label for taxon in tree.taxon_namespace}
        found[frozenset(side if rooted or "t0" not in side else everyone - side)] = float(notes[key])
    return found


@pytest.mark.parametrize(
    "prior", ["brlenspr=unconstrained:exp(10)", "brlenspr=clock:uniform clockratepr=exp(1)"]
)
def test_summaries_equal_those_of_sumt_and_sump(prior, tmp_path):
    printed = mrbayes(
        tmp_path,
        f"prset {prior};\nmcmc nruns=3 nchains=1 ngen=6020 samplefreq=20 file=out;\nsump;\nsumt;\n"
        "sumt contype=allcompat outputname=all;",
    )
    theirs = (tmp_path / "out.con.tre").read_text()
    done = CliRunner().invoke(app, ["summarize", "--json", *map(str, sorted(tmp_path.glob("out.run?.t")))])
    ours, rooted = json.loads(done.stdout), "clock" in prior
    assert (tmp_path / "out.con.tre").read_text() == theirs
    assert (ours["generations"], ours["samples"], ours["rooted"]) == (6020, 3 * 227, rooted)
    asdsf = re.findall(r"Average standard deviation of split frequencies = ([\d.]+)", printed)[0]
    assert ours["asdsf"] == pytest.approx(float(asdsf), abs=1e-6)
    sets = dict(re.findall(r"(\d+) % credible set contains (\d+) trees", printed))
    assert len(sets) >= 3 and {key: str(ours["credible_sets"][key]) for key in sets} == sets
    assert f"({ours['topologies']} trees sampled)" in printed
    for name, own in (("out", "con"), ("all", "allcompat")):
        for key, own_key in [
            ("prob", "prob"),
            ("age_mean", "height_mean") if rooted else ("length_mean",) * 2,
        ]:
            expected = by_split(tmp_path / f"{name}.con.tre", rooted, key)
            assert by_split(tmp_path / f"out.mcmcphy.{own}.tre", rooted, own_key) == pytest.approx(
                expected, rel=1e-5
            )
    means = {row["name"]: row["mean"] for row in ours["parameters"]}
    for name, mean, *_ in map(str.split, (tmp_path / "out.pstat").read_text().splitlines()[2:]):
        assert means[name] == pytest.approx(float(mean), rel=1e-6)

    mcmcphy.export(
        mcmcphy.load(*tmp_path.glob("out.run?.t")), output=tmp_path / "again", format="mrbayes-3.2.7"
    )
    again = mrbayes(tmp_path, f"prset {prior};\nsump filename=again nruns=3;\nsumt filename=again nruns=3;")
    assert f"split frequencies = {asdsf}" in again and (tmp_path / "again.pstat").exists()


BEAST_TREES = """#NEXUS
Begin taxa;
\tDimensions ntax=3;
\tTaxlabels a b 'c d';
End;
Begin trees;
\tTranslate 1 a, 2 b, 3 'c d';
tree STATE_0 [&lnP=-9.0,joint=-9.0] = [&R] ((1:[&rate=1.0]1.0,2:[&rate=1.0]1.0):[&rate=1.0]2.0,3:3.0);
tree STATE_20 [&lnP=-8.0,joint=-8.0] = [&R] ((1[&rate=1.0]:2.0,3:2.0):3.0,2:5.0):0.0;
tree STATE_40 [&lnP=-7.0,joint=-7.0] = [&R] ((1:1.5,2:1.5):2.5,3:4.0);
tree STATE_60 [&lnP=-7.0,joint=-7.0] = [&R] ((1:1.5,2:1."""
BEAST_LOG = """# BEAST v1.10.4
state\tjoint\tlikelihood\troot height\tplace\t
0\t-9\t-5\t3.0\tOslo\t
10\t-9\t-6\t3.5\tOslo\t
20\t-8\t-4\t5.0\tBergen\t
30\t-8\t-3\t4.5\tOslo\t
40\t-7\t-2E0\t4.0\tOslo\t
50\t-7\t-1\t4."""


def beast_files(folder, log=BEAST_LOG, trees=BEAST_TREES):
    (folder / "flu.log").write_text(log)
    (folder / "flu.trees").write_text(trees)
    return folder / "flu.trees", folder / "flu.log"


def test_beast_files_with_cut_off_last_lines(tmp_path):
    trees, log = beast_files(tmp_path)
    for result in (mcmcphy.load(trees), mcmcphy.load(log), mcmcphy.load(log, trees)):
        assert (result.taxa, result.rooted, result.runs) == (("a", "b", "c d"), True, 1)
        trace = result.trace()
        assert [trace[name].tolist() for name in ("Gen", "lnLike", "root height")] == [
            [0, 20, 40],
            [-5, -4, -2],
            [3, 5, 4],
        ]
        assert sum("cut off" in warning for warning in result.warnings) == 2
    summary = mcmcphy.summarize(trees)
    assert summary.newick() == "('c d':4,(a:2.5,b:2.5)0.6667:1.5);" and "run BEAST again" in str(summary)


def test_trees_alone_give_their_height_and_length(tmp_path):
    (tmp_path / "flu.trees.gz").write_bytes(gzip.compress(BEAST_TREES.encode()))
    trace = mcmcphy.load(tmp_path / "flu.trees.gz").trace()
    assert (trace["TH"].tolist(), trace["TL"].tolist()) == ([3, 5, 4], [7, 12, 9.5])


def test_trees_without_generations_take_those_of_their_trace(tmp_path):
    trees = "((a:1,b:1):2,c:3);\n" * 5
    trace = mcmcphy.load(*beast_files(tmp_path, trees=trees)).trace()
    assert trace["Gen"].tolist() == [0, 10, 20, 30, 40]


def test_unrooted_trees_written_with_a_root(tmp_path):
    (tmp_path / "x.t").write_text("[&U] ((a:1,b:1):2,(c:1,d:1):3);\n[&U] (a:1,b:1,(c:1,d:1):1);\n")
    assert mcmcphy.summarize(tmp_path / "x.t").newick() == "(a:1,b:1,(c:1,d:1)1.0000:3);"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"log": BEAST_LOG.replace("-6", "-6,5")}, r"flu.log, line 4: .*-6,5.*not a number"),
        ({"log": BEAST_LOG.replace("-6\t", "")}, "flu.log, line 4: this line has 4 values"),
        ({"log": "state\tx\n7\t1\n"}, "do not match"),
        ({"log": "state\tx\n"}, "no samples"),
        ({"trees": "(a,b,c,d);"}, "tree 1 is not a fully resolved"),
        ({"trees": "[&W 0.7] (a,b,c);\n[&W 0.3] (a,b,c);"}, "have weights"),
        ({"trees": ">a\nACGT\n"}, "Newick"),
    ],
)
def test_bad_files_get_a_clear_error(changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        mcmcphy.summarize(*beast_files(tmp_path, **changes))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"burnin": 25}, "0.25"),
        ({"threshold": 95}, "0.95"),
        ({"outgroup": "a,e"}, '"e"'),
        ({"outgroup": "a"}, "own root"),
    ],
)
def test_bad_options_get_a_clear_error(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        mcmcphy.summarize(*beast_files(tmp_path), **options)
