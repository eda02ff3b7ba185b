"""The arguments and options that the commands which read an alignment share."""

from __future__ import annotations

import functools
import inspect
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

Input = Annotated[
    Path,
    typer.Argument(
        metavar="INPUT", help="An alignment: FASTA, PHYLIP, NEXUS or Clustal.", show_default=False
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
StartTree = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="Trees to start from, or random, parsimony or perturbed."),
]

# For each key of ModelOptions: its metavar and its help.
_SITE_OPTIONS = {
    "model": (
        "MODEL",
        "In IQ-TREE's spelling, such as HKY+G4 or LG+F+I+G; values in braces are fixed. "
        "Default: the MrBayes block's, else GTR+G4, LG+G4 or MK+EACH+G4.",
    ),
    "datatype": ("TYPE", "dna, protein, standard or restriction. Default: what the file says or shows."),
    "partitions": ("FILE", "A RAxML-style or NEXUS partition file, the name of one in the input, or none."),
    "link": ("PARAMETERS", "Share these among the partitions, such as shape,revmat or 'shape=(1,2)'."),
    "unlink": ("PARAMETERS", "Give each partition its own."),
    "prior": ("SETTING", "A prior as in MrBayes's prset, such as 'shapepr=exp(2)'. May be repeated."),
}
_TREE_OPTIONS = {
    "branch_prior": ("PRIOR", "exp(10), uniform(0,10) or gammadir(1,0.1,1,1), the default."),
    "constraint": ("TAXA", "Names, between commas, that form a clade; or a tree file. May be repeated."),
    "topology": ("FILE", "Fix the topology to this tree's."),
    "outgroup": ("TAXA", "Where to root the trees for display. Repeat it, or use commas."),
    "clock": ("strict", "Sample time trees."),
    "tree_prior": (
        "PRIOR",
        "uniform (the default), yule, birth-death, coalescent (the default with dates) or exponential-growth.",
    ),
    "clock_rate": (
        "PRIOR",
        "A number or a prior, such as 'lognormal(-7,1)'. Default: 1, or sampled with dates.",
    ),
    "root_age": ("PRIOR", "A number or a prior, such as 'normal(65,5)'."),
    "dates": (
        "FILE",
        "A table of the tips' dates or ages; names, to find them in the names; or none. "
        "Default: with a clock, the input's CALIBRATION block.",
    ),
    "date_column": ("COLUMN", "The heading or number of the dates' column, or of their field in the names."),
    "date_direction": ("WAY", "forward if larger numbers are later, backward if they are older."),
    "date_order": ("ORDER", "dmy or mdy, for dates such as 01/02/2009."),
}
_REPEATABLE = ("link", "unlink", "prior", "constraint", "outgroup")


def with_model_options(command: Callable[..., None] | None = None, *, trees: bool = True) -> Any:
    """Give a command the options of `ModelOptions`, which it receives as its parameter `model_options`.

    `@with_model_options(trees=False)` leaves out those of the tree's prior.
    """
    if command is None:
        return functools.partial(with_model_options, trees=trees)
    options = _SITE_OPTIONS | (_TREE_OPTIONS if trees else {})

    @functools.wraps(command)
    def gathering(**given: Any) -> None:
        chosen = {name: value for name in options if (value := given.pop(name)) not in (None, [], ())}
        command(**given, model_options=chosen)

    parameters = []
    for parameter in inspect.signature(command, eval_str=True).parameters.values():
        if parameter.name == "model_options":
            parameters += [_parameter(name, *described) for name, described in options.items()]
        else:
            parameters.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))
    gathering.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathering.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathering


def _parameter(name: str, metavar: str, description: str) -> inspect.Parameter:
    flags = ["--" + name.replace("_", "-"), *(["-m"] if name == "model" else [])]
    kind: Any = list[str] | None if name in _REPEATABLE else str | None
    annotation = Annotated[kind, typer.Option(*flags, metavar=metavar, help=description)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def show_messages(warnings: Iterable[str], notes: Iterable[str] = ()) -> None:
    for kind, messages in (("note", notes), ("warning", warnings)):
        for message in messages:
            print(f"{kind}: {message}", file=sys.stderr)
