"""Listing, checking and timing the likelihood backends."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import Any, get_args

from mcmcphy.data.blocks import Block
from mcmcphy.errors import InputError
from mcmcphy.likelihood import trials
from mcmcphy.likelihood.capabilities import CAPABILITIES
from mcmcphy.likelihood.interface import Precision
from mcmcphy.likelihood.isolation import Isolation, PluginFault, patience
from mcmcphy.likelihood.plugins import build_plugin, plugin_names
from mcmcphy.likelihood.survey import Finding, survey
from mcmcphy.likelihood.trials import Candidate


def backends(
    *names: str,
    test: bool = False,
    benchmark: str | PathLike[str] | None = None,
    model: str | None = None,
    threads: int = 1,
    build: str | None = None,
) -> list[dict[str, Any]]:
    """Describe the named backends, or every one that is installed.

    Each has the keys `name`, `available`, `reason`, `variants` (vector paths or devices, best first) and
    `capabilities` (what it can do beyond the usual models).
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
    with Isolation() as isolation:
        findings = survey(names or plugin_names(), isolation, afresh=True)
        return [_describe(finding, isolation, test, blocks, threads) for finding in findings]


def _read_blocks(path: str | PathLike[str], model: str | None) -> Sequence[Block]:
    from mcmcphy.model.patterns import compress
    from mcmcphy.setup.request import read_analysis

    return compress(read_analysis(path, model=model).analysis).blocks


def _describe(
    finding: Finding, isolation: Isolation, test: bool, blocks: Sequence[Block] | None, threads: int
) -> dict[str, Any]:
    availability, capabilities = finding.availability, _capabilities(finding, isolation)
    record: dict[str, Any] = {
        "name": finding.name,
        "available": availability.available,
        "reason": availability.reason,
        "variants": list(availability.variants),
        "capabilities": [name for name in CAPABILITIES if name in capabilities],
    }
    candidates = [
        Candidate(finding.name, variant, precision)
        for variant in availability.variants or [None]
        for precision in get_args(Precision)
        if availability.available
    ]
    if test:
        record["tests"] = [_label(each) | _test(each, isolation, capabilities) for each in candidates]
    if blocks is not None:
        record["timings"] = [_label(each) | _time(each, isolation, blocks, threads) for each in candidates]
    return record


def _capabilities(finding: Finding, isolation: Isolation) -> frozenset[str]:
    if finding.capabilities is not None:
        return finding.capabilities
    try:
        return isolation.call(trials.find_capabilities, finding.name)
    except PluginFault:  # it cannot make an instance, which `test` will show
        return frozenset()


def _label(candidate: Candidate) -> dict[str, Any]:
    return {"variant": candidate.variant, "precision": candidate.precision}


def _test(candidate: Candidate, isolation: Isolation, capabilities: frozenset[str]) -> dict[str, Any]:
    from mcmcphy.likelihood.conformance import checks_for

    passed, failures = 0, {}
    for check in checks_for(capabilities):
        try:
            why = isolation.call(trials.check, candidate, check, extra_seconds=patience())
        except PluginFault as fault:
            failures[check] = f"{fault}, so no later check was run"
            break
        passed += not why
        failures |= {check: why} if why else {}
    return {"passed": passed, "failures": failures}


def _time(
    candidate: Candidate, isolation: Isolation, blocks: Sequence[Block], threads: int
) -> dict[str, Any]:
    """The speed of a wrong answer is of no interest, so a short check comes first."""
    try:
        if why := isolation.call(trials.check_briefly, candidate, trials.kinds_of(blocks), frozenset()):
            return {"microseconds": None, "error": why}
        extra = trials.seconds_to_time(blocks)
        seconds = isolation.call(trials.time_proposal, candidate, blocks, threads, extra_seconds=extra)
    except PluginFault as fault:
        return {"microseconds": None, "error": str(fault)}
    return {"microseconds": 1e6 * seconds, "error": ""}
