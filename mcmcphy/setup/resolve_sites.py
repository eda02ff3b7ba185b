"""From a draft's subsets to the partitions and parameters of an analysis."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Sequence

import numpy as np

from mcmcphy.data.characters import Characters, column_states
from mcmcphy.data.frequencies import empirical_frequencies
from mcmcphy.errors import InputError
from mcmcphy.formats.names import listing
from mcmcphy.formats.symbols import TYPE_NAMES
from mcmcphy.formats.text import excerpt
from mcmcphy.jit.arrays import Floats, Ints
from mcmcphy.model.components import SiteRates
from mcmcphy.model.parameter_types import SCALARS, ParameterType, Support
from mcmcphy.model.registry import components
from mcmcphy.model.site_rates.scales import PARTITION_RATES, PINVAR
from mcmcphy.model.spec import Parameter, Partition, Prior
from mcmcphy.model.substitution.frequencies import FREQUENCIES
from mcmcphy.model.substitution.proteins import PROTEIN_MATRIX
from mcmcphy.setup.distributions import typical_value
from mcmcphy.setup.draft import Draft, StatedPrior, Subset
from mcmcphy.setup.model_display import model_name

_FIXED = Prior("fixed")


def scalar_parameter(declared: ParameterType, choice: StatedPrior, guess: float) -> Parameter:
    prior = _FIXED if choice.family == "fixed" else Prior(choice.family, choice.numbers)
    return Parameter(declared.name, prior, (typical_value(choice, guess),))


@dataclasses.dataclass
class _Group:
    """The subsets that share one parameter."""

    index: int
    declared: ParameterType
    choice: StatedPrior
    members: list[tuple[Subset, Characters]]


class SiteResolver:
    def __init__(self, draft: Draft, taxa: Ints) -> None:
        self._draft, self._taxa = draft, taxa
        self._groups: dict[Hashable, _Group] = {}
        self.used: list[StatedPrior] = []

    def resolve(self, subsets: Sequence[Subset]) -> tuple[list[Partition], list[Parameter]]:
        links = [s.links.get("ratemultiplier", 0) for s in subsets if s.priors["rate"].family != "fixed"]
        counts = dict(zip(*np.unique(links, return_counts=True), strict=True))
        partitions = [
            self._partition(s, counts.get(s.links.get("ratemultiplier", 0), 0) > 1) for s in subsets
        ]
        return partitions, [_parameter(group) for group in self._groups.values()]

    def _partition(self, subset: Subset, has_peers: bool) -> Partition:
        sites = subset.sites[self._draft.has_site[subset.sites]]
        characters = self._draft.alignment.characters(subset.datatype, self._taxa, sites)
        member = (subset, characters)
        if subset.categories == 1:
            subset.site_rates = "equal"
        categories = 1 if subset.site_rates == "equal" else subset.categories
        parameters = [
            *(
                self._share(each, member, categories)
                for each in components(SiteRates)[subset.site_rates].parameters
            ),
            *(self._share(each, member) for each in subset.substitution.parameters),
            *self._frequencies(member),
        ]
        if subset.invariant:
            parameters.append(self._share(PINVAR, member))
        if has_peers and subset.priors[PARTITION_RATES.keyword].family != "fixed":
            parameters.append(self._share(PARTITION_RATES, member))
        ordered = np.flatnonzero(self._draft.ordered[sites]) if subset.datatype == "standard" else sites[:0]
        return Partition(
            subset.name,
            model_name(subset).replace("MK", "ORDERED" if len(ordered) == len(sites) else "MK"),
            characters,
            substitution=subset.substitution.name,
            site_rates=subset.site_rates,
            categories=categories,
            parameters=tuple(parameters),
            coding=subset.coding,
            ordered=tuple(ordered.tolist()),
        )

    def _share(
        self,
        declared: ParameterType,
        member: tuple[Subset, Characters],
        categories: int | None = None,
        choice: StatedPrior | None = None,
    ) -> int:
        """The index of the subset's parameter. Those of site rates are shared only among as many categories."""
        subset = member[0]
        choice = choice or subset.priors[declared.keyword]
        self.used.append(choice)
        if declared is PROTEIN_MATRIX and choice.family == "equalin":
            choice = StatedPrior("fixed", (0,))
        if choice.family == "dirichlet" and declared is not PARTITION_RATES:
            choice = self._spelt_out(choice, subset.length_of(declared, len(choice.numbers)))
        alike = () if declared is PARTITION_RATES else (subset.datatype, choice, categories)
        key = (declared.name, subset.links.get(declared.link, 0), *alike)
        group = self._groups.setdefault(key, _Group(len(self._groups), declared, choice, []))
        group.members.append(member)
        return group.index

    def _spelt_out(self, choice: StatedPrior, size: int) -> StatedPrior:
        """With every concentration of a Dirichlet, so that equal priors compare equal."""
        if len(choice.numbers) > 1:
            return choice
        each = choice.numbers[0] / size if choice.numbers else 1.0
        if choice.numbers:
            cause = f"the number is the sum of the concentrations, as in MrBayes, so each is {each:.3g}"
            self._draft.messages.notes.append(str(choice.error(cause)))
        return dataclasses.replace(choice, numbers=(each,) * size)

    def _frequencies(self, member: tuple[Subset, Characters]) -> list[int]:
        """None if they are equal, or those of a protein matrix."""
        subset = member[0]
        choice = subset.priors[FREQUENCIES.keyword]
        if subset.datatype == "standard":
            return self._same_states(member) if subset.same_states else []
        by_aamodel = subset.datatype == "protein" and not subset.named_model
        if by_aamodel:
            self.used.append(subset.priors["aamodel"])
        if subset.substitution.own_frequencies and not (
            by_aamodel and subset.priors["aamodel"].family == "equalin"
        ):
            return [] if subset.matrix_frequencies else [self._share(FREQUENCIES, member)]
        if choice.family == "equal":
            self.used.append(choice)
            return []
        return [self._share(FREQUENCIES, member)]

    def _same_states(self, member: tuple[Subset, Characters]) -> list[int]:
        states = column_states(member[1])
        if states.min() == states.max():
            return []
        self._draft.messages.notes.append(
            f"As in IQ-TREE, every character of {excerpt(member[0].name)} has {states.max()} states. "
            "With +EACH, as in MrBayes, each would have as many as its highest symbol implies."
        )
        return [self._share(FREQUENCIES, member, choice=StatedPrior("fixed", (1.0,) * int(states.max())))]


def _parameter(group: _Group) -> Parameter:
    declared, choice, (subset, _) = group.declared, group.choice, group.members[0]
    kind = declared.name
    if declared.support in SCALARS:
        return scalar_parameter(declared, choice, declared.start)
    if declared.support is Support.CHOICE:
        if choice.family == "fixed":
            return Parameter(kind, _FIXED, (float(choice.numbers[0]),))
        chances = _shares(choice.numbers)
        return Parameter(kind, Prior("categorical", chances), (float(np.argmax(chances)),))
    if declared is PARTITION_RATES:
        concentrations = tuple(member.priors["rate"].numbers[0] for member, _ in group.members)
        return Parameter(kind, Prior("dirichlet", concentrations), (1.0,) * len(concentrations))
    size = subset.length_of(declared, len(choice.numbers))
    characters = [characters for _, characters in group.members]
    if choice.family in ("empirical", "shared evenly"):
        counted = (
            empirical_frequencies(*characters) if choice.family == "empirical" else _evenly(characters, size)
        )
        return Parameter(kind, _FIXED, _shares(counted.tolist()))
    numbers = (1.0,) * size if choice.family == "equal" else choice.numbers
    if len(numbers) != size:
        cause = f"{TYPE_NAMES[subset.datatype]} data need {size} {kind}, not {len(numbers)}"
        raise choice.error(cause, "Correct them, or use applyto for the partitions that they are meant for.")
    if choice.family == "dirichlet":
        return Parameter(kind, Prior("dirichlet", numbers), _shares((1.0,) * size))
    if declared is FREQUENCIES and len(set(numbers)) > 1 and abs(sum(numbers) - 1) > 0.02:
        raise choice.error(f"the frequencies sum to {sum(numbers):g}", "Make them sum to 1.")
    return Parameter(kind, _FIXED, _shares(numbers))


def _shares(numbers: Sequence[float]) -> tuple[float, ...]:
    total = sum(numbers)
    return tuple(number / total for number in numbers)


def _evenly(characters: Sequence[Characters], states: int) -> Floats:
    """MrBayes's empirical frequencies: each cell, even a gap, is shared evenly among its states."""
    total = np.zeros(states)
    for part in characters:
        allowed = (part.state_sets[:, None] >> np.arange(states, dtype=np.uint64)) & np.uint64(1)
        counts = sum(np.bincount(row, minlength=len(allowed)) for row in part.codes)
        total += counts @ (allowed / allowed.sum(axis=1, keepdims=True))
    return np.maximum(total / total.sum(), 1e-6)


def active_subsets(draft: Draft) -> list[Subset]:
    subsets = [subset for subset in draft.subsets if draft.has_site[subset.sites].any()]
    if not subsets:
        raise InputError("every site is excluded", "Include some.", draft.alignment.source.path)
    if empty := [subset.name for subset in draft.subsets if not draft.has_site[subset.sites].any()]:
        draft.messages.warnings.append(
            f"Every site of {listing(empty)} is excluded. The output numbers only the other partitions."
        )
    return subsets
