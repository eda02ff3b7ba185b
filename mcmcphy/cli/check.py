"""`mcmcphy check`."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

import typer

import mcmcphy
from mcmcphy.cli.options import Input, Json, StartTree, show_messages, with_model_options
from mcmcphy.setup.options import ModelOptions

Record = dict[str, Any]

_ARGUMENTS = {
    "exponential": "rate {}",
    "gamma": "shape {}, rate {}",
    "lognormal": "log mean {}, log sd {}",
    "normal": "mean {}, sd {}",
    "laplace": "centre {}, scale {}",
    "cauchy": "centre {}, scale {}",
    "gammadir": "shape {}, rate {}, concentration {}, internal ratio {}",
}


@with_model_options
def check(
    path: Input,
    model_options: ModelOptions,
    runs: Annotated[int | None, typer.Option(metavar="N", help="Independent runs, for the memory.")] = None,
    chains: Annotated[int | None, typer.Option(metavar="N", help="Chains in each run.")] = None,
    start_tree: StartTree = None,
    as_json: Json = False,
) -> None:
    """Show the data, models, priors and memory that run would use."""
    from mcmcphy.summaries.plain import printable

    found = mcmcphy.check(path, runs=runs, chains=chains, start_tree=start_tree, **model_options)
    show_messages(found["warnings"], found["notes"])
    print(json.dumps(found) if as_json else printable("\n".join(_lines(found))))


def _lines(found: Record) -> Iterator[str]:
    excluded = found["sites"] - sum(partition["sites"] for partition in found["partitions"])
    taxa = f"{found['taxa']:,} taxa" + f" ({len(found['deleted']):,} deleted)" * bool(found["deleted"])
    yield f"{taxa}, {found['sites']:,} sites" + f" ({excluded:,} excluded)" * bool(excluded)
    several = len(found["partitions"]) > 1
    sections: dict[str, Sequence[Sequence[str]]] = {
        "Partitions": [_partition(number, each) for number, each in enumerate(found["partitions"], 1)],
        "Parameters": [_parameter(each, several) for each in sorted(found["parameters"], key=_order)],
        "Tree": list(_tree(found["tree"])),
        "Run": [*_run(found["run"]), ("memory", _memory(found["memory"]))],
    }
    for title, rows in sections.items():
        if rows:
            yield from ("", title, *_table(rows))


def _table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [min(40, max(map(len, column))) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()


def _partition(number: int, partition: Record) -> list[str]:
    details = []
    if partition["datatype"] == "standard":
        fewest, most = partition["states"][0], partition["states"][-1]
        details.append(f"{fewest} states" if fewest == most else f"{fewest} to {most} states, by character")
    if partition["ordered"]:
        details.append(f"{partition['ordered']:,} ordered")
    if partition["coding"] != "all" or partition["datatype"] in ("standard", "restriction"):
        details.append(f"coding={partition['coding']}")
    sizes = [f"{partition['sites']:,} sites", f"{partition['patterns']:,} patterns"]
    return [
        str(number),
        partition["name"],
        partition["datatype"],
        *sizes,
        "; ".join([partition["model"], *details]),
    ]


def _order(parameter: Record) -> tuple[bool, str]:
    return not parameter["partitions"], parameter["name"]


def _parameter(parameter: Record, several: bool) -> tuple[str, str]:
    from mcmcphy.model.parameter_types import Support
    from mcmcphy.model.registry import parameter_types

    name, prior = parameter["name"].replace("_", " "), _prior(parameter["prior"])
    support = parameter_types()[parameter["name"]].support
    if "matrices" in parameter:
        chances = [chance for chance in parameter["prior"]["arguments"] if chance]
        matrices = ", ".join(parameter["matrices"])
        prior = matrices if len(parameter["matrices"]) == 1 else f"one of {matrices}"
        prior += f", with chances {_numbers(chances)}" * (len(set(chances)) > 1)
    elif support is Support.RATIO and parameter["prior"]["family"] == "beta":
        prior += f" on {name} / (1 + {name})"
    elif support is Support.TIED_SIMPLEX:
        prior = f"any of the 203 submodels of GTR; {prior}"
    elif "per_substitution" in parameter:
        prior += ", with time in substitutions per site, as in MrBayes"
    return name + f" {{{_runs_of(parameter['partitions'])}}}" * bool(
        several and parameter["partitions"]
    ), prior


def _runs_of(numbers: list[int]) -> str:
    present = set(numbers)
    starts = [number for number in numbers if number - 1 not in present]
    ends = [number for number in numbers if number + 1 not in present]
    return ",".join(str(a) if a == b else f"{a}-{b}" for a, b in zip(starts, ends, strict=True))


def _numbers(numbers: Sequence[float]) -> str:
    if len(numbers) > 6 and len(set(numbers)) == 1:
        return f"{numbers[0]:g} for each of {len(numbers)}"
    return ", ".join(f"{number:g}" for number in numbers[:20]) + ", ..." * (len(numbers) > 20)


def _prior(prior: Record) -> str:
    family, arguments = prior["family"], prior["arguments"]
    if family == "fixed":
        return f"fixed at {_numbers(arguments)}"
    named = _ARGUMENTS[family].format(*(f"{each:g}" for each in arguments)) if family in _ARGUMENTS else ""
    return f"{family}({named or _numbers(arguments)})"


def _names(names: list[str]) -> str:
    return ", ".join(names[:6]) + f" and {len(names) - 6:,} more" * (len(names) > 6)


def _tree(tree: Record) -> Iterator[tuple[str, str]]:
    clock = tree["clock"]
    yield "topology", "fixed" if tree["fixed_topology"] else "rooted" if clock else "unrooted, uniform prior"
    yield from (("constraint", _names(clade)) for clade in tree["constraints"])
    yield from _clock(clock) if clock else [("branch lengths", _prior(tree["branch_prior"]))]
    if tree["outgroup"]:
        yield "outgroup", _names(tree["outgroup"])


def _clock(clock: Record) -> Iterator[tuple[str, str]]:
    yield "clock", clock["model"]
    sampled = f", with {clock['sampling_fraction']:g} of the species sampled" * (
        clock["sampling_fraction"] < 1
    )
    yield "tree prior", clock["tree_prior"] + sampled
    yield "root age", _prior(clock["root_age"]) if clock["root_age"] else "from the tree prior"
    if oldest := max(clock["tip_ages"].values(), default=0):
        last = clock["youngest_date"]
        yield "dated tips", f"ages 0 to {oldest:g}" if last is None else f"{last - oldest:.3f} to {last:.3f}"
    if dates := clock["dates"]:
        larger = "later" if dates["direction"] == "forward" else "older"
        yield "dates", dates["source"]
        yield "time", f"runs {dates['direction']}: larger values are {larger}"
        for end in ("oldest", "youngest"):
            yield f"{end} tip", f"{dates[end]['name']}, at {dates[end]['written']}"


def _run(run: Record) -> Iterator[tuple[str, str]]:
    heating = f", temp {run['temp']:g}" if run["temp"] and run["chains"] > 1 else ""
    yield "runs", f"{run['runs']}, each of {run['chains']} chain{'s' * (run['chains'] > 1)}{heating}"
    length = f"{run['generations']:,} generations" if run["generations"] else "until converged"
    further = ", or until converged" if run["stop_early"] else ", and more if the verdict needs them"
    yield "length", length + further * bool(run["generations"])
    if run["sample_every"]:
        yield "samples", f"every {run['sample_every']:,} generations"
    if run["burnin_samples"] is not None:
        yield "burn-in", f"{run['burnin_samples']:,} samples"
    elif run["burnin_fraction"] is not None:
        yield "burn-in", f"{100 * run['burnin_fraction']:g}%"
    if run["start"]:
        yield "start trees", run["start"]
    if run["prior_only"]:
        yield "data", "ignored: the prior is sampled"


def _memory(memory: Record) -> str:
    from mcmcphy.runner.memory import in_units

    single, double = (in_units(memory[precision] - memory["samples"]) for precision in ("single", "double"))
    return (
        f"{single} in single precision, or {double} in double; "
        f"and up to {in_units(memory['samples'])} for the samples of a long run"
    )
