"""Where a block's files go, and what becomes of results when their run is replaced or goes on."""

import os

import pytest
from typer.testing import CliRunner

import mcmcphy
from mcmcphy.cli.main import app
from tests.summaries.blocks import cells_of, nexus, rows_of, run, trace_of

SUMT = {"con.tre", "parts", "tstat", "vstat", "trprobs"}
SAMPLES = {"run1.t", "run1.p", "run2.t", "run2.p", "mcmc"}


def under(stem, *endings):
    return {f"{stem}.{ending}" for each in endings for ending in each}


def names_in(folder):
    return {name for name in os.listdir(folder) if not name.endswith(".digests")}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix != ".h5"}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.mark.parametrize("name", ["../a", "{tmp}/a", r"C:\data\a", "'some folder/..a'"])
def test_a_block_names_its_files_but_not_their_folder(name, out, tmp_path):
    name = name.format(tmp=tmp_path)
    run(
        nexus(tmp_path / "in.nex", f"mcmc file={name}; sump filename={name} outputname=../b; sumt;"),
        f"{out}/",
    )
    assert sorted(os.listdir(tmp_path)) == ["in.nex", "out"]
    assert names_in(out) == (
        under("in", ["h5", "con.tre"], SAMPLES - {"mcmc"})
        | {"b.pstat", "b.lstat"}
        | under("a", SAMPLES, SUMT)
    )


def test_a_prefix_overrides_the_names_and_resume_leaves_the_same_files(out, tmp_path):
    source = nexus(
        tmp_path / "in.nex",
        "mcmc file=a diagnfreq=700; sump outputname=c; sumt; sumt con=x outputname=b table=no calc=no;",
    )
    run(source, tmp_path / "whole" / "x")
    run(source, out / "x", generations=1000)
    source.unlink()
    tables = ["pstat", "lstat", "c.pstat", "c.lstat"]
    mcmcphy.resume(out / "x.h5", generations=3000, workers=1)
    assert names_in(out) == under("x", SAMPLES, SUMT, ["h5", "b.con.tre", "b.parts"], tables)
    assert contents(out) == contents(tmp_path / "whole")
    assert [row[0] for row in rows_of(out / "x.mcmc")] == ["Gen", "700", "1400", "2100", "2800", "3000"]


def test_options_that_cannot_be_followed_are_named(out, tmp_path, capsys):
    commands = "mcmc mcmcdiagn=no; sump hpd=perhaps nruns=5; sumt filename=other relburnin=no burnin=500;"
    run(nexus(tmp_path / "in.nex", commands), out / "x")
    said = capsys.readouterr().err
    for warning in (
        "not a value of hpd",
        "summarises all 2",
        "not the files of this run",
        "sumt discards 37 ",
    ):
        assert warning in said
    assert max(int(row[2]) for row in rows_of(out / "x.tstat")[1:]) <= 2 * (151 - 37)
    assert "minESS" in cells_of(out / "x.pstat")["header"] and not (out / "x.mcmc").exists()


def test_no_output_replaces_a_file_that_the_block_executes(tmp_path):
    data = nexus(tmp_path / "a.parts", "")
    before = data.read_text()
    (tmp_path / "in.nex").write_text("#NEXUS\nbegin mrbayes;\nexecute a.parts;\nmcmc file=a;\nsumt;\nend;\n")
    with pytest.raises(mcmcphy.InputError, match=r"a\.parts.*one of the inputs"):
        run(tmp_path / "in.nex", f"{tmp_path}/", force=True)
    assert data.read_text() == before


def test_force_leaves_nothing_of_the_old_analysis_and_all_of_the_users(out, tmp_path, capsys):
    result = run(
        nexus(tmp_path / "in.nex", "mcmc file=a nruns=3; sump; sumt outputname=b savebrparams=yes;"),
        f"{out}/",
    )
    mcmcphy.summarize(result).write(out / "in")
    CliRunner().invoke(app, ["summarize", str(mcmcphy.export(result)[0])])
    mcmcphy.report(result, figures="svg")
    assert {"in.mcmcphy.ccd.nwk", "in.figures", "b.brparams"} < names_in(out)
    users = {
        "in.notes.txt": "notes",
        "in.mcc.tre": "#NEXUS\n[saved by FigTree]",
        "in.mcc.nwk": "(t0,t1,t2,t3,t4,t5,t6);",
        "in.map.nwk": (out / "in.map.nwk").read_text().replace("t3", "Homo"),
        "in.parameters.tsv": (out / "in.parameters.tsv").read_text() + "my remark\n",
        "in.figures/tree.svg": (out / "in.figures/tree.svg").read_text().replace("<svg", "<svg id='mine'"),
        "in.vstat": "[ID: 1234567890]\nfrom MrBayes",
        "in.ccd.tre": (out / "in.ccd.tre").read_text(),
    }
    for name, text in (users | {"in.pstat": "mine"}).items():
        (out / name).write_text(text)
    capsys.readouterr()
    source = nexus(tmp_path / "in.nex", "mcmc; sump;")
    run(source, f"{out}/", force=True, start_tree=out / "in.ccd.tre")
    own = under("in", SAMPLES, ["h5", "con.tre", "pstat", "lstat", "pstat.bak"])
    assert {path.relative_to(out).as_posix() for path in out.rglob("[!.]*") if path.is_file()} == own | set(
        users
    )
    said = capsys.readouterr().err
    assert "in.mcc.tre" in said and "in.pstat.bak" in said and "notes" not in said
    mcmcphy.resume(out / "in.h5", generations=3100, workers=1)
    assert {name: (out / name).read_text() for name in users} == users
    assert (out / "in.pstat.bak").read_text() == "mine"


def test_resume_names_what_it_outdates_and_only_then(out, tmp_path, capsys):
    result = run(nexus(tmp_path / "in.nex", "mcmc;"), out / "x")
    mcmcphy.summarize(result).write(out / "x")
    mcmcphy.report(result, figures="pdf")
    everything = names_in(out)
    mcmcphy.resume(out / "x.h5", generations=3000, workers=1)
    assert names_in(out) == everything and "lack its new samples" not in capsys.readouterr().err
    mcmcphy.summarize(result).write(out / "x")
    mcmcphy.resume(out / "x.h5", generations=3100, workers=1)
    assert names_in(out) >= everything and "lack its new samples" in capsys.readouterr().err


def test_a_name_that_another_analysis_has_taken_is_left_to_it(out, tmp_path, capsys):
    first, second = (nexus(tmp_path / f"{name}.nex", "mcmc file=a; sump;") for name in ("first", "second"))
    run(first, f"{out}/")
    before = {path: path.read_bytes() for path in out.glob("a.*")}
    for force in (False, True):
        run(second, f"{out}/", force=force)
        assert "named after" in capsys.readouterr().err and (out / "second.pstat").exists()
    run(nexus(tmp_path / "other.nex", "mcmc nruns=1;"), out / "second.run3")
    before |= {path: path.read_bytes() for path in out.glob("second.run3.[tp]")}
    mcmcphy.resume(out / "second.h5", generations=3100, workers=1)
    assert len(before) == 9 and {path: path.read_bytes() for path in before} == before


def test_summarize_keeps_what_sumt_left(out, tmp_path):
    run(nexus(tmp_path / "in.nex", "mcmc; sumt;"), out / "x")
    before = contents(out)
    first, second = (CliRunner().invoke(app, ["summarize", str(out / "x.h5")]) for _ in range(2))
    assert "x.con.tre.sumt" in first.stderr and not second.stderr and not second.exit_code
    after = contents(out)
    assert all(after[f"{name}.sumt"] == before[name] != after[name] for name in ("x.con.tre", "x.trprobs"))


@pytest.mark.filterwarnings("ignore:.*was kept as")
@pytest.mark.parametrize("command", ["force", "resume", "summarize"])
def test_the_smallest_edit_and_a_link_survive(command, out, tmp_path):
    source = nexus(tmp_path / "in.nex", "mcmc; sump; sumt;")
    summary = mcmcphy.summarize(run(source, out / "x"))
    summary.write(out / "x")
    edited = {}
    for name in ("con.tre", "mcc.tre", "parameters.tsv", "pstat", "run1.t", "run2.p"):
        start, _, end = (out / f"x.{name}").read_bytes().rpartition(b"1")
        edited[name] = start + b"2" + end
        (out / f"x.{name}").write_bytes(edited[name])
    for name in ("x.map.tre", "x.lstat"):
        (out / name).symlink_to((out / name).rename(tmp_path / name))
    if command == "force":
        run(source, out / "x", force=True, seed=2)
    elif command == "resume":
        mcmcphy.resume(out / "x.h5", generations=3100, workers=1)
    else:
        summary.write(out / "x")
        mcmcphy.export(out / "x.h5")
    for name, text in edited.items():
        assert text in [path.read_bytes() for path in out.glob(f"x.{name}*")], name
    assert sum(path.is_symlink() and path.exists() for path in out.iterdir()) == 2
    assert (out / "x.con.tre").read_bytes() != edited["con.tre"]


def test_a_result_that_serves_as_a_constraint_is_an_input(out, tmp_path):
    source = nexus(tmp_path / "in.nex", "mcmc;")
    mcmcphy.summarize(run(source, out / "x")).write(out / "x")
    before = (out / "x.con.nwk").read_bytes()
    run(source, out / "x", force=True, constraint=[out / "x.con.nwk"], generations=100)
    assert (out / "x.con.nwk").read_bytes() == before and not (out / "x.mcc.nwk").exists()


def test_leftovers_of_a_deleted_run_neither_stop_a_new_one_nor_are_lost(out, tmp_path):
    source = nexus(tmp_path / "in.nex", "mcmc; sump;")
    mcmcphy.summarize(run(source, out / "x")).write(out / "x")
    for path in (out / "x.h5", out / "x.con.tre", *out.glob("x.run?.?")):
        path.unlink()
    before = contents(out)
    run(source, out / "x", seed=2)
    assert all((out / f"{name}.bak").read_bytes() == before[name] for name in ("x.mcc.tre", "x.pstat"))
    assert not (out / "x.mcc.tre").exists()


def test_a_block_that_is_resumed_until_converged_keeps_its_number_of_samples(out, tmp_path):
    source = nexus(tmp_path / "in.nex", "mcmc ngen=430 samplefreq=20 diagnfreq=10; sump;")
    run(source, out / "x", generations=None, sample_every=None)
    mcmcphy.resume(out / "x.h5", generations=4130, until_converged=True, workers=1)
    assert trace_of(out / "x.run2.p")["Gen"].tolist() == list(range(4120 - 21 * 180, 4121, 180))
    assert (out / "x.run2.t").read_text().count("tree gen.") == 22
