"""Listing, checking and timing the likelihood backends."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import Any, get_args

from mcmcphy.data.blocks import Block
from mcmcphy.errors import InputError
from mcmcphy.likelihood.capabilities import capabilities_of
from mcmcphy.likelihood.conformance import checks_for, failure, quick_failure
from mcmcphy.likelihood.conformance.rig import Subject
from mcmcphy.likelihood.interface import Precision
from mcmcphy.likelihood.plugins import Listing, build_plugin, inspect_plugin, plugin_names
from mcmcphy.likelihood.timing import seconds_a_proposal


def backends(
    *names: str,
    test: bool = False,
    benchmark: str | PathLike[str] | None = None,
    model: str | None = None,
    threads: int = 1,
    build: str | None = None,
) -> list[dict[str, Any]]:
    """Describe the named backends, or every one that is installed.

    Each has the keys `name`, `available`, `reason` and `variants` (vector paths or devices, best first).
    `test` adds `tests`, and `benchmark` adds `timings`: a record for each variant and precision.

    test: run the conformance checks. A record's `failures` says why each failed check failed.
    benchmark: an alignment, on which to time a typical proposal's likelihood, with `model` and `threads`.
        A record has `microseconds`, or None and an `error`.
    build: first compile this backend's library, as `cuda` needs if the install found no nvcc.
    """
    if benchmark is None and (model is not None or threads != 1):
        raise InputError("a model or a thread count applies only to a benchmark", "Add --benchmark INPUT.")
    if threads < 1:
        raise InputError(f"there cannot be {threads} threads", "Ask for 1 or more.")
    blocks = None if benchmark is None else _read_blocks(benchmark, model)
    if build is not None:
        build_plugin(build)
    return [
        _describe(listing, test, blocks, threads)
        for listing in list(map(inspect_plugin, names or plugin_names()))
    ]


def _read_blocks(path: str | PathLike[str], model: str | None) -> Sequence[Block]:
    from mcmcphy.model.patterns import compress
    from mcmcphy.setup.request import read_analysis

    return compress(read_analysis(path, model=model).analysis).blocks


def _describe(listing: Listing, test: bool, blocks: Sequence[Block] | None, threads: int) -> dict[str, Any]:
    name, availability, plugin = listing
    record: dict[str, Any] = {
        "name": name,
        "available": availability.available,
        "reason": availability.reason,
        "variants": list(availability.variants),
    }
    subjects = [
        Subject(plugin, variant, precision)
        for variant in availability.variants or [None]
        for precision in get_args(Precision)
        if plugin
    ]
    if test:
        record["tests"] = [_label(subject) | _test(subject) for subject in subjects]
    if blocks is not None:
        record["timings"] = [_label(subject) | _time(subject, blocks, threads) for subject in subjects]
    return record


def _label(subject: Subject) -> dict[str, Any]:
    return {"variant": subject.variant, "precision": subject.precision}


def _test(subject: Subject) -> dict[str, Any]:
    checks = checks_for(capabilities_of(subject.plugin))
    failures = {check: why for check in checks if (why := failure(check, subject))}
    return {"passed": len(checks) - len(failures), "failures": failures}


def _time(subject: Subject, blocks: Sequence[Block], threads: int) -> dict[str, Any]:
    """The speed of a wrong answer is of no interest, so a short check comes first."""
    if why := quick_failure(subject, blocks):
        return {"microseconds": None, "error": why}
    try:
        return {"microseconds": 1e6 * seconds_a_proposal(subject, blocks, threads), "error": ""}
    except Exception as error:  # anyone's code, and the others must still be timed
        return {"microseconds": None, "error": str(error) or type(error).__name__}
