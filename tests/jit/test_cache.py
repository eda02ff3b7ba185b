import os
import subprocess
import sys

MODULE = """
from mcmcphy.jit.compile import compiled

@compiled
def answer() -> int:
    return {}
"""


def run_python(folder, code, cache="cache"):
    settings = {"MCMCPHY_CACHE_DIR": str(folder / cache), "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(
        [sys.executable, "-c", f"import pathlib, mcmcphy, sums\n{code}"],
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
