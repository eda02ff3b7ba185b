"""Plug-ins written for release 4d713ab still serve, and are refused by name for what they cannot do."""

import shutil
import subprocess
from pathlib import Path

import pytest

import mcmcphy
from mcmcphy.likelihood import choice
from mcmcphy.likelihood.capabilities import CAPABILITIES, CATEGORY_WEIGHTS, WEIGHTED_SUM
from mcmcphy.likelihood.conformance import checks_for, run_check
from mcmcphy.likelihood.conformance.rig import Subject
from mcmcphy.likelihood.plugins import find_plugin
from tests.likelihood.outside import assert_same_chain_as_numba, dna_blocks, register
from tests.support import program

ENTRIES = ["old-python = old_python:plugin", "old-c = old_c:plugin", "old-wrapped = old_c:wrapped"]
NAMES = [entry.split()[0] for entry in ENTRIES]


@pytest.fixture(scope="module", autouse=True)
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("old") / "site"
    shutil.copytree(Path(__file__).with_name("release_4d713ab"), folder)
    command = [program("cc"), "-O1", "-shared", "-fPIC", "old_c.c", "-lm", "-o", "libold.so"]
    subprocess.run(command, cwd=folder, check=True)
    with pytest.MonkeyPatch.context() as monkeypatch:
        register(folder, monkeypatch, ENTRIES)
        yield


@pytest.mark.parametrize("name", ["old-python", "old-c"])
def test_it_serves_a_whole_run(name, tmp_path):
    assert_same_chain_as_numba(name, tmp_path)


def test_the_c_library_reads_every_request_rightly():
    for check in checks_for({WEIGHTED_SUM}):
        run_check(check, Subject(find_plugin("old-c"), None, "double"))


def test_weighted_sums_are_inferred():
    found = [record["capabilities"] for record in mcmcphy.backends(*NAMES)]
    assert found == [[], [WEIGHTED_SUM], [WEIGHTED_SUM]]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("need", CAPABILITIES)
def test_it_is_refused_by_name_for_what_it_lacks(name, need):
    needs = frozenset({need})
    if need == WEIGHTED_SUM and name != "old-python":
        assert choice.choose_backend(dna_blocks(), "double", name, needs=needs) == (name, "plain")
        return
    with pytest.raises(mcmcphy.InputError) as refusal:
        choice.choose_backend(dna_blocks(), "double", name, needs=needs)
    assert f"needs {CAPABILITIES[need].phrase}, which the backend '{name}' lacks" in str(refusal.value)


@pytest.mark.filterwarnings("ignore:No faster backend")
def test_auto_takes_one_only_if_it_has_what_is_needed(monkeypatch):
    def chosen(*needs):
        return choice.choose_backend(dna_blocks(), "double", needs=frozenset(needs)).backend

    monkeypatch.setattr(choice, "plugin_names", lambda: ["numba", "old-wrapped"])
    assert (chosen(WEIGHTED_SUM), chosen(CATEGORY_WEIGHTS)) == ("old-wrapped", "numba")
    monkeypatch.setattr(choice, "plugin_names", lambda: ["old-wrapped"])
    with pytest.raises(mcmcphy.McmcphyError, match="no likelihood backend with categories of unequal weight"):
        chosen(CATEGORY_WEIGHTS)
