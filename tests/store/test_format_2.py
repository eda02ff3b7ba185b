"""Files of format version 2, which every release must open whole and resume.

Neither the archive nor a value expected of it may ever change. `make_fixtures.py` shows how it was made.
"""

import hashlib
import json
import re
import shutil
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest

import mcmcphy
from mcmcphy.store import opening
from mcmcphy.store.analysis import encode_analysis
from mcmcphy.store.reader import read_posterior, read_saved
from mcmcphy.store.records import Attachment, Series
from mcmcphy.store.schema import FORMAT_VERSION
from mcmcphy.store.writer import attach
from tests.store import test_format_1
from tests.store.test_format_1 import GROUPS, layout, pieces_of, resume

ARCHIVE = Path(__file__).with_name("format_2.zip")
SHA256 = "b06207eb284d511bedf25ead865e38835f1aac7ff5daf47025f81c14952f82cd"


@pytest.fixture
def folder(tmp_path):
    shutil.unpack_archive(ARCHIVE, tmp_path)
    return tmp_path


@pytest.fixture
def older(tmp_path):
    shutil.unpack_archive(test_format_1.ARCHIVE, tmp_path / "older")
    return tmp_path / "older"


def test_the_archive_is_the_one_that_was_released():
    assert hashlib.sha256(ARCHIVE.read_bytes()).hexdigest() == SHA256


def test_its_files_open_by_their_seals_alone_with_their_values(folder, monkeypatch):
    monkeypatch.setattr(opening, "inspect_apart", None)
    partitioned, dated = (mcmcphy.load(folder / name) for name in ("partitioned.h5", "dated.h5"))
    assert partitioned.trace(1)["Gen"].tolist() == list(range(0, 1501, 60))
    last = [partitioned.trace(1)[name][-1] for name in ("lnLike", "kappa{1}", "m{2}")]
    assert last == [-383.22927812906175, 3.191493189471039, 0.8610789802259032]
    assert len(pieces_of(folder / "dated.h5")) == 2
    assert dated.trace()["Gen"].tolist() == list(range(0, 601, 100))
    assert [dated.trace()[name][-1] for name in ("TH", "clockrate")] == [
        24.282713439021173,
        0.009067045867163434,
    ]
    assert mcmcphy.Dag.load(folder / "dag.h5").topologies == 4


@pytest.mark.parametrize("name", ["partitioned.h5", "dated.h5"])
def test_its_analyses_are_those_of_format_1s_archive(folder, older, name):
    new, old = (encode_analysis(read_posterior(each / name).analysis) for each in (folder, older))
    assert new[0] == old[0]
    np.testing.assert_equal(new[1], old[1])


def test_its_optional_parts_are_read(folder):
    evidence = read_posterior(folder / "partitioned.h5").attachments["evidence"]
    assert (evidence.meaning, evidence.generations, evidence.facts) == (
        "made up",
        (1500, 1500),
        {"estimate": -412.5},
    )
    assert evidence.arrays["powers"].tolist() == [0, 0.25, 1]
    posterior = read_posterior(folder / "series.h5")
    assert posterior.series == (Series("doubled", "made up", ("node",)),)
    assert np.array_equal(posterior.runs[0].series["doubled"], 2 * posterior.runs[0].samples.length)
    with pytest.raises(mcmcphy.InputError, match="samples doubled, which this version cannot go on with"):
        resume(folder / "series.h5")


def test_the_checksums_are_as_the_manual_defines_them(folder):
    content = (folder / "partitioned.h5").read_bytes()
    seal = re.search(rb"mcmcphy wrote (\d+) bytes with CRC-32 (\w{8})", content[: 64 * 1024])
    blank = b"mcmcphy wrote " + b"0" * len(seal[1]) + b" bytes with CRC-32 00000000"
    assert (int(seal[1]), int(seal[2], 16)) == (len(content), zlib.crc32(content.replace(seal[0], blank)))
    with h5py.File(folder / "partitioned.h5") as file:
        contents, parent = json.loads(file["checksums/contents"][()]), file["runs/1/samples/parent"][()]
    assert contents["runs/1/samples/parent"] == zlib.crc32(b"int32 [26, 10]" + parent.astype("<i4").tobytes())
    assert contents["taxa"] == zlib.crc32("text [6]alpha\0beta\0gämma 3\0delta\0eps\0zeta\0".encode())
    assert contents["@format"] == zlib.crc32(b"text []mcmcphy run\0")


@pytest.mark.parametrize(
    ("name", "asked", "generations"),
    [("partitioned.h5", 2400, range(0, 2401, 60)), ("dated.h5", None, range(0, 1001, 100))],
)
def test_resuming_adds_to_all_that_was_stored_in_the_same_layout(folder, name, asked, generations):
    stored = layout(folder / name)
    before, after = read_posterior(folder / name), resume(folder / name, generations=asked)
    assert (read_saved(folder / name).version, FORMAT_VERSION) == (2, 2), "a new version needs a new archive"
    assert layout(folder / name) == stored
    for old, new in zip(before.runs, after.runs, strict=True):
        assert new.samples.generation.tolist() == list(generations)
        for table in GROUPS:
            for column, rows in vars(getattr(old, table)).items():
                assert np.array_equal(getattr(getattr(new, table), column)[: len(rows)], rows)


def test_a_result_can_be_attached_to_a_file_of_format_1(older):
    before = read_posterior(older / "dated.h5").runs[0]
    attach(older / "dated.h5", "evidence", Attachment("made up", (600,), {"estimate": -1.5}), print)
    after = read_posterior(older / "dated.h5")
    assert after.attachments["evidence"].facts == {"estimate": -1.5}
    for table in GROUPS:
        np.testing.assert_equal(vars(getattr(after.runs[0], table)), vars(getattr(before, table)))
