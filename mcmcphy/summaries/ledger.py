"""A record of each result as it was written, which shows whether anyone has changed it since.

The entries for `NAME.*` are in the hidden file `.NAME.digests` beside them. A result with no entry may be a user's
own work, so a record that is lost or cannot be written only makes us keep more.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
from pathlib import Path


def digest_of(path: Path) -> str | None:
    """None for a link, which mcmcphy never makes, and for whatever cannot be read."""
    if os.path.islink(path) or not os.path.isfile(path):
        return None
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def is_untouched(path: Path) -> bool:
    recorded = _entry(path).get("sha256")
    return recorded is not None and recorded == digest_of(path)


def run_of(path: Path) -> Path | None:
    """The run file whose job wrote this result, if that file is still there."""
    name = _entry(path).get("run")
    return path.parent / name if isinstance(name, str) and os.path.isfile(path.parent / name) else None


def enter(path: Path, run_file: Path | None = None) -> None:
    """Record a file as it is now, or that it is gone."""
    ledger, key = _place(path)
    entry = {"sha256": digest_of(path), "run": run_file.name if run_file else None}
    entries = _read(ledger) | {key: entry}
    entries = {name: each for name, each in entries.items() if os.path.isfile(ledger.parent / name)}
    partial = ledger.with_name(f"{ledger.name}.{os.getpid()}")
    with contextlib.suppress(OSError):
        try:
            if entries:
                partial.write_text(json.dumps(entries, indent=1, sort_keys=True), "ascii")
                partial.replace(ledger)
            else:
                ledger.unlink()
        finally:
            partial.unlink(missing_ok=True)


def _place(path: Path) -> tuple[Path, str]:
    top = path.parent if path.parent.suffix == ".figures" else path
    return top.with_name(f".{top.name.partition('.')[0]}.digests"), path.relative_to(top.parent).as_posix()


def _entry(path: Path) -> dict[str, object]:
    ledger, key = _place(path)
    entry = _read(ledger).get(key)
    return entry if isinstance(entry, dict) else {}


def _read(ledger: Path) -> dict[str, object]:
    try:
        entries = json.loads(ledger.read_bytes())
    except (OSError, ValueError):
        return {}
    return entries if isinstance(entries, dict) else {}
