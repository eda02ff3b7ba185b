"""Files of format version 1, which every release must open whole and resume.

Neither the archive nor a value expected of it may ever change. `make_fixtures.py` shows how it was made.
"""

import hashlib
import json
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import mcmcphy
from mcmcphy.data.characters import DNA_STATES, PROTEIN_STATES
from mcmcphy.likelihood.choice import choose_backend
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.keeping import windows
from mcmcphy.mcmc.problem import Problem
from mcmcphy.mcmc.run import Run
from mcmcphy.model.spec import Clock, Prior
from mcmcphy.model.substitution.proteins import PROTEIN_MATRICES
from mcmcphy.parallel.communicator import SerialCommunicator
from mcmcphy.setup.settings import Settings
from mcmcphy.store import inspection, opening, writer
from mcmcphy.store.analysis import decode_analysis
from mcmcphy.store.pieces import read_pieces
from mcmcphy.store.reader import read_posterior, read_saved
from mcmcphy.store.schema import FORMAT_VERSION, digest
from mcmcphy.tree.splits import keys_of

ARCHIVE = Path(__file__).with_name("format_1.zip")
SHA256 = "04dbfb178021d2a63899e501b8ef95230c6a959b912956d070a42e9951a506ab"
TAXA = ("alpha", "beta", "gämma 3", "delta", "eps", "zeta")
GROUPS = {"samples": "samples", "changes": "history/changes", "proposals": "history/proposals"}
COUNTS = ("proposed", "void", "accepted", "topology_changes", "work", "window_proposals")


@pytest.fixture
def folder(tmp_path):
    shutil.unpack_archive(ARCHIVE, tmp_path)
    return tmp_path


def pieces_of(path):
    return [path, *Path(f"{path}.parts").glob("*.h5")]


def datasets(path):
    found = {}

    def take(name, item):
        if isinstance(item, h5py.Dataset):
            found[name] = item[...]

    with h5py.File(path) as file:
        file.visititems(take)
    return found


def resume(path, workers=1, **options):
    mcmcphy.resume(path, workers=workers, quiet=True, **options)
    return read_posterior(path)


def test_the_archive_is_the_one_that_was_released():
    assert hashlib.sha256(ARCHIVE.read_bytes()).hexdigest() == SHA256


def test_a_partitioned_run_has_its_model_and_values(folder):
    posterior = read_posterior(folder / "partitioned.h5")
    analysis, (first, second) = posterior.analysis, posterior.runs
    assert (posterior.taxa, posterior.rooted, posterior.settings["seed"]) == (TAXA, False, 11)
    assert [(each.name, each.model) for each in analysis.partitions] == [
        ("first", "HKY+G4"),
        ("second", "GTR+I"),
    ]
    data = analysis.partitions[1].characters
    assert data.state_sets[data.codes[0, :4]].tolist() == [1, 4, 8, 4] and data.sites[0] == 60
    assert analysis.branch_prior == Prior("gammadir", (1, 0.1, 1, 1))
    assert (analysis.constraints, analysis.outgroup) == (((4, 5),), (1,))
    assert len(read_saved(folder / "partitioned.h5").header.seed_trees) == 400

    trace = mcmcphy.load(folder / "partitioned.h5").trace(1)
    assert trace["Gen"].tolist() == list(range(0, 1501, 60))
    last = [trace[name][-1] for name in ("lnLike", "kappa{1}", "m{2}")]
    assert last == [-388.7087583668794, 5.268342705265975, 1.1536388528333086]
    assert first.samples.parent[-1].tolist() == [9, 7, 9, 8, 6, 6, 7, 8, 9, -1]
    assert first.samples.length[-1, :2].tolist() == [0.17827488481998444, 0.3655734360218048]
    assert (posterior.moves[1], second.statistics.proposed[0, 1]) == ("learned_nni", 228)
    assert (len(first.changes.move), len(first.changes.left), first.changes.generation[0]) == (78, 88, 7)
    members = np.unpackbits(first.splits.taxa, axis=1, count=6, bitorder="little").astype(bool)
    assert keys_of(members, rooted=False).tolist() == first.splits.key.tolist()


def test_an_interrupted_dated_run_has_its_model_and_the_values_of_its_segment(folder):
    posterior = read_posterior(folder / "dated.h5")
    (run,) = posterior.runs
    assert posterior.rooted and posterior.taxa == ("a_2020", "b_2015", "c_2018.5", "d_2020", "e_2010")
    assert posterior.analysis.clock == Clock(
        tree_prior="coalescent", rate=2, parameters=(3,), tip_ages=(0, 5, 1.5, 0, 10), youngest_date=2020
    )
    assert posterior.analysis.parameters[2].prior == Prior("lognormal", (-7, 3))
    trace = mcmcphy.load(folder / "dated.h5").trace()
    assert trace["Gen"].tolist() == list(range(0, 601, 100))
    assert trace["TH"][[0, -1]].tolist() == [14.967369278207332, 24.282713439021173]
    assert trace["clockrate"][-1] == 0.009067045867163434
    assert run.samples.parent[-1].tolist() == [7, 5, 5, 6, 6, 7, 8, 8, -1]
    assert run.proposals.generation.tolist() == list(range(1, 601))


@pytest.mark.parametrize("name", ["partitioned.h5", "dated.h5"])
def test_every_stored_row_and_count_is_read(folder, name):
    stored = [datasets(piece) for piece in pieces_of(folder / name)]
    for number, run in enumerate(read_posterior(folder / name).runs, 1):
        for table, group in GROUPS.items():
            for key in (key for key in stored[0] if key.startswith(f"runs/{number}/{group}/")):
                rows = np.concatenate([piece[key] for piece in stored])
                assert np.array_equal(getattr(getattr(run, table), Path(key).name), rows)
        for key in (key for key in stored[0] if key.startswith(f"runs/{number}/statistics/")):
            assert np.array_equal(getattr(run.statistics, Path(key).name), stored[-1][key])


@pytest.mark.parametrize(
    ("name", "samples", "jumps", "trees"), [("partitioned.h5", 40, 408, 26), ("dated.h5", 6, 157, 7)]
)
def test_every_command_works_on_them(folder, name, samples, jumps, trees):
    path = folder / name
    summary = mcmcphy.summarize(path, burnin=0.25)
    assert summary.as_dict()["samples"] == samples and summary.write(folder / "summary")
    assert mcmcphy.diagnose(path).as_dict()["moves"][0]["proposed"] == jumps
    assert "consensus tree" in mcmcphy.report(path).read_text("utf-8")
    assert mcmcphy.export(path)[0].read_text("utf-8").count("tree gen.") == trees


def test_split_probabilities_are_those_that_the_file_lists(folder):
    splits = mcmcphy.diagnose(folder / "partitioned.h5", burnin=0.25).as_dict()["splits"]
    by_run = {tuple(split["taxa"]): split["by_run"] for split in splits}
    assert by_run["eps", "zeta"] == [1, 1] and by_run["alpha", "gämma 3"] == [0.85, 0.8]


@pytest.mark.parametrize("name", ["partitioned.h5", "dated.h5"])
def test_the_portable_state_still_has_the_likelihood_and_prior_of_the_last_sample(folder, name):
    saved, last = read_saved(folder / name), read_posterior(folder / name).runs[0].samples.values[-1]
    state = {key: value for key, value in saved.checkpoints[0].items() if key.startswith("state/")}
    problem = Problem(saved.header.analysis, Settings(seed=1, chains=2))
    hardware = Hardware(choose_backend(problem.data.blocks, "double", "auto").backend, "double")
    run = Run(problem, hardware, 0, range(2), SerialCommunicator(), state)
    cold = run.chains[int(state["state/chain_on_rung"][0])].core.present
    assert [cold.likelihood, cold.tree_prior + cold.model_prior] == pytest.approx(last[:2], abs=1e-6)


def as_written(file):
    pass


def with_other_internals(file):
    for internal in (run["checkpoint/internal"] for run in file["runs"].values()):
        internal.clear()
        internal.update(version=np.array([0]), round=np.zeros(1), chain0_ring=np.zeros(1))
        internal.attrs["sha256"] = digest(internal)


def with_a_retired_move(file):
    if "moves" in file:
        file["moves"][0] = "retired"
    for state in (run["checkpoint/state"] for run in file["runs"].values()):
        others = state.pop("moves")[()].tobytes().partition(b"\n")[2]
        state["moves"] = np.frombuffer(b"retired\n" + others, np.uint8)
        state.attrs["sha256"] = digest(state)


@pytest.mark.parametrize("change", [as_written, with_other_internals, with_a_retired_move])
@pytest.mark.parametrize(
    ("name", "asked", "generations"),
    [("partitioned.h5", 2400, range(0, 2401, 60)), ("dated.h5", None, range(0, 1001, 100))],
)
def test_resuming_adds_to_all_that_was_stored(folder, name, asked, generations, change):
    for piece in pieces_of(folder / name):
        with h5py.File(piece, "r+") as file:
            change(file)
    before, after = read_posterior(folder / name), resume(folder / name, generations=asked)
    assert (after.columns, after.moves[: len(before.moves)]) == (before.columns, before.moves)
    for old, new in zip(before.runs, after.runs, strict=True):
        assert new.samples.generation.tolist() == list(generations)
        for table in GROUPS:
            for column, rows in vars(getattr(old, table)).items():
                assert np.array_equal(getattr(getattr(new, table), column)[: len(rows)], rows)
        assert set(new.splits.key) >= set(old.splits.key)
        assert new.statistics.proposed[0].sum() == new.statistics.window_proposals.sum() == generations[-1]
        if change is with_a_retired_move:
            for count in COUNTS:
                assert np.array_equal(*(getattr(run.statistics, count)[:, 0] for run in (old, new)))


def test_a_run_keeps_its_own_spacing_of_samples(folder):
    """This one began at an interval of 30, which doubles at 40 samples."""
    path = folder / "partitioned.h5"
    before = read_posterior(path).runs[0].samples
    assert resume(path, generations=2401).runs[0].samples.generation.tolist() == list(range(0, 2401, 120))
    after = resume(path, generations=5000, workers=2).runs[0].samples
    assert after.generation.tolist() == list(range(0, 5001, 240))
    assert np.array_equal(after.values[:7], before.values[::4])


def layout(path):
    """The names of the attributes, and the type of each dataset that every file of the format has."""
    with h5py.File(path) as file:
        attributes = set(file.attrs)
    kept = {key: rows for key, rows in datasets(path).items() if not re.search("/(internal|searches)/", key)}
    return attributes, {key: (rows.dtype.kind == "S" or rows.dtype, rows.ndim) for key, rows in kept.items()}


@pytest.mark.parametrize("name", ["partitioned.h5", "dated.h5"])
def test_resuming_rewrites_it_with_the_same_names_and_only_adds_checksums(folder, name):
    attributes, kinds = layout(folder / name)
    resume(folder / name, generations=1560)
    assert read_saved(folder / name).version == FORMAT_VERSION
    added = {"checksums/bytes": (True, 0), "checksums/contents": (True, 0)}
    assert layout(folder / name) == (attributes, kinds | added)


def test_a_large_file_gets_no_segment_until_it_is_rewritten(folder, monkeypatch):
    versions = []

    def commit(self, *arguments, original=writer.Writer.commit, **options):
        original(self, *arguments, **options)
        versions.append(
            read_pieces(self.path, lambda own: [each.attrs["format_version"] for each in own.all])
        )

    monkeypatch.setattr(writer, "SMALL_BYTES", 1)
    monkeypatch.setattr(writer.Writer, "commit", commit)
    resume(folder / "dated.h5")
    assert versions[0] == [FORMAT_VERSION]


def test_whatever_a_user_has_added_to_it_is_no_damage(folder):
    before = read_posterior(folder / "dated.h5").runs[0].samples.values
    with h5py.File(folder / "dated.h5", "a") as file:
        file["nothing"] = file.attrs["nothing"] = h5py.Empty("f")
        file["table"] = np.zeros(2, [("name", "S3"), ("x", "f4", 2)])
        file.create_dataset("ragged", (2,), h5py.vlen_dtype("i4"))[0] = [1, 2]
        file["reference"] = file["taxa"].ref
        file["elsewhere"] = h5py.ExternalLink("absent.h5", "/")
    assert np.array_equal(read_posterior(folder / "dated.h5").runs[0].samples.values, before)


def replace_bytes(path, old, new):
    content = path.read_bytes()
    assert old in content and len(old) == len(new)
    path.write_bytes(content.replace(old, new, 1))


def off_by_one(name):
    def spoil(path):
        with h5py.File(path, "r+") as file:
            file[name][...] += 1

    return spoil


def respelt(old, new):
    return lambda path: replace_bytes(path, old, new)


@pytest.mark.parametrize(
    ("name", "spoil", "cause"),
    [
        (
            "partitioned.h5",
            off_by_one("runs/2/statistics/accepted"),
            "'runs/2/statistics/accepted' disagrees",
        ),
        ("partitioned.h5", off_by_one("runs/1/sample_interval"), "'runs/1/sample_interval' disagrees"),
        ("partitioned.h5", respelt(b'"delta"', b'"delua"'), "'taxa' disagrees"),
        ("partitioned.h5", respelt(b"mcmcphy run", b"mcmcphy rtn"), "the name of its format"),
        ("partitioned.h5", respelt(b'"first_interval"', b'"first_intevval"'), "'settings' disagrees"),
        ("partitioned.h5", respelt(b'"history": "changes"', b'"history": "chqnges"'), "'settings' disagrees"),
        ("dated.h5", respelt(b"71b267fc", b"71b267fb"), "its token"),
    ],
    ids=["counts", "interval", "taxa", "format", "key", "choice", "token"],
)
def test_damage_to_what_is_stored_twice_is_noticed(folder, monkeypatch, name, spoil, cause):
    monkeypatch.setattr(opening, "inspect_apart", inspection.inspect)
    spoil(folder / name)
    with pytest.raises(mcmcphy.InputError, match=f"{name}: the run file is damaged .{cause}"):
        read_posterior(folder / name)


def test_a_description_that_cannot_be_decoded_names_its_file(folder):
    replace_bytes(folder / "dated.h5", b'"branch_prior"', b'"branch_prios"')
    with pytest.raises(mcmcphy.InputError, match=r"dated\.h5: The stored analysis cannot be read.*damaged"):
        read_posterior(folder / "dated.h5")


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("partitioned.h5", b"[1.0, 0.1, 1.0, 1.0]", b"[1.0, 0.3, 1.0, 1.0]", "log prior of the tree"),
        ("partitioned.h5", b'"categories": 4', b'"categories": 5', "log likelihood"),
        ("partitioned.h5", b"lnPrior", b"lnPrios", "columns"),
        ("dated.h5", b"[-7.0, 3.0]", b"[-6.0, 3.0]", "log prior -"),
    ],
    ids=["tree prior", "site model", "columns", "parameter prior"],
)
def test_damage_to_the_model_is_noticed_before_resuming_writes(folder, monkeypatch, name, old, new, cause):
    monkeypatch.setattr(opening, "inspect_apart", inspection.inspect)
    replace_bytes(folder / name, old, new)
    before = (folder / name).read_bytes()
    with pytest.raises(mcmcphy.InputError, match=f"{name}: the run file is damaged .*{cause}"):
        resume(folder / name, generations=1560)
    assert (folder / name).read_bytes() == before


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"[1.0, 0.1, 1.0, 1.0]", b"[3.0, 0.1, 1.0, 1.0]", "prior"),
        (b'"categories": 4', b'"categories": 2', "likelihood"),
    ],
    ids=["prior", "likelihood"],
)
def test_damage_under_which_a_run_went_on_is_shown_by_its_first_sample(folder, monkeypatch, old, new, cause):
    """As the release of format 1 resumed it: unchecked, and with a new checkpoint that fits the damage."""
    path = folder / "partitioned.h5"
    monkeypatch.setattr(opening, "inspect_apart", inspection.inspect)
    replace_bytes(path, old, new)
    with h5py.File(path, "r+") as file:
        with_other_internals(file)
    with monkeypatch.context() as patch:
        patch.setattr("mcmcphy.runner.leader.audit", lambda *_: None)
        resume(path, generations=1560)
    with h5py.File(path, "r+") as file:
        del file["checksums"]
        file.attrs["format_version"] = 1
    with pytest.raises(mcmcphy.InputError, match=f"damaged .its model gives the log {cause} -?[0-9]"):
        resume(path, generations=1620)


def test_what_stored_numbers_stand_for_is_unchanged(folder):
    assert (DNA_STATES, PROTEIN_STATES) == ("ACGT", "ARNDCQEGHILKMFPSTWYV")
    matrices = "Poisson JTT Dayhoff mtREV mtMam WAG rtREV cpREV mbVT BLOSUM62 LG VT"
    assert " ".join(PROTEIN_MATRICES[:12]) == matrices
    # A checkpoint's `window_proposals` has a row for each of these.
    assert windows(Settings(seed=0), 2**23) == [(0, 2**21), (2**22, 5 * 2**20), (2**23, 9 * 2**20)]

    with h5py.File(folder / "partitioned.h5") as file:
        description = json.loads(file["analysis/description"][()])
        arrays = {"parent": [6, 6, 7, 7, 8, 8, 8, 8, -1], "length": np.ones(9), **file["analysis/arrays"]}
        tree = {"record": "Phylogeny", "tips": 6, **{name: {"array": name} for name in ("parent", "length")}}
        analysis = decode_analysis(json.dumps(description | {"fixed_topology": tree}), arrays)
    assert analysis.fixed_topology.parent.tolist() == arrays["parent"]


def test_a_dag_has_its_trees_and_their_probabilities(folder):
    dag = mcmcphy.Dag.load(folder / "dag.h5")
    described = {"outgroup": "alpha", "subsplits": 11, "edges": 26, "method": "top", "iterations": 3}
    assert (dag.taxa, dag.topologies) == (TAXA, 4) and dag.describe().items() >= described.items()
    assert dag.probability("(alpha,'gämma 3',(delta,(beta,(eps,zeta))));") == pytest.approx(0.3095431998)
    assert dag.probability("(alpha,delta,('gämma 3',(beta,(eps,zeta))));") == 0
    assert "beta:0.28709675" in dag.most_probable_tree()
    dag.save(folder / "again.h5")
    old, new = datasets(folder / "dag.h5"), datasets(folder / "again.h5")
    assert new["growth/iteration"].tolist() == [0, 1, 2, 3]
    for name, stored in old.items():
        np.testing.assert_array_equal(new[name], stored)
