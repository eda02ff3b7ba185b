"""From a draft's subsets to the partitions and parameters of an analysis."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Sequence

import numpy as np

from mcmcphy.data.characters import STATE_COUNTS, Characters, column_states
from mcmcphy.data.frequencies import empirical_frequencies
from mcmcphy.errors import InputError
from mcmcphy.formats.names import listing
from mcmcphy.formats.symbols import TYPE_NAMES
from mcmcphy.formats.text import excerpt
from mcmcphy.jit.arrays import Floats, Ints
from mcmcphy.model.spec import Parameter, ParameterKind, Partition, Prior
from mcmcphy.setup.distributions import typical_value
from mcmcphy.setup.draft import Draft, StatedPrior, Subset
from mcmcphy.setup.model_names import model_name

_FIXED = Prior("fixed")
_GUESSES = {"kappa": 2.0, "shape": 1.0, "pinvar": 0.2}
_DNA_EXCHANGE: dict[str, tuple[ParameterKind, str, str]] = {
    "2": ("kappa", "tratio", "tratio"),
    "6": ("exchangeabilities", "revmat", "revmat"),
    "mixed": ("mixed_exchangeabilities", "revrate", "revmat"),
}


def scalar_parameter(kind: ParameterKind, choice: StatedPrior, guess: float) -> Parameter:
    prior = _FIXED if choice.family == "fixed" else Prior(choice.family, choice.numbers)
    return Parameter(kind, prior, (typical_value(choice, guess),))


@dataclasses.dataclass
class _Group:
    """The subsets that share one parameter."""

    index: int
    kind: ParameterKind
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
        member, priors = (subset, characters), subset.priors
        subset.gamma &= subset.categories > 1
        shape = (
            self._share("shape", priors["shape"], "shape", member, subset.categories)
            if subset.gamma
            else None
        )
        varies = has_peers and priors["rate"].family != "fixed"
        ordered = np.flatnonzero(self._draft.ordered[sites]) if subset.datatype == "standard" else sites[:0]
        return Partition(
            subset.name,
            model_name(subset).replace("MK", "ORDERED" if len(ordered) == len(sites) else "MK"),
            characters,
            exchange=self._exchange(member),
            frequencies=self._frequencies(member),
            shape=shape,
            categories=subset.categories if subset.gamma else 1,
            pinvar=self._share("pinvar", priors["pinvar"], "pinvar", member) if subset.invariant else None,
            rates=self._share("partition_rates", priors["rate"], "ratemultiplier", member)
            if varies
            else None,
            coding=subset.coding,
            ordered=tuple(ordered.tolist()),
        )

    def _share(
        self,
        kind: ParameterKind,
        choice: StatedPrior,
        link: str,
        member: tuple[Subset, Characters],
        extra: Hashable = None,
    ) -> int:
        subset = member[0]
        if choice.family == "dirichlet" and kind != "partition_rates":
            choice = self._spelt_out(choice, _size(kind, STATE_COUNTS[subset.datatype]))
        alike = () if kind == "partition_rates" else (subset.datatype, choice, extra)
        key = (kind, subset.links.get(link, 0), *alike)
        group = self._groups.setdefault(key, _Group(len(self._groups), kind, choice, []))
        group.members.append(member)
        self.used.append(choice)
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

    def _exchange(self, member: tuple[Subset, Characters]) -> int | None:
        subset = member[0]
        if subset.datatype == "dna" and subset.nst != "1":
            kind, key, link = _DNA_EXCHANGE[subset.nst]
            return self._share(kind, subset.priors[key], link, member)
        if subset.datatype != "protein":
            return None
        self.used.append(choice := subset.priors["aamodel"])
        if choice.family == "gtr":
            return self._share("exchangeabilities", subset.priors["aarevmat"], "revmat", member)
        return self._share(
            "protein_matrix",
            StatedPrior("fixed", (0,)) if choice.family == "equalin" else choice,
            "aamodel",
            member,
        )

    def _frequencies(self, member: tuple[Subset, Characters]) -> int | None:
        subset = member[0]
        choice = subset.priors["statefreq"]
        if subset.datatype == "standard":
            return self._same_states(member) if subset.same_states else None
        if subset.datatype == "protein" and subset.priors["aamodel"].family in ("fixed", "categorical"):
            if subset.matrix_frequencies:
                return None
        elif choice.family == "equal":
            self.used.append(choice)
            return None
        return self._share("frequencies", choice, "statefreq", member)

    def _same_states(self, member: tuple[Subset, Characters]) -> int | None:
        states = column_states(member[1])
        if states.min() == states.max():
            return None
        self._draft.messages.notes.append(
            f"As in IQ-TREE, every character of {excerpt(member[0].name)} has {states.max()} states. "
            "With +EACH, as in MrBayes, each would have as many as its highest symbol implies."
        )
        return self._share(
            "frequencies", StatedPrior("fixed", (1.0,) * int(states.max())), "statefreq", member
        )


def _size(kind: ParameterKind, states: int) -> int:
    return states if kind == "frequencies" else states * (states - 1) // 2


def _parameter(group: _Group) -> Parameter:
    kind, choice, (subset, _) = group.kind, group.choice, group.members[0]
    if kind in _GUESSES:
        return scalar_parameter(kind, choice, _GUESSES[kind])
    if kind == "protein_matrix":
        if choice.family == "fixed":
            return Parameter(kind, _FIXED, (float(choice.numbers[0]),))
        chances = _shares(choice.numbers)
        return Parameter(kind, Prior("categorical", chances), (float(np.argmax(chances)),))
    if kind == "partition_rates":
        concentrations = tuple(member.priors["rate"].numbers[0] for member, _ in group.members)
        return Parameter(kind, Prior("dirichlet", concentrations), (1.0,) * len(concentrations))
    size = _size(kind, STATE_COUNTS.get(subset.datatype, len(choice.numbers)))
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
    if kind == "frequencies" and len(set(numbers)) > 1 and abs(sum(numbers) - 1) > 0.02:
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
