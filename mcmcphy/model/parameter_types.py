"""How a parameter is declared. Its moves, columns, keyword, start and wording all follow from this."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import NamedTuple

from mcmcphy.data.characters import DataType
from mcmcphy.jit.arrays import Floats2
from mcmcphy.model.spec import Prior


class Support(Enum):
    """The values that a parameter can take. This decides its priors, its transform to the real line and its moves."""

    POSITIVE = auto()
    RATIO = auto()  # positive, and a beta prior is on x / (1 + x)
    PROPORTION = auto()
    REAL = auto()
    SIMPLEX = auto()  # shares that sum to 1
    TIED_SIMPLEX = auto()  # the same, jumping over the ways to make some of six shares equal
    PARTITION_RATES = auto()  # one for each partition that has it; their mean weighted by sites is 1
    CHOICE = auto()  # an index into `ParameterType.choices`


SCALARS = (Support.POSITIVE, Support.RATIO, Support.PROPORTION, Support.REAL)
SIMPLEXES = (Support.SIMPLEX, Support.TIED_SIMPLEX, Support.PARTITION_RATES)


class Section(IntEnum):
    """Where a parameter's columns come in a table of samples. The order is MrBayes's."""

    RATE_RATIOS = auto()
    EXCHANGEABILITIES = auto()
    FREQUENCIES = auto()
    SITE_RATES = auto()
    INVARIABLE_SITES = auto()
    PARTITION_RATES = auto()
    TREE_PRIOR = auto()
    MODEL_CHOICES = auto()
    CLOCK = auto()


class Extent(NamedTuple):
    """What the length of a vector can depend on."""

    datatype: DataType
    states: int
    categories: int


class TreeSize(NamedTuple):
    """Of a start tree, in units of time."""

    taxa: int
    height: float
    length: float


class Derived(NamedTuple):
    """Further columns, computed from the rows of a parameter's values."""

    names: tuple[str, ...]
    compute: Callable[[Floats2], Floats2]


@dataclass(frozen=True)
class ParameterType:
    name: str  # stored in run files, so it never changes
    support: Support
    phrase: str  # for the methods text
    column: str
    section: Section
    keyword: str  # in `prset` and `--prior`, less its "pr"
    default: Prior  # MrBayes's, if it has the parameter. A Dirichlet with no numbers is flat
    link: str = ""  # in `link` and `unlink`; a partition's parameter must have one
    aliases: tuple[str, ...] = ()  # other words for both keywords
    # A vector's elements, as they are labelled in its columns; a choice's names.
    elements: Callable[[Extent], Sequence[str]] | None = None
    choices: tuple[str, ...] = ()
    derived: Derived | None = None

    # Where chains start. A scalar starts within `plausible`, or else near `start`; a vector's shares are scattered.
    start: float = 1.0
    plausible: tuple[float, float] | None = None
    scatter: float = 0.5  # on the log scale
    # The prior is cut off beyond `safe`, where the likelihood loses accuracy. For a vector, it bounds each share.
    safe: tuple[float, float] = (1e-100, 1e100)
    fitted_within: tuple[float, float] = (0.01, 100.0)  # by maximum likelihood
    prior_in_checks: Prior | None = None  # if data simulated under `default` would make a poor test

    # Only for the parameters of time trees. `start` is then for a tree of height 1.
    time_power: int = 0  # its dimension: 1 for a duration, -1 for a rate
    suits: Callable[[TreeSize], float] | None = None  # a start that fits a tree
    vague: Prior | None = None  # the default without a block, where the unit of time may be anything
    per_substitution_in_block: bool = False  # MrBayes states it in substitutions, not in time
    individuals_in_block: bool = False  # MrBayes states it in individuals, not in gene copies
