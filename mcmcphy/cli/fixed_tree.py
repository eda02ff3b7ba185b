"""`likelihood` and `simulate`."""

from __future__ import annotations

import json
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from mcmcphy.cli.options import Input, Json, show_messages, with_model_options
from mcmcphy.errors import InputError
from mcmcphy.setup.options import SiteOptions

Tree = Annotated[
    Path,
    typer.Option(metavar="FILE", help="Newick or NEXUS, with branch lengths in substitutions a site."),
]


@with_model_options(trees=False)
def likelihood(
    path: Input,
    tree: Tree,
    model_options: SiteOptions,
    backend: Annotated[str, typer.Option(metavar="NAME", help="See `mcmcphy backends`.")] = "auto",
    precision: Annotated[str, typer.Option(metavar="single|double", help="auto is double.")] = "auto",
    as_json: Json = False,
) -> None:
    """Print the log likelihood of a fixed tree, under a model that fixes every parameter."""
    from mcmcphy.api.fixed_tree import evaluate_tree

    value, backend, precision, request = evaluate_tree(path, tree, backend, precision, model_options)
    show_messages(request.warnings, request.notes)
    facts = {"log_likelihood": value, "backend": backend, "precision": precision}
    print(json.dumps(facts) if as_json else f"{value:.6f}")


def simulate(
    tree: Tree,
    model: Annotated[
        str,
        typer.Option(
            "--model",
            "-m",
            metavar="MODEL",
            help="Such as 'HKY{3.5}+F{.3,.2,.2,.3}+G4{0.4}'. Values left open are drawn from their priors.",
        ),
    ] = "JC",
    sites: Annotated[int, typer.Option(metavar="N", help="The alignment's length.")] = 1000,
    states: Annotated[int | None, typer.Option(metavar="N", help="For MK and ORDERED. Default: 2.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Default: random, and shown.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: standard output.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Simulate an alignment from a tree and a model, and write it as FASTA."""
    from mcmcphy.api import fixed_tree
    from mcmcphy.summaries.files import write_whole

    if output and os.path.lexists(output):
        if not output.is_file() or (tree.exists() and output.samefile(tree)):
            raise InputError(
                "this cannot be replaced by an alignment", "Choose another name with -o.", output
            )
        if not force:
            raise InputError("this file exists", "Choose another name with -o, or give --force.", output)
    simulation = fixed_tree.simulate(tree, model=model, sites=sites, states=states, seed=seed)
    show_messages(simulation.warnings)
    if seed is None:
        print(f"note: the seed is {simulation.seed}.", file=sys.stderr)
    if drawn := ", ".join(f"{name} = {value:.6g}" for name, value in simulation.parameters.items()):
        print(f"note: drawn from the prior: {drawn}.", file=sys.stderr)
    if output:
        write_whole(output, [simulation.fasta()])
    else:
        sys.stdout.buffer.write(simulation.fasta().encode())
