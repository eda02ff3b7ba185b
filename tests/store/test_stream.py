import shutil
import subprocess
import sys

import h5py
import pytest

from mcmcphy.store.stream import CheckedStream
from tests.store.test_format_1 import ARCHIVE

# In a process of its own, because nothing can interrupt a loop inside HDF5.
READ = """
import sys, pytest
from mcmcphy.dag.file import read_dag
from mcmcphy.errors import InputError
from mcmcphy.store.reader import read_posterior

for read, path in zip([read_dag, read_posterior, read_posterior], sys.argv[1:], strict=True):
    with pytest.raises(InputError, match="damaged"):
        read(path)
"""


def test_zeros_among_the_texts_are_refused_in_a_dag_a_run_and_a_segment(tmp_path):
    shutil.unpack_archive(ARCHIVE, tmp_path)
    for path in (tmp_path / "dag.h5", tmp_path / "partitioned.h5", *tmp_path.glob("dated.h5.parts/*")):
        content = bytearray(path.read_bytes())
        start = content.index(b"GCOL") + 16
        content[start : start + 512] = bytes(512)
        path.write_bytes(content)
    command = [sys.executable, "-c", READ, "dag.h5", "partitioned.h5", "dated.h5"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("count", [1, 3, 3000])
def test_sound_heaps_are_read_however_full(tmp_path, count):
    for size in [0, 1, 8, *range(4032, 4090), 100_000] if count < 10 else [0, 1, 9]:
        texts = ["x" * size] * count
        with h5py.File(tmp_path / "texts.h5", "w") as file:
            file.create_dataset("texts", data=texts, dtype=h5py.string_dtype())
        with CheckedStream(tmp_path / "texts.h5") as stream, h5py.File(stream, "r") as file:
            assert list(file["texts"].asstr()[()]) == texts
