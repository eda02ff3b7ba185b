"""What `run` would do with an input, without doing it."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Sequence
from os import PathLike
from typing import Any, Unpack

from mcmcphy.data.blocks import Block
from mcmcphy.errors import InputError
from mcmcphy.likelihood.choice import likely_backends
from mcmcphy.likelihood.interface import Precision
from mcmcphy.mcmc.hardware import Hardware
from mcmcphy.mcmc.problem import Problem
from mcmcphy.model.patterns import Data, block_owners, compress
from mcmcphy.model.registry import type_of
from mcmcphy.model.spec import Analysis, Parameter, Partition, Prior
from mcmcphy.runner import memory
from mcmcphy.runner.chains import choose_chains
from mcmcphy.runner.placement import place
from mcmcphy.setup.options import ModelOptions
from mcmcphy.setup.request import Request, read_analysis
from mcmcphy.setup.settings import Settings
from mcmcphy.setup.tip_dates import TipDates


def check(
    path: str | PathLike[str],
    *,
    runs: int | None = None,
    chains: int | None = None,
    start_tree: str | PathLike[str] | None = None,
    **options: Unpack[ModelOptions],
) -> dict[str, Any]:
    """Read an input as `run` would, and describe the result. Nothing is sampled or written.

    The keys are those of `mcmcphy check --json`. `taxa`, `sites` and `names` are as in the file; the rest
    describes the analysis, after any `delete` and `exclude`. Raises `InputError` on bad input.
    """
    for count, what in ((runs, "runs"), (chains, "chains")):
        if count is not None and count < 1:
            raise InputError(f"there cannot be {count} {what}", "Ask for 1 or more.")
    request = read_analysis(path, start_tree=start_tree, **options)
    analysis = request.analysis
    runs = runs or request.run.runs or Settings.runs
    problem = Problem(analysis, Settings(seed=0, runs=runs))
    choose_chains(problem, chains, request.run.chains)
    chains = problem.settings.chains
    kept = set(analysis.taxa)
    return {
        "taxa": request.taxa,
        "sites": request.sites,
        "names": list(request.names),
        "deleted": [name for name in request.names if name not in kept],
        "partitions": _partitions(analysis, problem.data),
        "parameters": _parameters(analysis),
        "tree": _tree(request),
        "run": dataclasses.asdict(request.run) | {"runs": runs, "chains": chains},
        "memory": _memory(problem),
        "notes": list(request.notes),
        "warnings": [*request.warnings, *problem.data.notes],
    }


def _partitions(analysis: Analysis, data: Data) -> list[dict[str, Any]]:
    """Partitions with the very same model pool their patterns for the sampler, so those are counted anew."""
    blocks: list[list[Block]] = [[] for _ in analysis.partitions]
    for block, origin in zip(data.blocks, data.origins, strict=True):
        blocks[origin.partition].append(block)
    owners = block_owners(analysis)
    sharers = Counter(owners)
    return [
        _partition(each, compress(dataclasses.replace(analysis, partitions=(each,))).blocks)
        if sharers[owner] > 1
        else _partition(each, own)
        for each, owner, own in zip(analysis.partitions, owners, blocks, strict=True)
    ]


def _partition(partition: Partition, blocks: Sequence[Block]) -> dict[str, Any]:
    return {
        "name": partition.name,
        "datatype": partition.characters.datatype,
        "sites": len(partition.characters.sites),
        "patterns": sum(int((block.weights > 0).sum()) for block in blocks if not block.pooled),
        "model": partition.model,
        "states": sorted({block.states for block in blocks}),
        "coding": partition.coding,
        "ordered": len(partition.ordered),
    }


def _parameters(analysis: Analysis) -> list[dict[str, Any]]:
    return [_parameter(*pair) for pair in zip(analysis.parameters, analysis.users, strict=True)]


def _parameter(parameter: Parameter, users: tuple[int, ...]) -> dict[str, Any]:
    fixed = parameter.prior.family == "fixed"
    prior = _prior(Prior("fixed", parameter.value) if fixed else parameter.prior)
    record: dict[str, Any] = {"name": parameter.kind, "partitions": [n + 1 for n in users], "prior": prior}
    if parameter.per_substitution:
        record["per_substitution"] = True
    if choices := type_of(parameter).choices:
        chosen = parameter.value if fixed else [i for i, p in enumerate(parameter.prior.arguments) if p]
        record["matrices"] = [choices[int(index)] for index in chosen]
    return record


def _prior(prior: Prior | None) -> dict[str, Any] | None:
    return {"family": prior.family, "arguments": list(prior.arguments)} if prior else None


def _tree(request: Request) -> dict[str, Any]:
    analysis, clock = request.analysis, request.analysis.clock
    return {
        "branch_prior": _prior(analysis.branch_prior),
        "clock": clock
        and {
            "model": clock.model,
            "tree_prior": clock.tree_prior,
            "root_age": _prior(clock.root_age),
            "sampling_fraction": clock.sampling_fraction,
            "tip_ages": dict(zip(analysis.taxa, clock.tip_ages, strict=False)),
            "youngest_date": clock.youngest_date,
            "dates": request.dates and _dates(request.dates),
        },
        "fixed_topology": analysis.fixed_topology is not None,
        "constraints": [[analysis.taxa[taxon] for taxon in clade] for clade in analysis.constraints],
        "outgroup": [analysis.taxa[taxon] for taxon in analysis.outgroup],
        "start_trees": len(request.start_trees),
    }


def _dates(dates: TipDates) -> dict[str, Any]:
    return {
        "source": dates.source,
        "column": dates.column,
        "direction": dates.direction,
        "oldest": dates.oldest._asdict(),
        "youngest": dates.youngest._asdict(),
    }


def _memory(problem: Problem) -> dict[str, int]:
    """Peak bytes in one process, on the hungriest backend that `auto` might choose: timing them is slow."""
    names = likely_backends(problem.data.blocks)
    everything = place(problem.settings.runs, problem.settings.chains, 1)[0]
    samples = memory.judging_bytes(problem, memory.sample_count(problem, None))

    def needed(precision: Precision) -> int:
        chain = max((memory.chain_bytes(problem, Hardware(name, precision)) for name in names), default=0)
        return memory.sampling_bytes(problem, everything, chain) + samples

    return {"single": needed("single"), "double": needed("double"), "samples": samples}
