"""Reading all of a file whose bytes no seal vouches for, in a process that HDF5 may crash or hang."""

from __future__ import annotations

import contextlib
import json
import os
import signal
import subprocess
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass, field

import h5py
import numpy as np

from mcmcphy.store.checksums import CONTENTS, GROUP, SEAL, Unreadable, parts, stated_by
from mcmcphy.store.stream import CheckedStream, Value
from mcmcphy.system import is_kill_signal, stop_signals

# Limits on CPU time, which a slow disk or a busy machine does not use up.
PATIENCE_SECONDS = 20.0
_SLOWEST_BYTES_A_SECOND = 1e6
_SPARE_BYTES = 1 << 26
CUT_SHORT = "it is cut short"
_READY = b"ready\n"
_COMMAND = "from mcmcphy.store.inspection import _serve; _serve()"


@dataclass
class Findings:
    """Datasets and attributes are named as in `checksums.parts`."""

    format: str | None = None
    version: int = 0
    has_contents: bool = False
    seal: tuple[int, int] | None = None  # wherever in the file it now is
    broken: str | None = None  # what HDF5 could not do
    changed: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    added: list[str] = field(default_factory=list)
    obstacle: str | None = None  # why the file could not be checked, through no fault of its own
    read_error: int | None = None


def in_words(name: str) -> str:
    owner, is_attribute, attribute = name.partition("@")
    return f"the attribute {attribute!r}{f' of {owner!r}' * bool(owner)}" if is_attribute else repr(name)


def inspect_apart(stream: CheckedStream) -> Findings:
    """The other process reads this very stream, as the file's name may pass to a newer file at any time."""
    path = os.pathsep.join(map(str, sys.path))
    try:
        child = subprocess.Popen(
            [sys.executable or "", "-P", "-c", _COMMAND],
            stdin=stream,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
        )
    except OSError:
        return inspect(stream)
    with child:
        try:
            said = _answer(child, PATIENCE_SECONDS + stream.size() / _SLOWEST_BYTES_A_SECOND)
        finally:
            child.kill()
    if said is None:
        return Findings(broken="HDF5 never finishes reading it")
    _, began, answer = said.replace(b"\r", b"").partition(_READY)
    if not began:
        return inspect(stream)
    if is_kill_signal(-child.returncode) or -child.returncode in stop_signals():
        return Findings(obstacle="the process that checks it was killed, perhaps for want of memory")
    if not answer.endswith(b"\n"):
        return Findings(broken="reading it makes HDF5 crash")
    return Findings(**json.loads(answer.splitlines()[-1]))


def _answer(child: subprocess.Popen[bytes], cpu_seconds: float) -> bytes | None:
    import psutil

    while True:
        with contextlib.suppress(subprocess.TimeoutExpired):
            return child.communicate(timeout=0.5)[0]
        with contextlib.suppress(psutil.Error):
            if sum(psutil.Process(child.pid).cpu_times()[:2]) > cpu_seconds:
                return None


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # or an interruption would look like a crash
    os.write(1, _READY)
    print(json.dumps(asdict(inspect(CheckedStream(0)))), flush=True)
    os._exit(0)


def inspect(stream: CheckedStream) -> Findings:
    found = Findings()
    try:
        with h5py.File(stream, "r") as file:
            _compare(file, found)
    except Unreadable as error:
        found.broken = f"HDF5 cannot read {in_words(str(error))}"
    except Exception as error:
        found.broken = CUT_SHORT if "truncated file" in str(error) else f"HDF5 says: {error}"
    if stream.failure:
        found.read_error = stream.failure.number
    if found.broken and _short_of_memory():
        found.obstacle = "there is too little memory"
    return found


def _compare(file: h5py.File, found: Findings) -> None:
    if "format" in file.attrs:
        found.format = str(file.attrs["format"])
    if found.format is None and GROUP not in file:
        return  # another program's file, which may be vast
    found.version = int(file.attrs.get("format_version", file.attrs.get("version", 0)))
    found.has_contents = GROUP in file
    found.seal = stated_by(_read(file, found, SEAL, lambda: file[SEAL][()])) if SEAL in file else None
    stated = (
        _read(file, found, CONTENTS, lambda: dict(json.loads(file[CONTENTS][()]))) if GROUP in file else None
    )
    for name, crc in parts(file):
        if stated is None:
            _read(file, found, name, crc)
        elif name not in stated:
            found.added.append(name)
        elif _read(file, found, name, crc) != stated.pop(name):
            found.changed.append(name)
    found.missing = list(stated or ())


def _read(file: h5py.File, found: Findings, name: str, read: Callable[[], Value]) -> Value:
    try:
        return read()
    except Exception as error:
        if isinstance(dataset := file.get(name), h5py.Dataset):
            layout = dataset.id.get_create_plist()
            filters = [layout.get_filter(number)[0] for number in range(layout.get_nfilters())]
            if lacking := [each for each in filters if not h5py.h5z.filter_avail(each)]:
                found.obstacle = f"it was repacked with HDF5's filter {lacking[0]}, which this h5py lacks"
        raise Unreadable(name) from error


def _short_of_memory() -> bool:
    """HDF5 reports that as a failure to read, and a wrong size in a file can ask for any amount."""
    try:
        np.empty(_SPARE_BYTES, np.uint8)
    except MemoryError:
        return True
    return False
