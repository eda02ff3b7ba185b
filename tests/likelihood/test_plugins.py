"""Finding, choosing and listing backends, with plug-ins from outside the package."""

import json
import re
import subprocess
import sys

import pytest

import mcmcphy
from mcmcphy.likelihood import choice, verdicts
from mcmcphy.likelihood.conformance import checks_for
from mcmcphy.likelihood.plugins import find_plugin
from tests.likelihood.outside import EXAMPLE, command, dna_blocks, register
from tests.support import ROOT, require

FAULTY = """
from mcmcphy.plugin import Availability, PythonInstance

class Wrong:
    def availability(self):
        return Availability(True)

    def create(self, shape):
        return PythonInstance(lambda model: None, lambda batch: batch.results.fill(-1.0))

class Raising(Wrong):
    def create(self, shape):
        return PythonInstance(lambda model: None, lambda batch: 1 / 0)

class Absent:
    def availability(self):
        return Availability(False, "it needs a [bold]quantum[/bold] computer")

wrong, raising, absent = Wrong(), Raising(), Absent()
"""


@pytest.fixture(scope="module")
def tiny_site(tmp_path_factory):
    """The manual's plug-in, installed by pip into a folder of its own."""
    source, site = tmp_path_factory.mktemp("tiny"), tmp_path_factory.mktemp("site")
    page = (ROOT / "docs" / "writing-a-backend.md").read_text(encoding="utf-8")
    for text, name in re.findall(r"```\w+\n(# (\S+)\n.*?)```", page, re.DOTALL):
        (source / name).write_text(text)
    options = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--target", site]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)
    return site


@pytest.fixture
def faulty(tmp_path, monkeypatch):
    (tmp_path / "faulty.py").write_text(FAULTY)
    (tmp_path / "exiting.py").write_text("raise SystemExit('no licence')")
    entries = [f"{name} = faulty:{name}" for name in ("wrong", "raising", "absent")]
    entries += ["exiting = exiting:plugin", "lost = no_such_module:plugin"]
    register(tmp_path, monkeypatch, entries)
    monkeypatch.setattr(verdicts, "cache_folder", lambda: tmp_path)
    return tmp_path


@pytest.fixture
def blocks():
    return dna_blocks()


def test_the_manuals_plugin_passes_the_conformance_checks(tiny_site, monkeypatch):
    monkeypatch.syspath_prepend(tiny_site)
    [record] = mcmcphy.backends("tiny", test=True)
    assert [(test["passed"], test["failures"]) for test in record["tests"]] == [(len(checks_for(())), {})] * 2


def test_the_benchmark_times_only_what_is_right(faulty):
    done = command("backends", "wrong", "numba", "absent", "--benchmark", EXAMPLE, "-m", "HKY")
    lines = [line.split()[:3] for line in done.stdout.partition("fastest first\n")[2].splitlines()]
    assert [line[0] for line in lines] == ["numba", "numba", "wrong", "wrong"]
    assert 0 < float(lines[0][2]) <= float(lines[1][2]) and lines[2][2] == "failed:"


def test_broken_plugins_are_listed_with_their_reasons(faulty):
    records = {
        record["name"]: record for record in json.loads(command("backends", "--json").stdout)["backends"]
    }
    assert {"beagle", "cuda", "native", "numba"} < set(records) and records["numba"]["available"]
    for name, reason in {"absent": "quantum", "exiting": "no licence", "lost": "no_such_module"}.items():
        assert not records[name]["available"] and reason in records[name]["reason"]
    done = command("backends", "absent")
    assert (done.returncode, done.stdout) == (
        0,
        "absent  missing: it needs a [bold]quantum[/bold] computer\n",
    )


def test_a_failed_check_is_shown_and_sets_the_exit_status(faulty):
    done = command("backends", "raising", "--test")
    assert done.returncode == 1 and "dna: " in done.stdout and "ZeroDivisionError" in done.stdout
    assert "Traceback" not in done.stderr


def test_auto_passes_over_wrong_plugins_and_keeps_its_verdict(faulty, blocks, recwarn):
    chosen = choice.choose_backend(blocks, "double")
    assert chosen.backend not in ("wrong", "raising")
    assert {"wrong", "raising"} <= {str(warning.message).split()[2] for warning in recwarn}
    recwarn.clear()
    assert choice.choose_backend(blocks, "double") == chosen and not recwarn.list


@pytest.mark.filterwarnings("ignore:No faster backend")
def test_auto_takes_the_faster_of_two(tiny_site, tmp_path, monkeypatch, blocks):
    monkeypatch.syspath_prepend(tiny_site)
    monkeypatch.setattr(verdicts, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(choice, "plugin_names", lambda: ["numba", "tiny"])
    seconds = {"numba": 2.0, "tiny": 1.0}
    monkeypatch.setattr(choice._Contest, "_seconds", lambda _, option: seconds[option.backend])
    assert choice.choose_backend(blocks, "double").backend == "tiny"
    seconds["numba"] = 0.5
    assert choice.choose_backend(blocks, "double").backend == "tiny", "the first verdict stands"
    [verdict] = (path for path in (tmp_path / "choices").iterdir() if '"tiny"' in path.read_text())
    verdict.write_text("damaged")
    assert choice.choose_backend(blocks, "double").backend == "numba" and "numba" in verdict.read_text()


def test_the_user_is_told_when_numba_serves_for_want_of_a_compiler(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(choice, "plugin_names", lambda: ["numba"])
    options = {
        "model": "HKY+I+G4",
        "generations": 10,
        "runs": 1,
        "workers": 1,
        "report": False,
        "quiet": True,
    }
    for name, backend, times in (("first", "auto", 1), ("later", "auto", 1), ("named", "numba", 0)):
        mcmcphy.run(EXAMPLE, output=tmp_path / name, backend=backend, precision="double", **options)
        assert capsys.readouterr().err.count("so numba will serve") == times


@pytest.mark.parametrize(
    ("backend", "error", "message"),
    [
        ("absent", mcmcphy.McmcphyError, "not available: it needs"),
        ("nativ", mcmcphy.InputError, "Choose one of: auto, .*native"),
        ("numba:avx2", mcmcphy.InputError, "no variant 'avx2'"),
    ],
)
def test_a_named_backend_is_never_replaced(faulty, blocks, backend, error, message):
    with pytest.raises(error, match=message):
        choice.choose_backend(blocks, "double", backend)


@pytest.mark.parametrize(
    "options", [{"model": "JC"}, {"build": "numba"}, {"benchmark": EXAMPLE, "threads": 0}]
)
def test_options_that_cannot_apply_are_refused(options):
    with pytest.raises(mcmcphy.InputError):
        mcmcphy.backends(**options)


def test_beagle_lists_its_resources_and_says_why_it_is_missing(monkeypatch, tmp_path, blocks):
    [record] = mcmcphy.backends("beagle")
    require(record["available"], "needs the BEAGLE library")
    [cpu] = [name for name in find_plugin("beagle").availability().variants if name.startswith("0-cpu")]
    assert choice.choose_backend(blocks, "double", f"beagle:{cpu}") == ("beagle", cpu)
    monkeypatch.setenv("MCMCPHY_BEAGLE_LIBRARY", str(tmp_path / "absent.so"))
    assert "missing: MCMCPHY_BEAGLE_LIBRARY does not load" in command("backends", "beagle").stdout
