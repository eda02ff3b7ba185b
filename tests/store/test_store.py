import dataclasses
import errno
import io
import json
import os
import shutil
import subprocess
import sys
from collections import Counter

import h5py
import numpy as np
import pytest

from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.store import atomic, inspection, lock, opening, pieces, writer
from mcmcphy.store.lock import Lock
from mcmcphy.store.reader import read_posterior, read_saved
from mcmcphy.store.records import Changes, Output, Proposals, Samples, SplitNames, Statistics
from mcmcphy.store.schema import FORMAT_VERSION, Header, Remarks, Standing, side_folder
from mcmcphy.store.writer import Writer
from tests.models import analysis_of, random_partition
from tests.sampled import naive_splits, random_parents
from tests.store.editing import resealed

TAXA = ("a b", "é'", "<c>", "d", "e", "f")
ANALYSIS = dataclasses.replace(analysis_of([random_partition("dna", 9, taxa=6)]), taxa=TAXA)
HEADER = Header(ANALYSIS, ("lnLike", "TL"), ("nni",))
RUNS, STRETCH = 2, 10


def tree_at(run, generation):
    return random_parents(np.random.default_rng([run, generation % 7]), 6)


def output(run, stretch):
    generation = np.arange(stretch * STRETCH, (stretch + 1) * STRETCH)
    parent = np.array([tree_at(run, each) for each in generation])
    ones = np.ones(STRETCH, np.int32)
    return Output(
        Samples(generation, np.column_stack([-generation, ones * run]) * 1.0, parent, parent.astype("f4")),
        Changes(generation, 0 * ones, 2 * ones, np.repeat(generation, 2), -np.repeat(generation, 2)),
        Proposals(generation[:0], ones[:0], np.zeros(0, bool), np.zeros(0, np.float32)),
        SplitNames(np.array([stretch + 1, 0]), np.array([[stretch + 1], [0]], np.uint8)),
    )


def add(job, stretch, interval=1):
    for run in range(RUNS):
        counts = {field.name: np.full((1, 1), stretch) for field in dataclasses.fields(Statistics)}
        counts |= {
            "generation": (stretch + 1) * STRETCH - 1,
            "settled": 0,
            "round_trips": run,
            "searches": None,
        }
        job.add(run, output(run, stretch), Standing(Statistics(**counts), interval))


def commit(job, stretch, interval=1, **options):
    add(job, stretch, interval)
    checkpoint = {"state/at": np.array(stretch), "internal/guide/keys": np.arange(stretch)}
    job.commit([checkpoint] * RUNS, Remarks({"seed": 2**63 + 1}, {}, {"stretch": stretch}), **options)


def assert_holds(path, stretches, interval=1):
    posterior, saved = read_posterior(path), read_saved(path)
    assert (posterior.taxa, posterior.settings) == (TAXA, {"seed": 2**63 + 1})
    assert saved.remarks.progress == {"stretch": stretches - 1}
    for number, run in enumerate(posterior.runs):
        generations = list(range(0, stretches * STRETCH, interval))
        assert run.samples.generation.tolist() == generations
        assert run.samples.values.tolist() == [[-each, number] for each in generations]
        assert run.samples.parent.tolist() == [tree_at(number, each).tolist() for each in generations]
        assert run.changes.left.tolist() == np.repeat(np.arange(stretches * STRETCH), 2).tolist()
        assert run.splits.key.tolist() == run.splits.taxa.ravel().tolist() == list(range(stretches + 1))
        assert run.statistics.generation == stretches * STRETCH - 1
        assert saved.checkpoints[number]["internal/guide/keys"].tolist() == list(range(stretches - 1))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "job.h5"


@pytest.fixture
def held(path):
    taken = Lock(path, print)
    yield taken
    taken.release()


@pytest.fixture(params=["small", "large"])
def job(request, path, held, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(writer, "SMALL_BYTES", 1)
        monkeypatch.setattr(pieces, "_BLOCK_BYTES", 200)
    return Writer(path, HEADER, held, fresh=True)


def test_every_commit_can_be_read_thinned_and_a_finished_job_is_one_file(job, path, held):
    for stretch, interval in enumerate([1, 1, 2, 2, 4]):
        commit(job, stretch, interval)
        assert_holds(path, stretch + 1, interval)
    commit(job, 5, 4, merge=True)
    held.release()
    assert os.listdir(path.parent) == ["job.h5"]
    assert_holds(path, 6, 4)


def test_uncommitted_samples_are_seen_by_the_writer_alone(job, path):
    commit(job, 0)
    add(job, 1, interval=2)
    assert job.posterior(Remarks({}, {}, {})).runs[1].samples.generation.tolist() == list(range(0, 20, 2))
    assert_holds(path, 1)


def test_plain_h5py_finds_each_runs_split_frequencies(path, held):
    commit(Writer(path, HEADER, held, fresh=True), 0)
    with h5py.File(path) as file:
        table = file["runs/2/splits"]
        members = np.unpackbits(table["taxa"], axis=1, bitorder="little")
        found = dict(
            zip((frozenset(np.flatnonzero(row)) for row in members), table["frequency"], strict=True)
        )
        assert_holds(path, 1)
    counts = Counter(split for each in range(2, 10) for split in naive_splits(tree_at(1, each), 6))
    assert found == {split: count / 8 for split, count in counts.items()}


def test_a_kill_between_any_two_steps_of_a_commit_leaves_a_whole_state(
    job, path, tmp_path_factory, monkeypatch
):
    commit(job, 0)
    commit(job, 1)
    copies, killed = [], tmp_path_factory.mktemp("killed")

    def copying_first(function):
        def step(*arguments, **options):
            copies.append(shutil.copytree(path.parent, killed / str(len(copies))))
            return function(*arguments, **options)

        return step

    with monkeypatch.context() as patch:
        for name in ("fsync", "replace", "unlink"):
            patch.setattr(os, name, copying_first(getattr(os, name)))
        commit(job, 2, merge=True)
    reached = [read_saved(copy / "job.h5").remarks.progress["stretch"] for copy in copies]
    assert reached == sorted(reached) and set(reached) == {1, 2}
    for copy, stretch in zip(copies, reached, strict=True):
        assert_holds(copy / "job.h5", stretch + 1)


@pytest.mark.parametrize("room", [0, 3000, 30000])
def test_a_full_disk_is_one_clear_error_and_loses_nothing_committed(job, path, room, monkeypatch):
    class Cramped(io.FileIO):
        def write(self, data):
            if self.tell() + len(data) > room:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data)

    commit(job, 0)
    monkeypatch.setattr(atomic, "_Draft", type("Draft", (atomic._Draft, Cramped), {}))
    with pytest.raises(McmcphyError, match=r"No space left on device.*mcmcphy resume"):
        commit(job, 1)
    assert_holds(path, 1)
    assert os.listdir(side_folder(path)) == ["lock.1"]


def test_a_replaced_job_inherits_no_segments(path, held, monkeypatch):
    monkeypatch.setattr(writer, "SMALL_BYTES", 1)
    first = Writer(path, HEADER, held, fresh=True)
    commit(first, 0)
    commit(first, 1)
    (segment,) = side_folder(path).glob("*.h5")
    left_behind = segment.read_bytes()
    commit(Writer(path, HEADER, held, fresh=True), 0)
    segment.write_bytes(left_behind)
    assert_holds(path, 1)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: file.attrs.modify("format_version", FORMAT_VERSION + 1), "newer.*Upgrade"),
        (lambda file: file.attrs.pop("format"), "not a run"),
        (lambda file: file.pop("runs/1/samples/length"), "damaged"),
        (lambda file: file["runs/1/samples/parent"].__setitem__((3, 2), 99), "not a tree"),
        (lambda file: file["runs/1/checkpoint/state/at"].__setitem__((), 5), "checksum"),
    ],
)
def test_a_malformed_file_is_refused_even_if_its_checksums_fit(path, held, spoil, message):
    commit(Writer(path, HEADER, held, fresh=True), 0)
    with resealed(path) as file:
        spoil(file)
    with pytest.raises(InputError, match=message):
        assert_holds(path, 1)


@pytest.mark.filterwarnings("ignore:.*none that holds data")
def test_zeros_anywhere_in_a_file_never_change_its_rows(path, held, monkeypatch):
    monkeypatch.setattr(opening, "inspect_apart", inspection.inspect)
    job = Writer(path, HEADER, held, fresh=True)
    for stretch in range(7):
        add(job, stretch)
    commit(job, 7)

    def rows():
        runs = read_posterior(path).runs
        tables = [table for run in runs for table in (run.samples, run.changes, run.splits)]
        return [column.tolist() for table in tables for column in vars(table).values()]

    whole, expected, refused = path.read_bytes(), rows(), 0
    for start in range(0, len(whole) - 512, 2048):
        path.write_bytes(whole[:start] + bytes(512) + whole[start + 512 :])
        try:
            assert rows() == expected, start
        except InputError:
            refused += 1
    assert refused > 20


def test_what_is_no_whole_hdf5_file_is_refused(path, held):
    with pytest.raises(InputError, match="No such file"):
        read_posterior(path)
    commit(Writer(path, HEADER, held, fresh=True), 0)
    for content, message in [(path.read_bytes()[:5000], "damaged"), (b">a\nACGT", "not an HDF5 file")]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_posterior(path)


def test_a_second_writer_is_refused_until_the_first_is_done(path, held):
    with pytest.raises(InputError, match=f"another job is writing.*{os.getpid()}"):
        Lock(path, print)
    held.release()
    Lock(path, print).release()


def test_a_dead_jobs_lock_is_taken_without_waiting(path):
    code = "import sys, mcmcphy.store.lock as l; l.Lock(sys.argv[1], print)"
    subprocess.run([sys.executable, "-c", code, path], check=True)
    assert json.loads((side_folder(path) / "lock.1").read_text())["pid"] != os.getpid()
    Lock(path, pytest.fail).release()
    assert not side_folder(path).exists()


def test_a_job_on_another_machine_holds_its_lock_while_its_heart_beats(path, monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.02)
    elsewhere = Lock(path, print)
    job = Writer(path, HEADER, elsewhere, fresh=True)
    commit(job, 0)
    monkeypatch.setattr(lock, "process_id_space", lambda: "another")
    with pytest.raises(InputError, match="another job is writing"):
        Lock(path, print)

    elsewhere._released.set()
    elsewhere._heart.join()
    monkeypatch.setattr(lock, "PATIENCE_SECONDS", 0.1)
    successor = Lock(path, print)
    with pytest.raises(McmcphyError, match="taken over"):
        commit(job, 1)
    elsewhere.release()
    successor.check()
    successor.release()
    assert_holds(path, 1)
