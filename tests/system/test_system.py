"""mcmcphy works without the calls that Windows lacks, and only `system.py` makes them."""

import ast
import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import mcmcphy
from mcmcphy import system
from tests.support import ROOT
from tests.system.windows import POSIX_MODULES, is_posix_only
from tools.common.jobs import EXAMPLE, MCMCPHY, differences

POSIX_OPTIONS = {"preexec_fn", "pass_fds", "process_group", "start_new_session", "dir_fd"}
POSIX_METHODS = {
    "rlimit",
    "terminal",
    "num_fds",
    "uids",
    "gids",
    "cpu_affinity",
    "is_mount",
}  # psutil's and Path's


def posix_only(source):
    nodes = list(ast.walk(ast.parse(source)))
    imports = [alias for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules = {alias.asname or alias.name: alias.name for alias in imports}
    found = [alias.name for alias in imports if alias.name in POSIX_MODULES]
    for node in nodes:
        match node:
            case ast.ImportFrom(module=module, names=names):
                found += [a.name for a in names if module in POSIX_MODULES or is_posix_only(module, a.name)]
            case ast.Attribute(value=ast.Name(id=name), attr=attr) if is_posix_only(modules.get(name), attr):
                found.append(attr)
            case ast.Call(func=ast.Attribute(attr=attr)) if attr in POSIX_METHODS:
                found.append(attr)
            case ast.Call(args=[ast.Constant(value="fork" | "forkserver" as method)]):
                found.append(method)
            case ast.keyword(arg=option) if option in POSIX_OPTIONS:
                found.append(option)
    return found


@pytest.mark.parametrize(
    "source",
    [
        "def f():\n    import resource",
        "from fcntl import flock",
        "from os import pread",
        "import os as o; o.fork()",
        "import os; os.kill(pid, 0)",
        "import signal; signal.SIGUSR1",
        "multiprocessing.get_context('fork')",
        "subprocess.run(words, pass_fds=[3])",
        "psutil.Process().terminal()",
    ],
)
def test_a_posix_call_is_noticed(source):
    assert len(posix_only(source)) == 1


def test_no_other_module_makes_a_posix_call():
    paths = [path for folder in ("mcmcphy", "backends") for path in (ROOT / folder).rglob("*.py")]
    found = {path.relative_to(ROOT).as_posix(): posix_only(path.read_text("utf-8")) for path in paths}
    assert found.pop("mcmcphy/system.py")
    assert not {path: names for path, names in found.items() if names}


def like_windows(*words):
    folder = Path(__file__).with_name("like_windows")
    variables = os.environ | {"PYTHONPATH": str(folder), "PYTHONWARNDEFAULTENCODING": "1"}
    return subprocess.run(list(map(str, words)), env=variables, capture_output=True, text=True, timeout=600)


@pytest.mark.parametrize(
    ("code", "error"),
    [
        ("import resource", "ModuleNotFoundError"),
        ("import os; os.pread", "AttributeError"),
        ("import signal; signal.SIGUSR1", "AttributeError"),
        ("open(path, 'w')", "EncodingWarning"),
        ("import os; file = open(path, 'wb'); os.remove(path)", "PermissionError"),
    ],
)
def test_the_imitation_takes_things_away(code, error, tmp_path):
    scope = {"__name__": "mcmcphy.any", "path": str(tmp_path / "a.h5")}
    assert error in like_windows(sys.executable, "-c", f"exec({code!r}, {scope!r})").stderr


def test_a_job_runs_resumes_and_is_summarised_without_them(tmp_path):
    path, usual = tmp_path / "job.h5", tmp_path / "usual.h5"
    # Of four workers, the two that share the second run must be handed a pipe of their own.
    first = ("--seed", 8, "--generations", 3000, "--no-report", "--workers", 4)
    for arguments in (
        ("run", EXAMPLE, "-o", path, *first),
        ("resume", path, "--generations", 6000, "--workers", 1),
        ("summarize", path),
    ):
        done = like_windows(*MCMCPHY, *arguments)
        assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    mcmcphy.run(EXAMPLE, output=usual, seed=8, generations=6000, workers=1, report=False, quiet=True)
    assert not differences(path, usual) and not (tmp_path / "job.h5.parts").exists()


@pytest.mark.parametrize("has_pread", [True, False])
def test_reading_elsewhere_leaves_a_buffered_stream_in_place(has_pread, tmp_path, monkeypatch):
    if not has_pread:
        monkeypatch.delattr(os, "pread")
    content = bytes(range(251)) * 100
    (tmp_path / "file").write_bytes(content)
    with (tmp_path / "file").open("rb") as stream:
        assert stream.read(5) == content[:5]
        assert system.read_at(stream, 9, 20_000) == content[20_000:20_009]
        assert system.read_at(stream, 9, len(content) - 2) == content[-2:]
        assert stream.read() == content[5:]


def test_the_signals_are_those_that_there_are(monkeypatch):
    for name in ("SIGUSR1", "SIGHUP"):
        monkeypatch.delattr(signal, name)
    assert system.stop_signals() == [signal.SIGTERM, signal.SIGINT]


@pytest.mark.parametrize(
    ("replaces_open_files", "seconds", "content"), [(False, 60, "new"), (False, -1, "old"), (True, 60, "old")]
)
def test_only_windows_waits_for_a_reader_to_leave(
    replaces_open_files, seconds, content, tmp_path, monkeypatch
):
    refusals, replace = iter("12"), os.replace

    def replace_at_the_third_try(draft, path):
        if next(refusals, None):
            raise PermissionError
        replace(draft, path)

    monkeypatch.setattr(os, "replace", replace_at_the_third_try)
    monkeypatch.setattr(system, "_REPLACES_OPEN_FILES", replaces_open_files)
    monkeypatch.setattr(system, "_SECONDS_FOR_A_READER", seconds)
    for name in ("old", "new"):
        (tmp_path / name).write_text(name)
    with contextlib.nullcontext() if content == "new" else pytest.raises(PermissionError):
        system.replace_file(tmp_path / "new", tmp_path / "old")
    assert (tmp_path / "old").read_text() == content
