"""What a block's run leaves, against what MrBayes writes for the same model, state and samples."""

import re
import shutil

import dendropy
import numpy as np
import pytest

import mcmcphy
from mcmcphy.formats.mrbayes_names import readable_names
from mcmcphy.setup.block_files import BlockFiles, Burnin, SumCommand
from mcmcphy.setup.request import read_analysis
from mcmcphy.summaries.mrbayes.block import BlockWriter
from tests.sampled import HOSTILE_NAMES
from tests.summaries.blocks import (
    NAMES,
    assert_same_cells,
    cells_of,
    mrbayes,
    nexus,
    rows_of,
    run,
    topologies_of,
    trace_of,
    trees_of,
)

DNA, EVERY_KIND = ("dna",), ("dna", "protein", "standard", "restriction")
HALVES = "charset a=1-15; charset b=16-30; partition p=2:a,b; set partition=p;"
DATED = "calibrate t2=fixed(0.5) t4=fixed(0.2); prset nodeagepr=calibrated"
BLOCKS = {
    "usual": (DNA, "lset nst=6 rates=invgamma; mcmcp nruns=2;", "sump; sumt;"),
    "one run": (
        DNA,
        "lset nst=mixed; outgroup t4; delete t1; mcmcp nruns=1;",
        "sump; sumt savebrparams=yes;",
    ),
    "every kind": (
        EVERY_KIND,
        "lset applyto=(1) nst=mixed; lset applyto=(3) rates=gamma; prset applyto=(2) aamodelpr=mixed;"
        "prset applyto=(all) ratepr=variable; mcmcp nruns=3;",
        "sump relburnin=no burnin=11 hpd=no minprob=0.01; sumt hpd=no minpartfreq=0.02 conformat=simple;",
    ),
    "clock": (DNA, "prset brlenspr=clock:uniform;", "sump burninfrac=0.4; sumt conformat=simple;"),
    "clock rate": (
        DNA,
        f"{HALVES} prset brlenspr=clock:birthdeath clockratepr=normal(0.1,0.05);",
        "sump; sumt savebrparams=yes; sumt contype=allcompat outputname=all calctreeprobs=no;",
    ),
    "dated tips": (
        DNA,
        f"{DATED} brlenspr=clock:coalescence clockratepr=fixed(0.1) popsizepr=gamma(2,1) growthpr=exp(1);"
        "mcmcp nruns=3;",
        "sump nruns=2; sumt; sumt filename=out.run2 nruns=1;",
    ),
}


def assert_same_summaries(ours, theirs, rooted):
    names = sorted(path.name for path in theirs.iterdir() if path.suffix not in (".nex", ".t", ".p", ".mcmc"))
    assert names == sorted(
        path.name for path in ours.glob("[!.]*") if path.suffix not in (".t", ".p", ".mcmc")
    )
    for name in names:
        read = {"tre": trees_of, "trprobs": lambda path: topologies_of(path, rooted)}.get(
            name.split(".")[-1], cells_of
        )
        found, expected = read(ours / name), read(theirs / name)
        if name.endswith("vstat"):  # the height of a tip is rounding error, and so is its PSRF
            noise = [
                key for key in expected if re.fullmatch(r"(height|age).*\[\.*\*\.*\]", key[0]) and key[1] == 6
            ]
            expected |= {key: found[key] for key in noise}
        assert_same_cells(found, expected)


def summarised_by_mrbayes(ours, theirs, *block, **options):
    source = nexus(theirs / "in.nex", *block, **options)
    for path in ours.glob("*.[tp]"):
        shutil.copy(path, theirs)
    mrbayes(source)


@pytest.mark.parametrize("name", BLOCKS)
def test_the_tables_are_those_that_mrbayes_makes_of_our_samples(name, tmp_path):
    kinds, model, summaries = BLOCKS[name]
    ours, theirs, own = (tmp_path / folder for folder in ("ours", "theirs", "own"))
    source = nexus(tmp_path / "in.nex", f"{model} mcmc filename=out; {summaries}", kinds)
    result = run(source, f"{ours}/")
    for ending in ("h5", "con.tre"):
        (ours / f"in.{ending}").unlink()
    summarised_by_mrbayes(ours, theirs, f"{model} mcmcp filename=out; {summaries}", kinds)
    assert_same_summaries(ours, theirs, result.rooted)

    mrbayes(nexus(own / "in.nex", f"{model} mcmc filename=out ngen=2 nchains=1;", kinds))
    for path in own.glob("*.p"):
        assert rows_of(ours / path.name)[0] == rows_of(path)[0]
    for path in own.glob("*.t"):
        texts = (
            re.sub(r"\d{10}| \[Written by mcmcphy\]|(?<=rate=)[^\]]*", "", each.read_text())
            for each in (path, ours / path.name)
        )
        assert len({text.partition("(")[0] for text in texts}) == 1


def test_the_diagnostics_and_tables_are_those_of_mrbayes_for_its_own_run(tmp_path):
    commands = (
        "prset brlenspr=clock:uniform clockratepr=fixed(0.2); mcmc filename=out nruns=3 nchains=1 ngen=5050 "
        "samplefreq=10 diagnfreq=330 minpartfreq=0.2 burninfrac=0.3 allcomps=yes; sump;"
    )
    source = nexus(tmp_path / "theirs" / "in.nex", commands)
    mrbayes(source)
    posterior = mcmcphy.load(*sorted(source.parent.glob("*.t")))._posterior
    files = read_analysis(source).files
    for path, lines in BlockWriter(posterior, files, print).contents(tmp_path / "in"):
        path.write_text("".join(lines))
    header, *rows = rows_of(source.with_name("out.mcmc"))
    found = trace_of(tmp_path / "out.mcmc")
    assert list(found) == ["Gen", *header[-4:]] and len(rows) == 16
    for name, values in found.items():
        assert values == pytest.approx([float(row[header.index(name)]) for row in rows], abs=1.1e-6)
    assert_same_cells(cells_of(tmp_path / "out.pstat"), cells_of(source.with_name("out.pstat")), rel=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        "lset rates=gamma;",
        "prset brlenspr=clock:uniform clockratepr=normal(0.1,0.05);",
        "prset brlenspr=clock:birthdeath clockratepr=exp(5);",
        "prset brlenspr=clock:coalescence clockratepr=lognormal(-2,0.3) popsizepr=gamma(2,1);",
        "lset ploidy=zlinked; prset brlenspr=clock:coalescence;",
        "prset brlenspr=clock:coalescence clockratepr=fixed(0.1) growthpr=fixed(2);",
    ],
)
def test_mrbayes_writes_the_same_row_for_the_same_state(model, tmp_path):
    model += " prset statefreqpr=fixed(equal);"
    run(nexus(tmp_path / "in.nex", f"{model} mcmc nruns=1;"), tmp_path / "ours", generations=1000)
    ours = {name: values[-1] for name, values in trace_of(tmp_path / "ours.p").items() if name != "Gen"}
    lines = (tmp_path / "ours.t").read_text().splitlines()
    (tmp_path / "last.t").write_text(
        "\n".join([line for line in lines if "tree gen" not in line][:-1] + lines[-2:])
    )
    values = " ".join(
        f"{name}=({value})" for name, value in list(ours.items())[2:] if name not in ("TH", "TL")
    )
    start = f"execute last.t;\n{model} mcmcp nruns=1 nchains=1; startvals {values} tau=gen.1000 V=gen.1000;"
    mrbayes(nexus(tmp_path / "theirs.nex", f"{start} mcmc ngen=1 samplefreq=1;"))
    theirs = {
        name: values[0] for name, values in trace_of(tmp_path / "theirs.nex.p").items() if name != "Gen"
    }
    assert ours == pytest.approx(theirs, rel=1e-5)


def test_names_that_mrbayes_reads_are_written_bare(tmp_path):
    names = ("Alba-1", "3", "1", "a+b.c", "007", "12a-b", "1e-5", "_x", "Trees")
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    run(nexus(tmp_path / "in.nex", "mcmc; sumt;", names=names), ours / "out")
    (ours / "out.h5").unlink()
    summarised_by_mrbayes(ours, theirs, "sumt filename=out;", names=names)
    assert_same_summaries(ours, theirs, rooted=False)
    assert not any("'" in path.read_text() for path in ours.iterdir())


def test_other_names_are_rewritten_for_mrbayes_alone(tmp_path, capsys):
    names = (*HOSTILE_NAMES, "two_words.", "two|words.", "12-a", "my param", "long" * 60, "long" * 61, "Tree")
    quoted = ["'" + name.replace("'", "''") + "'" for name in names]
    result = run(nexus(tmp_path / "in.nex", "mcmc; sumt;", names=quoted), tmp_path / "out")
    assert 'the .t files have "two_words", "O_Brien_s"' in capsys.readouterr().err
    readable = readable_names(names)
    assert readable[-7:-4] == ["two_words.", "two_words._2", "12_a"]
    mrbayes(nexus(tmp_path / "theirs.nex", "sumt filename=out outputname=theirs;", names=readable))
    assert_same_cells(cells_of(tmp_path / "out.vstat"), cells_of(tmp_path / "theirs.vstat"))
    assert mcmcphy.load(tmp_path / "out.run1.t", tmp_path / "out.run2.t").taxa == result.taxa == names
    for ending in ("con.tre", "trprobs"):
        tree = dendropy.Tree.get(path=tmp_path / f"out.{ending}", schema="nexus", preserve_underscores=True)
        assert tuple(taxon.label for taxon in tree.taxon_namespace) == names


def test_the_export_for_3_2_7_is_in_substitutions_and_reads_back_in_time(tmp_path):
    options = {"clock": "strict", "tree_prior": "exponential-growth", "clock_rate": "lognormal(-3,0.2)"}
    source = nexus(tmp_path / "in.nex", "")
    source.write_text(source.read_text().partition("begin mrbayes")[0])
    result = run(source, tmp_path / "x", model="JC", **options)
    paths = mcmcphy.export(result, format="mrbayes-3.2.7")
    stored, written = result.trace(1), trace_of(paths[3])
    assert list(written) == ["Gen", "LnL", "LnPr", "TH", "TL", "popsize", "growthRate", "clockrate"]
    assert written["TH"] == pytest.approx(stored["TH"] * stored["clockrate"], rel=1e-8)
    assert written["growthRate"] == pytest.approx(stored["growthRate"] / stored["clockrate"], rel=1e-8)
    assert written["popsize"] == pytest.approx(stored["popsize"], rel=1e-8)
    trees = dendropy.TreeList.get(path=paths[2], schema="nexus")
    assert [tree.length() for tree in trees] == pytest.approx(written["TL"], rel=1e-6)
    again = mcmcphy.load(*paths)
    in_time = [dendropy.Tree.get(data=tree, schema="newick").length() for tree in again.trees(1)]
    assert in_time == pytest.approx(stored["TL"], rel=1e-6)
    assert trace_of(mcmcphy.export(result)[3])["TH"] == pytest.approx(stored["TH"], rel=1e-8)
    copied = mcmcphy.export(mcmcphy.load(*paths), format="mrbayes-3.2.7", output=tmp_path / "copy")
    assert trace_of(copied[3])["TH"] == pytest.approx(written["TH"], rel=1e-6)
    late = mcmcphy.export(result, format="mrbayes-3.2.7", drop_burnin=True)
    assert np.array_equal(trace_of(late[3])["Gen"], result.trace(1, drop_burnin=True)["Gen"])
    assert (
        late[2]
        .read_text()
        .splitlines()[-2]
        .startswith(f"   tree gen.3000 = [&R] [&clockrate={stored['clockrate'][-1]:.9e}]")
    )


def test_a_lone_run_under_both_its_names_counts_once(tmp_path):
    run(nexus(tmp_path / "in.nex", "set scientific=no precision=5; mcmc nruns=1; sump;"), tmp_path / "x")
    result = mcmcphy.load(*tmp_path.glob("x*.[tp]"))
    assert result.runs == 1 and "copy of run 1" in result.warnings[0]
    for ending in ("p", "t", "pstat"):
        assert {
            len(digits) for digits in re.findall(r"\d\.([\de+-]+)", (tmp_path / f"x.{ending}").read_text())
        } == {5}


def test_a_clock_consensus_stops_where_that_of_mrbayes_does(tmp_path):
    """The clade of t0, t1 and t2 is young in the trees that have it, and that of t0 and t1 is mostly old."""
    trees = [
        *["((((t0:1,t1:1):1,t2:2):7,t3:9):1,t4:10);"] * 2,
        *["((((t0:1,t2:1):1,t1:2):7,t3:9):1,t4:10);"] * 2,
        *["((((t0:5,t1:5):1,t3:6):3,t2:9):1,t4:10);"] * 3,
    ]
    path = tmp_path / "x.t"
    path.write_text("".join(f"[&R] {tree}\n" for tree in trees))
    mcmcphy.export(path, format="mrbayes-3.2.7", output=tmp_path / "x")
    source = nexus(
        tmp_path / "in.nex", "sumt filename=x.run1 nruns=1 relburnin=no burnin=0;", names=NAMES[:5]
    )
    mrbayes(source)
    command, warnings = SumCommand("sumt", Burnin(0.0)), []
    writer = BlockWriter(
        mcmcphy.load(tmp_path / "x.run1.t")._posterior, BlockFiles(commands=(command,)), warnings.append
    )
    for path, lines in writer.contents(tmp_path / "ours"):
        path.write_text("".join(lines))
    assert_same_cells(trees_of(tmp_path / "ours.con.tre"), trees_of(tmp_path / "x.run1.con.tre"))
    assert len(warnings) == 1 and "probability of 0.57 or less" in warnings[0]
