"""With this folder in PYTHONPATH, Python lacks what it lacks on Windows, and keeps Windows's rules on files.

This holds for mcmcphy's code alone, in every worker. Libraries have their own code for Windows.
"""

import builtins
import errno
import os
import runpy
import sys
import time
import types
import warnings
from pathlib import Path

import psutil

_WINDOWS = runpy.run_path(str(Path(__file__).parents[1] / "windows.py"))
_TICK = 1 / 64  # of Windows's monotonic clock before Python 3.13
_import = builtins.__import__


def _open(path, *arguments, **options):
    if os.path.isdir(path):
        raise PermissionError(errno.EACCES, "a folder cannot be opened", path)
    return os.open(path, *arguments, **options)


_CHANGED = {"os": {"open": _open}, "time": {"monotonic": lambda: time.monotonic() // _TICK * _TICK}}


def _import_as_on_windows(name, globals=None, locals=None, fromlist=(), level=0):
    if level or not (globals or {}).get("__name__", "").startswith("mcmcphy"):
        return _import(name, globals, locals, fromlist, level)
    if name in _WINDOWS["POSIX_MODULES"]:
        raise ModuleNotFoundError(f"No module named {name!r}")
    module = _import(name, globals, locals, fromlist, level)
    if name not in ("os", "signal", "socket", "time"):
        return module
    kept = {each: value for each, value in vars(module).items() if not _WINDOWS["is_posix_only"](name, each)}
    return types.SimpleNamespace(**kept | _CHANGED.get(name, {}))


def _refuse_to_change_open_files(event, arguments):
    if event in ("os.rename", "os.remove"):
        paths = {os.path.realpath(path) for path in arguments[: 2 if event == "os.rename" else 1]}
        if any(file.path in paths for file in psutil.Process().open_files() if ".h5" in file.path):
            raise PermissionError(errno.EACCES, "the file is open", arguments[0])


builtins.__import__ = _import_as_on_windows
sys.addaudithook(_refuse_to_change_open_files)
warnings.filterwarnings("ignore", category=EncodingWarning)
warnings.filterwarnings("error", category=EncodingWarning, module="mcmcphy")
