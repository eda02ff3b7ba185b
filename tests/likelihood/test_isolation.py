"""A plug-in that crashes, hangs or calls exit takes only a child process with it."""

import json
import os
import subprocess
import sys
import time

import pytest

import mcmcphy
from mcmcphy.likelihood import choice, isolation, verdicts
from mcmcphy.likelihood.isolation import Isolation, PluginFault
from tests.likelihood.outside import EXAMPLE, command, dna_blocks, register
from tests.support import require

DYING = """
import ctypes, os, time
from mcmcphy.plugin import Availability
from mcmcphy_backends.native import plugin as native

class Dying:
    def __init__(self, stage, death):
        self.stage, self.death = stage, death

    def reach(self, stage):
        if stage == self.stage:
            print("last words of", stage, flush=True)
            self.death()

    def availability(self):
        self.reach("availability")
        return Availability(True)

    def memory(self, shape):
        self.reach("memory")
        return 0

    def create(self, shape):
        self.reach("timing" if shape.tips == 10 else "check")
        return native.create(shape)

in_availability = Dying("availability", lambda: ctypes.string_at(0))
in_check = Dying("check", lambda: os._exit(0))
in_memory = Dying("memory", os.abort)
in_timing = Dying("timing", lambda: os._exit(255))
hanging = Dying("availability", lambda: time.sleep(600))
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    require(mcmcphy.backends("native")[0]["available"], "needs the backend native")
    (site := tmp_path / "site").mkdir()
    (site / "dying.py").write_text(DYING)
    (site / "on_import.py").write_text("import os; os._exit(3)")
    return lambda *names: register(
        site,
        monkeypatch,
        [f"{name} = {'on_import' if name == 'on_import' else 'dying'}:{name}" for name in names],
    )


def no_child():
    raise AssertionError("a child process was started")


def test_auto_survives_every_stage_and_asks_only_once(install, tmp_path, monkeypatch, recwarn):
    install("on_import", "in_availability", "in_check", "in_memory", "in_timing")
    monkeypatch.setattr(verdicts, "cache_folder", lambda: tmp_path)
    chosen = choice.choose_backend(dna_blocks(), "double")
    assert chosen.backend == "native" and "dying" not in sys.modules
    said = {str(warning.message).split()[2]: str(warning.message) for warning in recwarn}
    assert said["in_check"].endswith('it called exit(0) after printing "last words of check"')
    assert "it crashed (Abort" in said["in_memory"] and "exit(255)" in said["in_timing"]

    recwarn.clear()
    monkeypatch.setattr(isolation, "_Child", no_child)
    assert choice.choose_backend(dna_blocks(), "double") == chosen and not recwarn.list
    assert choice.likely_backends(dna_blocks()) == ["native"]


def test_the_commands_survive(install):
    install("on_import", "in_check")
    done = command("backends", "on_import", "in_check", "--test", "--json")
    absent, tested = json.loads(done.stdout)["backends"]
    assert done.returncode == 1 and absent["reason"] == "it failed to load: it called exit(3)"
    assert [list(result["failures"]) for result in tested["tests"]] == [["dna"], ["dna"]]
    with pytest.warns(UserWarning, match="in_check is not used"):
        assert mcmcphy.check(EXAMPLE)["memory"]["double"] > 0
    with pytest.raises(mcmcphy.McmcphyError, match=r"'on_import' is not available: .* exit\(3\)"):
        choice.choose_backend(dna_blocks(), "double", "on_import")


def test_a_hang_is_given_up(install, monkeypatch):
    install("hanging")
    monkeypatch.setenv("MCMCPHY_PLUGIN_SECONDS", "0.5")
    assert "it gave no answer" in mcmcphy.backends("hanging")[0]["reason"]


def test_a_verdict_lasts_until_the_plugin_changes_or_a_day_has_passed(install, tmp_path, monkeypatch):
    install("on_import")
    monkeypatch.setattr(verdicts, "cache_folder", lambda: tmp_path)
    asked = []

    def counted(_self, _function, name):
        asked.append(name)
        raise PluginFault("it crashed", fatal=True)

    def times_asked():
        with Isolation() as own:
            choice.survey(["on_import"], own)
        return len(asked)

    monkeypatch.setattr(Isolation, "call", counted)
    assert (times_asked(), times_asked()) == (1, 1)
    [kept] = (tmp_path / "choices").iterdir()
    for count, damage in enumerate([b"", b"\xff", b"7", kept.read_bytes().replace(b"false", b"true")], 2):
        kept.write_bytes(damage)
        assert (times_asked(), times_asked()) == (count, count)
    os.utime(kept, (time.time() - 90_000,) * 2)
    assert (times_asked(), times_asked()) == (6, 6)
    (tmp_path / "site" / "on_import.py").write_text("repaired = True")
    assert times_asked() == 7
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "5")
    assert (times_asked(), times_asked()) == (8, 8)


def test_the_child_is_no_mpi_rank_and_does_not_outlive_its_use(monkeypatch):
    names = ["OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_FD", "SLURM_STEP_ID", "CUDA_VISIBLE_DEVICES"]
    for name in names:
        monkeypatch.setenv(name, "2")
    with Isolation() as own:
        assert [own.call(os.getenv, name) for name in names] == [None, None, None, None, "2"]
        child = own.call(os.getpid)
    with pytest.raises(ProcessLookupError):
        os.kill(child, 0)


def test_where_no_process_can_be_started_the_call_is_made_here(monkeypatch):
    def refuse(*_arguments, **_options):
        raise BlockingIOError("too many processes")

    monkeypatch.setattr(subprocess, "Popen", refuse)
    with Isolation() as own:
        assert own.call(os.getpid) == os.getpid()


@pytest.mark.parametrize("text", ["soon", "0", "nan"])
def test_a_bad_time_limit_is_named(monkeypatch, text):
    monkeypatch.setenv("MCMCPHY_PLUGIN_SECONDS", text)
    with pytest.raises(mcmcphy.InputError, match="MCMCPHY_PLUGIN_SECONDS"):
        mcmcphy.backends("numba")
