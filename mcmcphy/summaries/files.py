"""Writing results without harm to what is already there."""

from __future__ import annotations

import itertools
import os
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

from mcmcphy.errors import InputError
from mcmcphy.summaries import ledger

MARK = "Written by mcmcphy"
NEXUS_START = f"#NEXUS\n[{MARK}]\n"
_MARK_WITHIN = 400

Writer = Callable[[Path, Iterable[str | bytes]], Path]


def write_result(
    path: Path,
    pieces: Iterable[str | bytes],
    warn: Callable[[str], None] = warnings.warn,
    run_file: Path | None = None,
) -> Path:
    """What was there is kept under another name, unless it is just as we wrote it, or as it would be now."""

    def spare(new: Path) -> None:
        if not (os.path.islink(path) or os.path.isfile(path)) or ledger.is_untouched(path):
            return
        if ledger.digest_of(path) != ledger.digest_of(new):
            warn(f"{path} may hold changes of yours, so it was kept as {set_aside(path)}.")

    write_whole(path, pieces, spare)
    ledger.enter(path, run_file)
    return path


def set_aside(path: Path) -> Path:
    """Rename a file to the first free one of NAME.bak, NAME.bak1 and so on."""
    backups = (with_ending(path, f"bak{number or ''}") for number in itertools.count())
    backup = path.rename(next(each for each in backups if not os.path.lexists(each)))
    ledger.enter(path)
    return backup


def write_whole(
    path: Path, pieces: Iterable[str | bytes], when_complete: Callable[[Path], None] = lambda _: None
) -> Path:
    """The file is either as it was, or complete."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.writelines(piece.encode() if isinstance(piece, str) else piece for piece in pieces)
        when_complete(partial)
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"the file cannot be written ({error.strerror})", "Choose another with -o.", path
        ) from None
    finally:
        if os.path.lexists(partial):
            partial.unlink()
    return path


def file_start(path: Path) -> bytes:
    """Empty if there is no such file, or it cannot be read."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return b""
    with path.open("rb") as file:
        return file.read(_MARK_WITHIN)


def is_marked(path: Path) -> bool:
    return MARK.encode() in file_start(path)


def refuse_others_files(marked: Path, *companions: Path) -> None:
    """Ours may be replaced, for they can be made again. Companions have no room for a mark of their own."""
    if is_marked(marked):
        return
    for path in (marked, *companions):
        if path.exists():
            cause = "this file exists, and was not written by mcmcphy"
            raise InputError(cause, "Choose another name with -o, or replace it with --force.", path)


def with_ending(prefix: Path, ending: str) -> Path:
    return Path(f"{prefix}.{ending}")
