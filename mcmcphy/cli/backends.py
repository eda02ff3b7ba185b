"""`mcmcphy backends`."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import mcmcphy


def backends(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Only these.", show_default=False)
    ] = None,
    test: Annotated[bool, typer.Option("--test", help="Run the conformance checks on each.")] = False,
    benchmark: Annotated[
        Path | None, typer.Option(metavar="INPUT", help="Time each on this alignment.")
    ] = None,
    model: Annotated[str | None, typer.Option("--model", "-m", help="The benchmark's model.")] = None,
    threads: Annotated[int, typer.Option(help="The benchmark's threads.")] = 1,
    build: Annotated[
        str | None, typer.Option(metavar="NAME", help="First compile this backend (cuda).")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """List the likelihood backends, what each can do, and why any is missing."""
    if test or benchmark or build:
        print("This can take a minute, as it may have to compile.", file=sys.stderr)
    records = mcmcphy.backends(
        *names or (), test=test, benchmark=benchmark, model=model, threads=threads, build=build
    )
    print(json.dumps({"backends": records}) if as_json else "\n".join(_lines(records)))
    failed = any(result["failures"] for record in records for result in record.get("tests", ()))
    if failed or (test and names and not all(record["available"] for record in records)):
        raise typer.Exit(1)


def _lines(records: list[dict[str, Any]]) -> Iterator[str]:
    width = max((len(record["name"]) for record in records), default=0)
    for record in records:
        variants = f": {', '.join(record['variants'])}" if record["variants"] else ""
        state = f"available{variants}" if record["available"] else f"missing: {record['reason']}"
        yield f"{record['name']:{width}}  {state}"
        if record["available"]:
            yield f"{'':{width}}  capabilities: {', '.join(record['capabilities']) or 'none of the optional ones'}"

    tests, timings = _labelled(records, "tests"), _labelled(records, "timings")
    if tests:
        yield "\nConformance checks"
    for label, result in tests:
        yield f"{label}  {result['passed']} passed, {len(result['failures'])} failed"
        yield from (f"  {check}: {why}" for check, why in result["failures"].items())
    if timings:
        yield "\nMicroseconds for a typical proposal's likelihood, fastest first"
    for label, result in sorted(timings, key=lambda item: item[1]["microseconds"] or float("inf")):
        yield (
            f"{label}  failed: {result['error']}"
            if result["error"]
            else f"{label}  {result['microseconds']:9.1f}"
        )


def _labelled(records: list[dict[str, Any]], key: str) -> list[tuple[str, dict[str, Any]]]:
    """Each result, under what `--backend` and `--precision` call it."""
    results = [
        (":".join(filter(None, [record["name"], result["variant"]])), result)
        for record in records
        for result in record.get(key, ())
    ]
    width = max((len(name) for name, _ in results), default=0)
    return [(f"{name:{width}}  {result['precision']}", result) for name, result in results]
