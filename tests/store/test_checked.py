import subprocess
import sys

# In a process of its own, for the limit on its files and to see that HDF5 does not crash at exit.
WRITE = """
import errno, os, pathlib, resource, numpy as np, pytest
from mcmcphy.store.atomic import replacing
from mcmcphy.store.checked import checked_dataset

for room in (0, 1000, 300_000, 5_000_000, 20_000_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
    with pytest.raises(OSError) as failure, replacing(pathlib.Path("a"), pathlib.Path("b"), int) as file:
        for name in "xy":
            table = checked_dataset(file, name, (20_000, 100), np.dtype(float))
            for start in range(0, 20_000, 777):
                table[start : start + 777] = start
    assert (failure.value.errno, os.listdir()) == (errno.EFBIG, [])
"""


def test_running_out_of_room_among_chunks_gives_the_cause_and_leaves_no_file(tmp_path):
    command = [sys.executable, "-B", "-c", WRITE]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
