"""`dag build`, `dag search`, `dag learned`, `dag coverage`, `dag show` and `dag export`."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from mcmcphy.cli.options import Input, Json, with_model_options
from mcmcphy.errors import InputError

if TYPE_CHECKING:
    from mcmcphy.api.dag import Dag

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Build, search and use subsplit DAGs.")

MOST_LISTED = 1_000_000
_COMPILING = "Compiling the search for this machine, which takes up to a minute. Later ones start at once."

DagFile = Annotated[Path, typer.Argument(metavar="DAG.h5")]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="DAG.h5", help="Where to write the DAG.")]
Burnin = Annotated[
    float, typer.Option(metavar="FRACTION", help="The share to drop from the start of each file or run.")
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Fixes the random numbers. [default: random]")]
Force = Annotated[bool, typer.Option("--force", help="Replace existing files.")]


@app.command()
def build(
    trees: Annotated[
        list[Path], typer.Argument(metavar="TREES...", help="Newick, NEXUS (.t, .trprobs) or RUN.h5.")
    ],
    output: Output,
    edges: Annotated[
        str, typer.Option(metavar="seen|compatible", help="Only the trees' edges, or all that fit together.")
    ] = "seen",
    outgroup: Annotated[
        str | None, typer.Option(metavar="TAXON", help="Hang unrooted trees from it. [default: the first]")
    ] = None,
    all_rootings: Annotated[
        bool, typer.Option("--all-rootings", help="Root each tree in every way, and fit probabilities by EM.")
    ] = False,
    burnin: Burnin = 0.0,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Make a DAG from trees."""
    from mcmcphy.api.dag import Dag
    from mcmcphy.dag.file import check_target

    check_target(output, force, trees)
    dag = Dag.build(
        *trees, edges=cast(Any, edges), outgroup=outgroup, all_rootings=all_rootings, burnin=burnin
    )
    _save(dag, output, force, as_json)


@app.command()
@with_model_options
def search(
    alignment: Input,
    model_options: Any,
    output: Output,
    method: Annotated[
        str, typer.Option(metavar="top|generalized|mcmc", help="A kind of pruning, or short runs pooled.")
    ] = "mcmc",
    iterations: Annotated[
        int | None, typer.Option(metavar="N", help="Stop after N NNIs, or N generations of each run.")
    ] = None,
    max_time: Annotated[str | None, typer.Option(metavar="T", help="Stop after 90s, 30m or 12h.")] = None,
    threshold: Annotated[
        float | None,
        typer.Option(metavar="D", help="Stop when no NNI is within D of the best log likelihood so far."),
    ] = None,
    start_tree: Annotated[
        str | None, typer.Option(metavar="FILE", help="Start from these trees. [default: by parsimony]")
    ] = None,
    starts: Annotated[
        int | None, typer.Option(metavar="N", help="How many hill-climbs, given trees or runs to start.")
    ] = None,
    chains: Annotated[int | None, typer.Option(metavar="N", help="Coupled chains in each run.")] = None,
    backend: Annotated[str, typer.Option(metavar="B", help="One of `mcmcphy backends`.")] = "auto",
    seed: Seed = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Grow a DAG from an alignment."""
    started = time.perf_counter()
    from mcmcphy.api.dag import Dag
    from mcmcphy.api.dag_search import SearchOptions, search
    from mcmcphy.dag.file import check_target
    from mcmcphy.runner.signals import Signals

    plan = SearchOptions(method, iterations, max_time, threshold, start_tree, starts, chains, backend, seed)
    named = (alignment, start_tree, *model_options.values())
    check_target(output, force, [each for each in named if isinstance(each, str | Path)])
    limits, signals = plan.limits(), Signals()
    limits.count_from(started)
    limits.on_compiling = lambda: print(_COMPILING, file=sys.stderr)
    limits.is_interrupted = lambda: bool(signals.received)
    with signals.noted():
        _save(Dag(search(alignment, model_options, plan, limits)), output, force, as_json)
    if signals.received:
        raise typer.Exit(128 + signals.received)


@app.command()
def learned(
    file: Annotated[Path, typer.Argument(metavar="RUN.h5")],
    output: Output,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Make a DAG from what a run's proposals have learned."""
    from mcmcphy.api.dag import Dag

    _save(Dag.learned(file), output, force, as_json)


@app.command()
def coverage(
    file: DagFile,
    reference: Annotated[
        Path, typer.Option(metavar="FILE", help="The posterior: .trprobs, sampled trees or RUN.h5.")
    ],
    burnin: Burnin = 0.0,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE.tsv", help="Write the coverage by iteration and time.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Plot it: .png, .svg or .pdf.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Measure the share of a posterior that a DAG holds."""
    from mcmcphy.api.dag import Dag
    from mcmcphy.dag import drawing
    from mcmcphy.dag.file import check_target

    if plot and plot.suffix.lower() not in drawing.PLOT_FORMATS:
        raise InputError("a plot cannot be saved under this name", "End it in .png, .svg or .pdf.", plot)
    for path in filter(None, (table, plot)):
        check_target(path, force, [file, reference])
    result = Dag.load(file).coverage(reference, burnin=burnin)
    if (table or plot) and not result.curve:
        fix = "Curves need `dag search`, or `dag build --edges compatible` with one rooting of each tree."
        raise InputError("this DAG has no record of its growth", fix, file)
    if table:
        drawing.write_curve(result, table)
    if plot:
        drawing.plot_curve(result, plot)
    _print(result.as_dict(), as_json)


@app.command()
def show(file: DagFile, as_json: Json = False) -> None:
    """Describe a DAG, and give its most probable tree."""
    from mcmcphy.api.dag import Dag

    dag = Dag.load(file)
    tree = dag.most_probable_tree()
    _print(dag.describe() | {"most_probable_tree": tree, "its_probability": dag.probability(tree)}, as_json)


@app.command()
def export(
    file: DagFile,
    form: Annotated[
        str, typer.Option("--format", metavar="dot|newick", help="A Graphviz drawing, or every topology.")
    ],
    sample: Annotated[
        int | None, typer.Option(metavar="N", help="With newick: N random trees, in place of all.")
    ] = None,
    seed: Seed = None,
) -> None:
    """Print a DAG for Graphviz, or its trees."""
    from mcmcphy.api.dag import Dag

    if form not in ("dot", "newick"):
        raise InputError(f"there is no format {form!r}", "Choose dot or newick.")
    if form == "dot" and sample is not None:
        raise InputError("--sample does not apply to a drawing", "Use it with --format newick.")
    dag = Dag.load(file)
    if form == "dot":
        sys.stdout.write(dag.to_dot())
        return
    if sample is None and dag.topologies > MOST_LISTED:
        raise InputError(f"this DAG has {_text(dag.topologies)} topologies", "Ask for a --sample.", file)
    sys.stdout.writelines(
        f"{tree}\n" for tree in (dag.trees() if sample is None else dag.sample(sample, seed=seed))
    )


def _save(dag: Dag, output: Path, force: bool, as_json: bool) -> None:
    dag.save(output, force=force)
    _print(dag.describe() | {"file": str(output)}, as_json)


def _print(facts: Mapping[str, Any], as_json: bool) -> None:
    from mcmcphy.summaries.plain import printable

    if as_json:
        sys.set_int_max_str_digits(0)  # a count of topologies may have thousands
        print(json.dumps(facts))
        return
    width = max(map(len, facts))
    for name, value in facts.items():
        if value is not None:
            print(f"{name.replace('_', ' '):<{width}}  {printable(_text(value))}")


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return str(value) if value < 10**15 else f"{Decimal(value):.3e}"
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 100 else f"{value:.2f}"
    if isinstance(value, dict):
        return ", ".join(f"{name} {_text(item)}" for name, item in value.items())
    return ", ".join(value) if isinstance(value, list) else str(value)
