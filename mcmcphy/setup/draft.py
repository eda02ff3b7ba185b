"""An analysis while files and options are still changing it. `resolve` then freezes it.

It is held in MrBayes's terms, which the other ways to ask for a model translate into.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from mcmcphy.data.characters import STATE_COUNTS, Coding, DataType
from mcmcphy.errors import InputError
from mcmcphy.formats.alignment import Alignment
from mcmcphy.formats.nexus import Command
from mcmcphy.formats.ranges import Universe
from mcmcphy.formats.settings import Setting
from mcmcphy.formats.symbols import TYPE_NAMES
from mcmcphy.formats.text import Place
from mcmcphy.jit.arrays import Flags, Ints
from mcmcphy.model.components import SubstitutionModel
from mcmcphy.model.parameter_types import Extent, ParameterType
from mcmcphy.model.registry import components, site_parameter_types, time_parameter_types
from mcmcphy.model.site_rates.scales import PARTITION_RATES
from mcmcphy.setup.block_files import BlockFiles
from mcmcphy.setup.mrbayes.proposals import Proposals

# What `link all` covers: as in MrBayes, not the partitions' rates.
LINKABLE = tuple(dict.fromkeys(each.link for each in site_parameter_types() if each is not PARTITION_RATES))


@dataclass(frozen=True)
class StatedPrior:
    """A prior as it was asked for. Besides those of `Prior`, the family may be a word such as "empirical"."""

    family: str
    numbers: tuple[float, ...] = ()
    names: tuple[str, ...] = ()
    setting: Setting | None = field(default=None, compare=False)  # None for a default

    def error(self, cause: str, fix: str = "") -> InputError:
        return self.setting.error(cause, fix) if self.setting else InputError(cause, fix)


# MrBayes's, under its keywords less their "pr". A Dirichlet with no numbers is flat.
DEFAULT_PRIORS = {
    **{
        each.keyword: StatedPrior(each.default.family, each.default.arguments)
        for each in (*site_parameter_types(), *time_parameter_types())
    },
    "topology": StatedPrior("uniform"),
    "brlens": StatedPrior("gammadir", (1.0, 0.1, 1.0, 1.0)),
    "treeage": StatedPrior("gamma", (1.0, 1.0)),
    "sampleprob": StatedPrior("fixed", (1.0,)),
    "nodeage": StatedPrior("unconstrained"),
}
_DEFAULT_SUBSTITUTION = {"dna": "F81", "protein": "empirical", "standard": "MK", "restriction": "GTR2"}
DEFAULT_CODING: dict[str, Coding] = {"standard": "variable", "restriction": "noabsencesites"}


class Lack(NamedTuple):
    """A model that was asked for and that we do not have. It is refused only if it would be used."""

    what: str
    fix: str
    setting: Setting

    def error(self) -> InputError:
        return self.setting.error(f"{self.what} is not supported", self.fix)


@dataclass
class Subset:
    """A partition's sites and model. Subsets share a parameter if its `links` and its prior agree."""

    name: str
    datatype: DataType
    sites: Ints
    coding: Coding
    named_model: str = ""  # a substitution component; empty leaves it to the data type and to aamodelpr
    site_rates: str = "equal"
    invariant: bool = False
    categories: int = 4
    matrix_frequencies: bool = True  # a protein matrix brings its own
    same_states: bool = False  # all standard characters have the same number of states
    clock: str = "strict"  # the component, if the tree is a time tree
    ploidy: str = "diploid"
    priors: dict[str, StatedPrior] = field(default_factory=DEFAULT_PRIORS.copy)
    links: dict[str, int] = field(default_factory=dict)
    lacking: dict[str, Lack] = field(default_factory=dict)

    @property
    def substitution(self) -> SubstitutionModel:
        general = self.datatype == "protein" and self.priors["aamodel"].family == "gtr"
        default = "GTR20" if general else _DEFAULT_SUBSTITUTION[self.datatype]
        return components(SubstitutionModel)[self.named_model or default]

    def length_of(self, vector: ParameterType, states: int = 0) -> int:
        """`states` counts only for standard data, whose data type does not fix their number."""
        assert vector.elements
        extent = Extent(self.datatype, STATE_COUNTS.get(self.datatype, states), self.categories)
        return len(vector.elements(extent))

    def copy(self, name: str, sites: Ints) -> Subset:
        own = {"priors": dict(self.priors), "links": dict(self.links), "lacking": dict(self.lacking)}
        return dataclasses.replace(self, name=name, sites=sites, **own)  # type: ignore[arg-type]


def new_subset(name: str, datatype: DataType, sites: Ints) -> Subset:
    return Subset(name, datatype, sites, DEFAULT_CODING.get(datatype, "all"))


class Part(NamedTuple):
    """One entry of a partitioning, before it is in use."""

    name: str
    sites: Ints
    place: Place
    model: str = ""  # in IQ-TREE's spelling, or only a data type


class Constraint(NamedTuple):
    name: str
    taxa: Ints
    place: Place
    kind: str = "hard"


@dataclass
class BlockOptions:
    """What the file asks of the run. None leaves the choice to the program."""

    generations: int | None = None
    runs: int | None = None
    chains: int | None = None
    temp: float | None = None
    sample_every: int | None = None
    stop_early: bool = False
    seed: int | None = None
    burnin_fraction: float | None = None
    burnin_samples: int | None = None
    start: Literal["random", "parsimony", "perturbed", "user"] | None = None
    prior_only: bool = False
    consensus: str | None = None
    mrbayes_files: bool = False


@dataclass
class Messages:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Draft:
    def __init__(self, alignment: Alignment, messages: Messages) -> None:
        self.alignment, self.messages = alignment, messages
        self.sites = Universe("site", alignment.sites)
        self.taxa = Universe("taxon", len(alignment.names), alignment.names)
        self.has_site: Flags = np.ones(alignment.sites, bool)
        self.has_taxon: Flags = np.ones(len(alignment.names), bool)
        self.ordered: Flags = np.zeros(alignment.sites, bool)
        self.from_block = False
        self.files: BlockFiles | None = None
        self.executed: list[str] = []  # the paths of the input and of the files that it executes
        self.subsets: list[Subset] = []
        self.partitionings: dict[str, list[Part]] = {}  # from `partition`, in lower case
        self.set_commands: list[Command] = []  # of SETS blocks
        self.tree_commands: list[Command] = []
        self.date_commands: list[Command] = []  # BEAST's: a CALIBRATION block, and `calibrate` beside sets
        self.constraints: dict[str, Constraint] = {}
        self.calibrations: list[Setting] = []
        self.start_trees: list[tuple[str, Place]] = []  # by name
        self.proposals = Proposals()
        self.held_topology: tuple[str, Place] | None = None  # a start tree that no move can leave
        self.last_coding: tuple[Setting, list[Subset]] | None = None
        self.unused_partitionings: list[str] = []
        self.outgroup: Ints = np.zeros(0, np.int32)
        self.last_links: dict[str, Setting] = {}  # for each parameter, the last link or unlink
        self._links = 0
        self.use_default_partitions()

    def use_default_partitions(self) -> None:
        divisions = self.alignment.divisions()
        self.subsets = [
            new_subset("all" if len(divisions) == 1 else TYPE_NAMES[datatype], datatype, sites)
            for datatype, sites in divisions
        ]

    def new_link(self) -> int:
        self._links += 1
        return self._links

    def owners(self) -> Ints:
        """Each site's subset."""
        owner = np.zeros(self.alignment.sites, np.int32)
        for number, subset in enumerate(self.subsets):
            owner[subset.sites] = number
        return owner
