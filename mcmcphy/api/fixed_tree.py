"""What is computed on one given tree: its likelihood, and data simulated along it."""

from __future__ import annotations

import math
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Unpack
from warnings import warn

import numpy as np

from mcmcphy.errors import InputError
from mcmcphy.formats.limits import MAX_SITES
from mcmcphy.formats.names import listing
from mcmcphy.formats.text import FilePath, excerpt
from mcmcphy.formats.trees import read_trees
from mcmcphy.likelihood.choice import choose_backend
from mcmcphy.likelihood.interface import Precision
from mcmcphy.likelihood.single import tree_log_likelihood
from mcmcphy.model.columns import column_names, column_values, parameter_columns
from mcmcphy.model.patterns import compress
from mcmcphy.model.priors import new_priors
from mcmcphy.model.simulation import prior_values, simulate_data, with_values
from mcmcphy.model.site_rates.scales import PARTITION_RATES
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import new_model
from mcmcphy.setup.options import SiteOptions, refuse_unknown
from mcmcphy.setup.request import Request, read_analysis
from mcmcphy.setup.stand_in import stand_in_analysis
from mcmcphy.tree.phylogeny import Phylogeny

MOST_CELLS = 10**9  # of a simulated alignment
_PRECISIONS: dict[str, Precision] = {"auto": "double", "double": "double", "single": "single"}


class Evaluation(NamedTuple):
    log_likelihood: float
    backend: str
    precision: Precision
    request: Request


@dataclass(frozen=True)
class Simulation:
    """`parameters` holds the values that were drawn from their priors, by their MrBayes names."""

    sequences: dict[str, str]
    parameters: dict[str, float]
    seed: int
    warnings: tuple[str, ...]

    def fasta(self) -> str:
        return "".join(f">{name}\n{sequence}\n" for name, sequence in self.sequences.items())


def log_likelihood(
    path: FilePath,
    *,
    tree: FilePath,
    backend: str = "auto",
    precision: Literal["auto", "single", "double"] = "auto",
    **options: Unpack[SiteOptions],
) -> float:
    """Of an alignment on the first tree of a file, whose branch lengths are in substitutions a site.

    Nothing is estimated, so the model must fix every parameter: `model="HKY{3.5}+F+G4{0.4}"`.
    """
    refuse_unknown(options, SiteOptions)
    evaluation = evaluate_tree(path, tree, backend, precision, options)
    for warning in evaluation.request.warnings:
        warn(warning, stacklevel=2)
    return evaluation.log_likelihood


def evaluate_tree(
    path: FilePath, tree_file: FilePath, backend: str, precision: str, options: SiteOptions
) -> Evaluation:
    if (exact := _PRECISIONS.get(precision.lower())) is None:
        raise InputError(f"there is no precision {excerpt(precision)}", "Choose single, double or auto.")
    request = read_analysis(path, **options)
    analysis = replace(request.analysis, clock=None)
    notes = _require_values(analysis)
    _, tree, warnings = _first_tree(tree_file, analysis.taxa)
    data = compress(analysis)
    choice = choose_backend(data.blocks, exact, backend)
    value = tree_log_likelihood(data.blocks, new_model(analysis, data), tree, choice, exact)
    if not math.isfinite(value):
        fix = "Look for branches of no length between sequences that differ, or for a rate of 0."
        raise InputError("the data are impossible on this tree under this model", fix, tree_file)
    request = replace(
        request, notes=(*request.notes, *notes), warnings=(*request.warnings, *data.notes, *warnings)
    )
    return Evaluation(value, str(choice), exact, request)


def _require_values(analysis: Analysis) -> list[str]:
    """Returns notes. No model's name can fix the partitions' rates, so they keep their starting value of 1."""
    free = [
        index
        for index, parameter in enumerate(analysis.parameters)
        if parameter.prior.family != "fixed" and analysis.users[index]
    ]
    if unknown := [index for index in free if analysis.parameters[index].kind != PARTITION_RATES.name]:
        names = listing([name for index in unknown for name in parameter_columns(analysis, index)])
        fix = "Fix every parameter, as in -m 'HKY{3.5}+F+G4{0.4}', or use `mcmcphy run` to estimate them."
        raise InputError(f"the model gives no value to {names}", fix)
    return ["Every partition's rate is taken as 1."] if free else []


def _first_tree(path: FilePath, taxa: Sequence[str] | None) -> tuple[tuple[str, ...], Phylogeny, list[str]]:
    found = read_trees(path, taxa)
    tree = found.trees[0]
    if faulty := np.count_nonzero(~(tree.length[:-1] >= 0) | np.isinf(tree.length[:-1])):
        cause = (
            f"{faulty} of the tree's branches {'has' if faulty == 1 else 'have'} no length, or a negative one"
        )
        raise InputError(cause, "Give every branch its length, in substitutions a site.", path)
    if len(found.trees) > 1:
        found.warnings.append(f"{path} has {len(found.trees)} trees; only the first is used.")
    return found.taxa, tree, found.warnings


def simulate(
    tree: FilePath,
    *,
    model: str = "JC",
    sites: int = 1000,
    states: int | None = None,
    seed: int | None = None,
) -> Simulation:
    """An alignment that has evolved along the first tree of a file.

    Parameters that `model` leaves open are drawn from their default priors. `states` is for MK and ORDERED,
    and is 2 if None. With +ASC, constant sites are drawn again.
    """
    if seed is not None and seed < 0:
        raise InputError(f"the seed {seed} is negative", "Give a whole number of 0 or more.")
    analysis, symbols = stand_in_analysis(model, states)
    taxa, phylogeny, warnings = _first_tree(tree, None)
    most = min(MAX_SITES, MOST_CELLS // len(taxa))
    if not 1 <= sites <= most:
        raise InputError(f"{sites:,} sites cannot be simulated", f"For this tree, ask for 1 to {most:,}.")
    seed = secrets.randbits(31) if seed is None else seed
    generator, priors = np.random.default_rng(seed), new_priors(analysis, compress(analysis))
    values = prior_values(analysis, priors, generator)
    (partition,) = simulate_data(
        with_values(analysis, priors, values), phylogeny, [sites], generator
    ).partitions
    rows = np.frombuffer(symbols.encode(), np.uint8)[partition.characters.codes]
    return Simulation(
        {name: row.tobytes().decode() for name, row in zip(taxa, rows, strict=True)},
        dict(zip(column_names(analysis), column_values(analysis, values[None])[0].tolist(), strict=True)),
        seed,
        tuple(warnings),
    )
