"""A wheel and a git URL install, with and without a compiler, and run outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from mcmcphy_backends.native import compiler
from tests.support import ROOT, program

# -S keeps out the editable install's hook, so that only the new copy can be imported.
PROBE = """
import json, sys
sys.path[:0] = sys.argv[1:]
from mcmcphy.likelihood.conformance import failure
from mcmcphy.likelihood.conformance.rig import Subject
from mcmcphy.likelihood.plugins import inspect_plugin
import mcmcphy_backends.native

_, availability, plugin = inspect_plugin("native")
paths = availability.variants
print(json.dumps({
    "file": mcmcphy_backends.native.__file__,
    "reason": availability.reason,
    "failures": {path: failure("partitions", Subject(plugin, path, "single")) for path in paths},
    "numba": inspect_plugin("numba").availability.available,
}))
"""
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir"]


def run(*command, cwd, **variables):
    environment = os.environ | {"MCMCPHY_NO_CUDA": "1"} | variables
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def pip(*arguments, cwd, **variables):
    return run(sys.executable, "-m", "pip", *arguments, *OFFLINE, cwd=cwd, **variables)


def probe(site):
    report = json.loads(run(sys.executable, "-S", "-c", PROBE, site, *sys.path, cwd=site.parent).stdout)
    assert report["file"].startswith(str(site))
    return report


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    for name in ("mcmcphy", "backends"):
        shutil.copytree(
            ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__", "*.so", ".*")
        )
    for name in ("pyproject.toml", "setup.py", "README.md"):
        shutil.copy(ROOT / name, folder)
    return folder


def test_a_wheel_holds_every_file_and_a_working_library(source, tmp_path):
    program("cc")
    sources = {
        f"{package}/{path.relative_to(source / folder)}"
        for folder, package in [("mcmcphy", "mcmcphy"), ("backends", "mcmcphy_backends")]
        for path in (source / folder).rglob("*.*")
    }
    pip("wheel", source, cwd=tmp_path, CFLAGS="-O0")  # builds four times as fast
    (wheel,) = tmp_path.glob("*.whl")
    assert not wheel.name.endswith("-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert packed == sources | {f"mcmcphy_backends/native/{compiler.LIBRARY_NAME}"}

    pip("install", "--no-compile", "--target", tmp_path / "site", wheel, cwd=tmp_path)
    failures = probe(tmp_path / "site")["failures"]
    assert "portable" in failures
    assert not any(failures.values())


def test_a_git_url_installs_with_no_compiler_and_says_that_numba_will_serve(source, tmp_path):
    git = [
        program("git"),
        "-c",
        "user.name=Test",
        "-c",
        "user.email=test@example.org",
        "-c",
        "commit.gpgsign=false",
    ]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "Everything"]):
        run(*git, *arguments, cwd=source)
    target = ["--no-compile", "--target", tmp_path / "site"]
    done = pip("install", "-v", *target, f"git+{source.as_uri()}", cwd=tmp_path, CC=str(tmp_path / "no-cc"))
    assert "Numba will serve" in done.stderr

    report = probe(tmp_path / "site")
    assert "Numba will serve" in report["reason"]
    assert report["numba"]
    assert not report["failures"]


def test_a_failing_compiler_is_reported_and_leaves_no_library(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", program("false"))
    with pytest.raises(compiler.BuildError, match="failed"):
        compiler.build_library(tmp_path / "library.so")
    assert not list(tmp_path.iterdir())
