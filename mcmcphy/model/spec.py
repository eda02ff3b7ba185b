"""An analysis, frozen and validated: the data, and everything that defines the posterior."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from mcmcphy.data.characters import Characters, Coding
from mcmcphy.tree.phylogeny import Phylogeny


@dataclass(frozen=True)
class Prior:
    """
    | family | arguments |
    |---|---|
    | fixed | none: the parameter keeps its value |
    | exponential | rate |
    | uniform | lower, upper |
    | gamma | shape, rate |
    | lognormal | mean and standard deviation of the logarithm |
    | normal | mean, standard deviation; truncated to positive values |
    | beta | a, b. For kappa, on kappa / (1 + kappa) |
    | dirichlet | one concentration for each element |
    | categorical | one probability for each choice |
    | gammadir | shape and rate of the tree length, concentration of tip branches, internal-to-tip ratio |
    """

    family: str
    arguments: tuple[float, ...] = ()


ParameterKind = Literal[
    "kappa",
    "exchangeabilities",  # AC AG AT CG CT GT, summing to 1
    "mixed_exchangeabilities",  # the same, jumping over the 203 ways to make some of them equal
    "frequencies",
    "shape",
    "pinvar",
    "protein_matrix",  # an index into PROTEIN_MATRICES
    "partition_rates",  # one for each partition that uses it, in order; their mean weighted by sites is 1
    "clock_rate",
    "net_diversification",  # birth rate minus death rate; under Yule, the birth rate
    "turnover",  # death rate over birth rate
    "population_size",  # in units of time: two lineages coalesce at rate 1 / population_size
]

# MrBayes's, in its order; then IQ-TREE's VT, which is not the same matrix as MrBayes's.
PROTEIN_MATRICES = (
    *("Poisson", "JTT", "Dayhoff", "mtREV", "mtMam", "WAG"),
    *("rtREV", "cpREV", "mbVT", "BLOSUM62", "LG", "VT"),
)


@dataclass(frozen=True)
class Parameter:
    """One scalar or vector of the model. Partitions that are linked hold the same index to it."""

    kind: ParameterKind
    prior: Prior
    value: tuple[float, ...]  # the fixed value, or where sampling starts


@dataclass(frozen=True, eq=False)
class Partition:
    """Sites that share a model. The integer fields index `Analysis.parameters`; None means "has none"."""

    name: str
    model: str  # for display, in IQ-TREE's spelling where there is one
    characters: Characters
    exchange: int | None = None  # kappa, (mixed) exchangeabilities or a protein matrix; None: all equal
    frequencies: int | None = None  # None: equal, or the protein matrix's own
    shape: int | None = None
    categories: int = 1
    pinvar: int | None = None
    rates: int | None = None
    coding: Coding = "all"
    ordered: tuple[int, ...] = ()  # the columns of `characters` whose states change by single steps


@dataclass(frozen=True)
class Clock:
    """A strict clock. The integer fields index `Analysis.parameters`."""

    tree_prior: Literal["uniform", "yule", "birth-death", "coalescent"]
    rate: int
    net_diversification: int | None = None
    turnover: int | None = None
    population_size: int | None = None
    sampling_fraction: float = 1.0
    root_age: Prior | None = None  # the tree prior is conditioned on it; a fixed age is the one argument
    taxa_are_data: bool = False  # as in MrBayes's birth-death, which is not conditioned on their number
    tip_ages: tuple[float, ...] = ()  # time before the youngest tip; empty if all are contemporary
    youngest_date: float | None = None


@dataclass(frozen=True, eq=False)
class Analysis:
    taxa: tuple[str, ...]
    partitions: tuple[Partition, ...]
    parameters: tuple[Parameter, ...]
    branch_prior: Prior | None  # None exactly when there is a clock
    clock: Clock | None = None
    constraints: tuple[
        tuple[int, ...], ...
    ] = ()  # sets of taxa that every tree must have as a clade or split
    fixed_topology: Phylogeny | None = None
    outgroup: tuple[int, ...] = ()  # for display only
