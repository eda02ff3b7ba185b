"""Which backend a run uses.

`auto` is the fastest that passes a short conformance check. Backends round differently, so a seed fixes the
samples only if the choice is repeatable: the first verdict for a machine, a set of plug-ins and a size of
problem is kept in the cache folder, and later runs read it.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import platform
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mcmcphy.data.blocks import Block
from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.jit.cache import cache_folder
from mcmcphy.likelihood.capabilities import capabilities_of, in_words, require_capabilities
from mcmcphy.likelihood.interface import Precision
from mcmcphy.likelihood.plugins import Listing, find_plugin, list_plugins
from mcmcphy.version import VERSION


class BackendChoice(NamedTuple):
    backend: str
    variant: str | None

    def __str__(self) -> str:
        return f"{self.backend}:{self.variant}" if self.variant else self.backend


def choose_backend(
    blocks: Sequence[Block],
    precision: Precision,
    backend: str = "auto",
    threads: int = 1,
    needs: frozenset[str] = frozenset(),
) -> BackendChoice:
    """Resolve `auto`, `NAME` or `NAME:VARIANT`. A named backend is never replaced by another.

    `needs` are names from `capabilities`. `auto` passes over a backend that lacks one, and a named one is refused.
    """
    if backend != "auto":
        return _named(backend, needs)
    listings = [
        each
        for each in list_plugins()
        if each.plugin and (not needs or needs <= capabilities_of(each.plugin))
    ]
    if needs and not listings:
        raise McmcphyError(f"this analysis needs {in_words(needs)}, which no backend on this machine has")
    choice = _kept_verdict(listings, blocks, precision, threads)
    if any(listing.name == choice.backend and listing.availability.last_resort for listing in listings):
        # pip hides what a build says, so this is where a user with no compiler learns of it.
        warnings.warn(
            f"No faster backend works here, so {choice.backend} will serve. `mcmcphy backends` says why.",
            stacklevel=1,
        )
    return choice


def _kept_verdict(
    listings: list[Listing], blocks: Sequence[Block], precision: Precision, threads: int
) -> BackendChoice:
    choices = {str(choice): choice for listing in listings for choice in _choices(listing)}
    path = _verdict_path(listings, blocks, precision, threads)
    if _read(path) not in choices:
        verdict = str(_fastest(listings, blocks, precision, threads))
        _write_once(path, verdict, replace=os.path.exists(path) and _read(path) not in choices)
        return choices.get(_read(path), choices[verdict])
    return choices[_read(path)]


def _named(backend: str, needs: frozenset[str]) -> BackendChoice:
    name, _, variant = backend.partition(":")
    plugin = find_plugin(name)
    if needs:
        require_capabilities(name, capabilities_of(plugin), needs)
    variants = plugin.availability().variants
    if variant and variant not in variants:
        fix = f"Choose one of: {', '.join(variants)}." if variants else f"Ask for {name!r} alone."
        raise InputError(f"the backend {name!r} has no variant {variant!r} on this machine", fix)
    return BackendChoice(name, variant or next(iter(variants), None))


def _choices(listing: Listing) -> list[BackendChoice]:
    return [BackendChoice(listing.name, variant) for variant in listing.availability.variants or [None]]


def _verdict_path(
    listings: list[Listing], blocks: Sequence[Block], precision: Precision, threads: int
) -> Path:
    work = sum(len(block.weights) * block.categories * block.states**2 for block in blocks)
    problem = (sorted({block.states for block in blocks}), len(blocks).bit_length(), work.bit_length())
    machine = (platform.machine(), [(listing.name, listing.availability) for listing in listings])
    key = repr((VERSION, machine, problem, precision, threads))
    return cache_folder() / "choices" / hashlib.sha256(key.encode()).hexdigest()[:20]


def _read(path: Path) -> str:
    try:
        return path.read_text("utf-8")
    except (OSError, ValueError):
        return ""


def _write_once(path: Path, verdict: str, replace: bool) -> None:
    """Of several jobs that start together, the first decides for all. A damaged verdict is replaced."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, "draft")
            draft.write_text(verdict, "utf-8")
            (os.replace if replace else os.link)(draft, path)


def _fastest(
    listings: list[Listing], blocks: Sequence[Block], precision: Precision, threads: int
) -> BackendChoice:
    for last_resort in (False, True):
        tier = [listing for listing in listings if listing.availability.last_resort == last_resort]
        passed = [choice for listing in tier if (choice := _first_to_pass(listing, blocks, precision))]
        if len(passed) == 1:
            return passed[0]
        if passed:
            return min(passed, key=lambda choice: _seconds(choice, blocks, precision, threads))
    raise McmcphyError("no likelihood backend works on this machine. `mcmcphy backends --test` says why.")


# The imports below are slow, and needed only for a first verdict.


def _first_to_pass(listing: Listing, blocks: Sequence[Block], precision: Precision) -> BackendChoice | None:
    from mcmcphy.likelihood.conformance import quick_failure
    from mcmcphy.likelihood.conformance.rig import Subject

    assert listing.plugin
    for choice in _choices(listing):
        failure = quick_failure(Subject(listing.plugin, choice.variant, precision), blocks)
        if not failure:
            return choice
        warnings.warn(f"the backend {choice} is not used, as it failed a check: {failure}", stacklevel=1)
    return None


def _seconds(choice: BackendChoice, blocks: Sequence[Block], precision: Precision, threads: int) -> float:
    from mcmcphy.likelihood.conformance.rig import Subject
    from mcmcphy.likelihood.timing import seconds_a_proposal

    try:
        subject = Subject(find_plugin(choice.backend), choice.variant, precision)
        return seconds_a_proposal(subject, blocks, threads)
    except Exception as error:  # too little device memory, say; the others may still serve
        warnings.warn(f"the backend {choice} is not used: {error}", stacklevel=1)
        return float("inf")
