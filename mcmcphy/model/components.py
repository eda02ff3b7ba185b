"""How a component is declared. A module in one of the four folders lists its own in a tuple called COMPONENTS.

Each has a compiled function, which the sampler calls by address, and a *twin*: the same definition in plain Python,
which the checks compare it with. Both get the values of `parameters`, in that order, and nothing else.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from mcmcphy.data.characters import DataType
from mcmcphy.jit.arrays import Floats, Floats2
from mcmcphy.model.parameter_types import ParameterType
from mcmcphy.model.spec import Clock, Prior

if TYPE_CHECKING:
    from mcmcphy.jit.struct import Struct
    from mcmcphy.model.site_rates.categories import Categories
    from mcmcphy.model.substitution.rate_matrix import RateMatrix
    from mcmcphy.model.tree_priors.process import Process


class Citation(NamedTuple):
    short: str  # authors and year
    rest: str


@dataclass(frozen=True, kw_only=True)
class Component:
    name: str  # stored in run files, so it never changes
    parameters: tuple[ParameterType, ...] = ()
    citation: Citation | None = None
    aliases: Mapping[str, str] = field(default_factory=dict)  # other spellings, and what each stands for


@dataclass(frozen=True, kw_only=True)
class SubstitutionModel(Component):
    """In `-m`, the name means sampled state frequencies, and values in braces fix the parameters in order."""

    datatypes: tuple[DataType, ...]
    update: Callable[[RateMatrix], None]
    twin: Callable[..., Floats2]  # from the number of states and the values, the square of exchangeabilities
    equal_frequencies: str = ""  # its name in `-m` when the state frequencies are equal
    nst: str = ""  # its name in `lset nst=`
    symmetric: bool = False  # with equal frequencies, it treats all states alike
    # If `update` sets frequencies, their twin, from the values. Its name in `-m` then means those.
    own_frequencies: Callable[..., Floats] | None = None
    table: Callable[[], Floats2] | None = None  # constants, for `RateMatrix.table`
    in_iqtree: bool = True  # under the same name, so that the checks can compare likelihoods


@dataclass(frozen=True, kw_only=True)
class SiteRates(Component):
    update: Callable[[Categories], None]
    twin: Callable[..., Floats]  # from the number of categories and the values, the categories' rates
    term: str  # in `-m`, before the number of categories
    in_block: str = ""  # its name in `lset rates=`
    in_iqtree: bool = True


@dataclass(frozen=True, kw_only=True)
class ClockModel(Component):
    """Its first parameter is the clock's rate. The name is for `--clock`."""


@dataclass(frozen=True, kw_only=True)
class TreePrior(Component):
    """A prior on time trees. The name is for `--tree-prior`.

    The twin and the simulator describe it as it is when the user gives the root's age no prior. If it has one,
    `Process.conditioned` is set, and the density must be that given the root's age.
    """

    phrase: str  # for the methods text
    log_density: Callable[[Process, Any], float]  # less `log_constant`. Its second argument is the workspace
    workspace: Callable[[Floats], Struct]  # from the tips' ages
    twin: Callable[..., float]  # from the tips' ages, the inner ages in rising order and the values
    simulate: Callable[..., Floats]  # from a generator, the tips' ages and the values, those inner ages
    log_constant: Callable[[Clock, int], float] = lambda _clock, _taxa: 0.0
    dated_tips: bool = False
    root_age: Prior | None = None  # if the process says nothing of the root's age, the default prior on it
    incomplete_sampling: bool = False  # it heeds `Clock.sampling_fraction` and `Clock.taxa_are_data`
    in_block: str = ""  # its name after `brlenspr=clock:`
    heeds_treeagepr: bool = True  # in a block
    extends: str = (
        ""  # the prior that turns into this one when one of the further parameters is given a prior
    )
    # Warnings for a block's user, from the clock and whether its rate is sampled.
    unlike_mrbayes: Callable[[Clock, bool], list[str]] = lambda _clock, _sampled: []
