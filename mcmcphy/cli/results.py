"""`summarize`, `diagnose`, `report` and `export`."""

from __future__ import annotations

import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from mcmcphy.cli.options import Json, show_messages

if TYPE_CHECKING:
    from mcmcphy.api.results import Result

Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...", help="RUN.h5, or MrBayes .t and .p files, or BEAST .trees and .log files."
    ),
]
Burnin = Annotated[
    float | None,
    typer.Option(
        metavar="FRACTION", help="The share of each run to discard. [default: 0.25, or more if needed]"
    ),
]
Prefix = Annotated[
    str | None,
    typer.Option("--output", "-o", metavar="PREFIX", help="Where to write. [default: beside the input]"),
]
Force = Annotated[bool, typer.Option("--force", help="Replace files that another program wrote.")]


def summarize(
    files: Files,
    burnin: Burnin = None,
    threshold: Annotated[
        float | None,
        typer.Option(
            metavar="P", help="The least support in the consensus; 0 is all-compatible. [default: 0.5]"
        ),
    ] = None,
    outgroup: Annotated[
        list[str] | None, typer.Option(metavar="TAXA", help="Root on these taxa. Repeat it, or use commas.")
    ] = None,
    output: Prefix = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write consensus, MAP, MCC and CCD-MAP trees, credible sets, and tables of splits and parameters."""
    from mcmcphy.api import results
    from mcmcphy.summaries.files import with_ending
    from mcmcphy.summaries.mrbayes.paths import is_blocks_own

    result = _load(files, history=False)
    summary = results.summarize(result, burnin=burnin, threshold=threshold, outgroup=outgroup)
    prefix, written = results.prefix_of(result, output), []
    if output is None and not os.access(prefix.parent, os.W_OK):
        print(f"warning: {prefix.parent} is read-only, so no file was written. Use -o.", file=sys.stderr)
    else:
        replaces_sumt = is_blocks_own(tree := with_ending(prefix, "con.tre"))
        written = summary.write(prefix, force=force)
        if replaces_sumt:
            print(f"note: The consensus in MrBayes's layout is now {tree}.sumt.", file=sys.stderr)
    if as_json:
        print(json.dumps(summary.as_dict() | {"files": list(map(str, written))}))
        return
    print(summary)
    if written:
        print(f"\nWrote {prefix}.{{con,allcompat,map,mcc,ccd}}.{{tre,nwk}}, .trprobs and three .tsv tables.")


def diagnose(
    files: Files,
    burnin: Burnin = None,
    reference: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A posterior to compare with: RUN.h5, .splits.tsv, .trprobs or trees."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Say whether the runs have converged, what to do if not, and how well each move works."""
    from mcmcphy.api import results

    diagnosis = results.diagnose(_load(files, history=True), burnin=burnin, reference=reference)
    print(json.dumps(diagnosis.as_dict()) if as_json else diagnosis)


def report(
    files: Files,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="PAGE", help="A file or folder. [default: RUN.html]"),
    ] = None,
    burnin: Burnin = None,
    figures: Annotated[
        str | None, typer.Option(metavar="svg|pdf", help="Also save each figure in the folder RUN.figures.")
    ] = None,
    force: Force = False,
) -> None:
    """Write one self-contained HTML page."""
    from mcmcphy.api import results

    result = _load(files, history=True)
    print(results.report(result, output=output, burnin=burnin, figures=cast(Any, figures), force=force))


def export(
    file: Annotated[Path, typer.Argument(metavar="RUN.h5")],
    format: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="mrbayes, or mrbayes-3.2.7 for the names and units of that version."
        ),
    ] = "mrbayes",
    drop_burnin: Annotated[
        bool, typer.Option("--drop-burnin", help="Write just the samples that summarize uses.")
    ] = False,
    output: Prefix = None,
    force: Force = False,
) -> None:
    """Write the samples as other programs read them."""
    from mcmcphy.api import results
    from mcmcphy.summaries.files import with_ending
    from mcmcphy.summaries.mrbayes.paths import is_blocks_own

    result = _load([file], history=False)
    first = with_ending(results.prefix_of(result, output), "run1.t")
    replaces_blocks = format.lower() == "mrbayes" and is_blocks_own(first)
    paths = results.export(
        result, format=cast(Any, format), drop_burnin=drop_burnin, output=output, force=force
    )
    if replaces_blocks:
        show_messages(
            ["These replace files that MrBayes 3.2.7 could read. Its sump needs --format mrbayes-3.2.7."]
        )
    print(*paths, sep="\n")


def _load(files: list[Path], history: bool) -> Result:
    from mcmcphy.api.results import read_result

    result = read_result(files, history)
    show_messages(result.warnings)
    return result
