"""An analysis, frozen and validated: the data, and everything that defines the posterior."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcmcphy.data.characters import Characters, Coding
from mcmcphy.jit.arrays import Floats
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
    | normal | mean, standard deviation; truncated to positive values, unless the parameter may be negative |
    | laplace, cauchy | centre, scale |
    | beta | a, b. For a ratio x, on x / (1 + x) |
    | dirichlet | one concentration for each element |
    | categorical | one probability for each choice |
    | gammadir | shape and rate of the tree length, concentration of tip branches, internal-to-tip ratio |
    """

    family: str
    arguments: tuple[float, ...] = ()


@dataclass(frozen=True)
class Parameter:
    """One scalar or vector of the model. Partitions that are linked hold the same index to it."""

    kind: str  # the name of its `ParameterType`
    prior: Prior
    value: tuple[float, ...]  # the fixed value, or where sampling starts
    per_substitution: bool = False  # its unit of time is that of one substitution per site, as in MrBayes


@dataclass(frozen=True, eq=False)
class Partition:
    """Sites that share a model."""

    name: str
    model: str  # for display, in IQ-TREE's spelling where there is one
    characters: Characters
    substitution: str  # these two name components
    site_rates: str = "equal"
    categories: int = 1
    # Indices into `Analysis.parameters`, at most one of each type: the components' own, and any of the state
    # frequencies, the proportion of invariable sites and the partition rates.
    parameters: tuple[int, ...] = ()
    coding: Coding = "all"
    ordered: tuple[int, ...] = ()  # the columns of `characters` whose states change by single steps


@dataclass(frozen=True)
class Clock:
    """What a time tree has in place of a prior on branch lengths."""

    tree_prior: str  # this and `model` name components
    rate: int  # this and `parameters` index `Analysis.parameters`
    parameters: tuple[int, ...] = ()  # those of the two components, but for the rate
    model: str = "strict"
    sampling_fraction: float = 1.0
    root_age: Prior | None = None  # the tree prior is conditioned on it; a fixed age is the one argument
    taxa_are_data: bool = False  # as in MrBayes's birth-death, which is not conditioned on their number
    tip_ages: tuple[float, ...] = ()  # time before the youngest tip; empty if all are contemporary
    youngest_date: float | None = None

    @property
    def fixed_root_age(self) -> float | None:
        return self.root_age.arguments[0] if self.root_age and self.root_age.family == "fixed" else None


@dataclass(frozen=True, eq=False)
class Analysis:
    taxa: tuple[str, ...]
    partitions: tuple[Partition, ...]
    parameters: tuple[Parameter, ...]
    branch_prior: Prior | None  # None exactly when there is a clock
    clock: Clock | None = None
    # Sets of taxa that every tree must have as a clade or split.
    constraints: tuple[tuple[int, ...], ...] = ()
    fixed_topology: Phylogeny | None = None
    outgroup: tuple[int, ...] = ()  # for display only

    @cached_property
    def users(self) -> tuple[tuple[int, ...], ...]:
        """For each parameter, the partitions that have it. Those of a clock or a tree prior have none."""
        found: list[list[int]] = [[] for _ in self.parameters]
        for number, partition in enumerate(self.partitions):
            for index in partition.parameters:
                found[index].append(number)
        return tuple(map(tuple, found))

    def find(self, owner: Partition | Clock, kind: str) -> int | None:
        """The index of the owner's parameter of this type, if it has one."""
        return next((index for index in owner.parameters if self.parameters[index].kind == kind), None)

    def tip_ages(self) -> Floats:
        dated = self.clock and self.clock.tip_ages
        return np.array(dated, np.float64) if dated else np.zeros(len(self.taxa))
