"""The parts of a file that only some analyses have."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pytest

from mcmcphy.errors import InputError
from mcmcphy.store import pieces, writer
from mcmcphy.store.lock import Lock
from mcmcphy.store.reader import read_posterior
from mcmcphy.store.records import Attachment, Series
from mcmcphy.store.schema import Remarks, side_folder
from mcmcphy.store.writer import Writer, attach
from tests.store import test_store
from tests.store.test_store import HEADER, RUNS, STRETCH, add, assert_holds, commit

SERIES = (
    Series("rate", "the relative rate of each branch", ("node",)),
    Series("length", "substitutions per site", ("node", "partition"), ("coi", "28S é")),
    Series("tip_age", "years before the youngest tip", ("taxon",)),
    Series("log_likelihood", "of the chain at each power", ("power",)),
    Series("events", "a count"),
)
SHAPES = {"rate": (10,), "length": (10, 2), "tip_age": (6,), "log_likelihood": (3,), "events": ()}
TYPES = {"rate": "f4", "length": "f4", "tip_age": "f8", "log_likelihood": "f8", "events": "i8"}
EVIDENCE = Attachment(
    "the log marginal likelihood",
    (19, 19),
    {"estimate": -7108.42, "method": "stepping stones", "trusted": True},
    {"powers": np.array([0, 0.1, 1]), "log_likelihoods": -np.arange(12.0).reshape(3, 4), "none": np.zeros(0)},
)


def rows_at(run, generations, shapes=SHAPES):
    def row(name, generation):
        return np.random.default_rng([run, generation, len(name)]).uniform(0, 99, shapes[name])

    return {name: np.array([row(name, each) for each in generations]).astype(TYPES[name]) for name in shapes}


def assert_same(found, expected):
    assert list(found) == list(expected)
    for name, rows in expected.items():
        np.testing.assert_array_equal(found[name], rows, strict=True)


def give_series(monkeypatch, shapes=SHAPES):
    def output(run, stretch, plain=test_store.output):
        found = plain(run, stretch)
        return replace(found, series=rows_at(run, found.samples.generation, shapes))

    monkeypatch.setattr(test_store, "output", output)


@pytest.fixture
def held(tmp_path):
    taken = Lock(tmp_path / "job.h5", print)
    yield taken
    taken.release()


@pytest.fixture
def job(tmp_path, held):
    return Writer(tmp_path / "job.h5", replace(HEADER, series=SERIES), held, fresh=True)


def test_series_stay_with_their_samples_through_thinning_segments_and_merging(job, monkeypatch):
    def assert_series(posterior, stretches, interval):
        assert posterior.series == SERIES
        for run in range(RUNS):
            assert_same(posterior.runs[run].series, rows_at(run, range(0, stretches * STRETCH, interval)))

    give_series(monkeypatch)
    monkeypatch.setattr(writer, "SMALL_BYTES", 1)
    monkeypatch.setattr(pieces, "_BLOCK_BYTES", 500)
    for stretch, (interval, merge) in enumerate([(1, False), (2, False), (4, True)]):
        commit(job, stretch, interval, merge=merge)
        assert len(list(side_folder(job.path).glob("*.h5"))) == (stretch == 1)
        assert_series(read_posterior(job.path), stretch + 1, interval)
    add(job, 3, 8)
    assert_series(job.posterior(Remarks({}, {}, {})), 4, 8)
    with h5py.File(job.path) as file:
        length = file["runs/2/series/length"]
        assert length.shape == (8, 10, 2) and json.loads(length.attrs["declaration"])["labels"][1] == "28S é"


def test_series_must_be_as_declared(job, monkeypatch):
    with pytest.raises(ValueError, match="every declared series"):
        add(job, 0)
    give_series(monkeypatch, SHAPES | {"tip_age": (5,)})
    commit(job, 0)
    with pytest.raises(InputError, match="tip_age has the wrong shape"):
        read_posterior(job.path)


def test_results_are_attached_and_replaced_and_all_else_is_kept(job, held, monkeypatch):
    give_series(monkeypatch)
    commit(job, 0)
    commit(job, 1)
    with pytest.raises(InputError, match="another job is writing"):
        attach(job.path, "evidence", EVIDENCE, print)
    held.release()
    attach(job.path, "evidence", Attachment("a first try", (9, 9), {}, {"old": np.ones(2)}), print)
    attach(job.path, "fit", Attachment("a check of the model", (19, 19), {"p": 0.4}), print)
    attach(job.path, "evidence", EVIDENCE, print)
    with pytest.raises(ValueError, match="cannot name"):
        attach(job.path, "../taxa", EVIDENCE, print)

    assert_holds(job.path, 2)
    posterior = read_posterior(job.path)
    assert_same(posterior.runs[1].series, rows_at(1, range(20)))
    evidence, fit = posterior.attachments.values()
    assert vars(evidence) | {"arrays": None} == vars(EVIDENCE) | {"arrays": None}
    assert_same(evidence.arrays, EVIDENCE.arrays)
    assert (fit.facts, fit.arrays) == ({"p": 0.4}, {}) and not side_folder(job.path).exists()
