"""Small analyses built by hand, and a likelihood that shares no code with the package's."""

from dataclasses import replace

import numpy as np
from scipy.linalg import expm

from mcmcphy.data.characters import Characters
from mcmcphy.model.components import SiteRates, SubstitutionModel
from mcmcphy.model.registry import components
from mcmcphy.model.spec import Analysis, Parameter, Partition, Prior

STATES = {"dna": 4, "protein": 20, "restriction": 2}
FIXED = Prior("fixed")


def characters(datatype, rows, symbols=None):
    """From state numbers [taxon, column], where -1 is missing."""
    count = symbols or STATES[datatype]
    rows = np.asarray(rows)
    state_sets = np.array([*(1 << state for state in range(count)), (1 << count) - 1], np.uint64)
    codes = np.where(rows < 0, count, rows).astype(np.uint8)
    return Characters(datatype, codes, state_sets, np.arange(rows.shape[1], dtype=np.int32))


def partition_of(characters, name="all", model="", categories=1, coding="all", ordered=(), **indices):
    """`indices` are those of its parameters, under any names. `analysis_of` finds the components that they suit."""
    parameters = tuple(index for index in indices.values() if index is not None)
    return Partition(name, model, characters, "", "", categories, parameters, coding, ordered)


def _with_components(partition, parameters):
    kinds = {parameters[index].kind for index in partition.parameters}

    def fullest(candidates):
        suited = [each for each in candidates if {own.name for own in each.parameters} <= kinds]
        return max(suited, key=lambda each: len(each.parameters)).name if suited else "F81"

    models = (
        m for m in components(SubstitutionModel).values() if partition.characters.datatype in m.datatypes
    )
    return replace(
        partition, substitution=fullest(models), site_rates=fullest(components(SiteRates).values())
    )


def random_partition(datatype, sites, taxa=5, **fields):
    rows = np.random.default_rng(sites).integers(0, STATES[datatype], (taxa, sites))
    return partition_of(characters(datatype, rows), f"{datatype}{sites}", **fields)


def analysis_of(partitions, parameters=(), branch_prior=Prior("exponential", (10.0,)), **fields):  # noqa: B008
    taxa = tuple(f"t{taxon}" for taxon in range(len(partitions[0].characters.codes)))
    partitions = [_with_components(partition, parameters) for partition in partitions]
    return Analysis(taxa, tuple(partitions), tuple(parameters), branch_prior, **fields)


def dirichlet(kind, *concentrations):
    return Parameter(
        kind, Prior("dirichlet", concentrations), (1.0 / len(concentrations),) * len(concentrations)
    )


def partitioned_analysis():
    """Every kind of substitution parameter, some linked, with lopsided priors."""
    parameters = [
        dirichlet("exchangeabilities", 1, 4, 2, 1, 3, 1.5),
        dirichlet("frequencies", 5, 2, 1, 3),
        Parameter("shape", Prior("exponential", (1.5,)), (0.5,)),
        Parameter("pinvar", Prior("uniform", (0.1, 0.8)), (0.2,)),
        Parameter("kappa", Prior("beta", (4.0, 2.0)), (2.0,)),
        Parameter("protein_matrix", Prior("categorical", (0.1, 0, 0.2, 0, 0, 0.3, 0, 0, 0, 0, 0.4)), (5,)),
        dirichlet("partition_rates", 2, 1, 3, 4),
        dirichlet("mixed_exchangeabilities", 1, 1, 1, 1, 1, 1),
    ]
    partitions = [
        random_partition("dna", 30, exchange=0, frequencies=1, shape=2, categories=4, pinvar=3, rates=6),
        random_partition("dna", 10, exchange=4, frequencies=1, rates=6),
        random_partition("protein", 5, exchange=5, shape=2, categories=4, rates=6),
        random_partition("dna", 15, exchange=7, rates=6),
        random_partition("dna", 8, exchange=0, frequencies=1),
    ]
    return analysis_of(partitions, parameters)


def rate_matrix(exchange, frequencies):
    size = len(frequencies)
    matrix = np.zeros((size, size))
    matrix[np.triu_indices(size, 1)] = exchange
    matrix = (matrix + matrix.T) * frequencies
    matrix -= np.diag(matrix.sum(axis=1))
    return matrix / -(np.diag(matrix) @ frequencies)


def site_likelihoods(tree, tip_sets, matrix, frequencies):
    """By pruning, for one rate. `tip_sets` is [taxon, site]."""
    partials = np.ones((len(tree.parent), tip_sets.shape[1], len(frequencies)))
    partials[: tree.tips] = (tip_sets[:, :, None].astype(np.int64) >> np.arange(len(frequencies))) & 1
    for node, parent in enumerate(tree.parent[:-1]):
        partials[parent] *= partials[node] @ expm(matrix * tree.length[node]).T
    return partials[-1] @ frequencies
