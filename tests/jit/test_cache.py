import os
import random
import subprocess
import sys
import time

import pytest

from mcmcphy.jit.entries import UNUSED_DAYS, Entries, prune
from tests.support import program

MODULE = """
from mcmcphy.jit.compile import compiled

@compiled
def answer() -> int:
    return {}
"""
ANSWER_AND_HITS = "print(sums.answer(), sum(sums.answer.stats.cache_hits.values()))"


def run_python(folder, code, cache="cache", wrapper=(), **variables):
    settings = {"MCMCPHY_CACHE_DIR": str(folder / cache), "PYTHONDONTWRITEBYTECODE": "1"} | variables
    done = subprocess.run(
        [*wrapper, sys.executable, "-c", f"import pathlib, mcmcphy, sums\n{code}"],
        cwd=folder,
        env=os.environ | settings,
        capture_output=True,
        text=True,
        check=True,
    )
    return done.stdout.strip()


def test_an_upgrade_under_a_running_job_does_not_poison_the_cache(tmp_path):
    (tmp_path / "sums.py").write_text(MODULE.format(1))
    upgrade = f"import time; time.sleep(0.05); pathlib.Path('sums.py').write_text({MODULE.format(2)!r})"
    assert run_python(tmp_path, f"{upgrade}\nprint(sums.answer())") == "1"
    assert run_python(tmp_path, "print(sums.answer())") == "2"
    assert run_python(tmp_path, "sums.answer(); print(sum(sums.answer.stats.cache_hits.values()))") == "1"


def test_a_temporary_cache_is_removed(tmp_path):
    (tmp_path / "sums.py").write_text(MODULE.format(1))
    code = "from mcmcphy.jit.cache import cache_folder\nsums.answer(); print(cache_folder())"
    folder = run_python(tmp_path, code, cache="sums.py/impossible")
    assert "mcmcphy-" in folder and not os.path.exists(folder)


def age(path, days):
    os.utime(path, (then := time.time() - days * 86_400, then))


def test_compiling_replaces_a_damaged_entry_and_prunes_and_a_read_only_cache_serves(tmp_path):
    (tmp_path / "sums.py").write_text(MODULE.format(7))
    run_python(tmp_path, "sums.answer()")
    (entry,) = (tmp_path / "cache").glob("*/*")
    entry.write_bytes(b"")
    (old := tmp_path / "cache" / f"sums-{'0' * 20}").mkdir()
    age(old, UNUSED_DAYS + 1)
    assert run_python(tmp_path, ANSWER_AND_HITS) == "7 0" and not old.exists()

    for folder in (entry.parent, entry.parent.parent):
        folder.chmod(0o555)
    bound_by_modes = [program("setpriv"), "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    code = f"from mcmcphy.jit.cache import keeps_new_code\n{ANSWER_AND_HITS}; print(keeps_new_code())"
    assert run_python(tmp_path, code, wrapper=bound_by_modes).split() == ["7", "1", "False"]


def test_another_processor_has_another_fingerprint(tmp_path):
    (tmp_path / "sums.py").write_text(MODULE.format(1))
    code = "from mcmcphy.jit.cache import fingerprint; print(fingerprint('sums'))"
    assert run_python(tmp_path, code) != run_python(tmp_path, code, NUMBA_CPU_NAME="generic")


def test_any_damage_to_an_entry_is_a_miss(tmp_path):
    entries, code = Entries(tmp_path, "f"), random.Random(1).randbytes(100)
    entries.save("key", code)
    (path,) = tmp_path.iterdir()
    whole = path.read_bytes()
    Entries(tmp_path, "g").save("key", b"another function's code")
    cuts = [whole[:size] for size in range(len(whole))]
    flips = [whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :] for at in range(len(whole))]
    for damaged in [*cuts, *flips, bytes(len(whole)), whole + b"\0", next(tmp_path.glob("g.*")).read_bytes()]:
        path.write_bytes(damaged)
        assert entries.load("key") is None
    path.write_bytes(whole)
    assert entries.load("key") == code and entries.load("another key") is None


@pytest.mark.parametrize(("days", "used", "stays"), [(29, False, True), (31, False, False), (31, True, True)])
def test_pruning_takes_unused_code_and_nothing_else(days, used, stays, tmp_path):
    ending = "5e" * 10
    others = [f"choices/{ending}", f"cuda-{ending}/library.so", f"notes-{ending}/mine.txt", "thesis/a.nbi"]
    for name in others:
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).touch()
    (mark := tmp_path / f"compiled-{ending}").touch()
    (folder := tmp_path / f"package.sums-{ending}").mkdir()
    Entries(folder, "f").save("key", "code")
    for path in tmp_path.iterdir():
        age(path, days)
    if used:
        Entries(folder, "f").load("key")
    prune(tmp_path)
    assert (folder.exists(), mark.exists()) == (stays, days < UNUSED_DAYS)
    assert all((tmp_path / name).exists() for name in others)
