"""Every component and parameter type, found by looking through the folders. Being here subjects them to the checks."""

from __future__ import annotations

import functools
import pkgutil
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from typing import TypeVar

from mcmcphy.model.components import ClockModel, Component, SiteRates, SubstitutionModel, TreePrior
from mcmcphy.model.parameter_types import SCALARS, ParameterType
from mcmcphy.model.site_rates.scales import PARTITION_RATES, PINVAR
from mcmcphy.model.spec import Parameter
from mcmcphy.model.substitution.frequencies import FREQUENCIES

Kind = TypeVar("Kind", bound=Component)
_FOLDERS: dict[type, str] = {
    SubstitutionModel: "substitution",
    SiteRates: "site_rates",
    ClockModel: "clocks",
    TreePrior: "tree_priors",
}


@functools.cache
def _found(name: str) -> dict:
    folder = import_module(f"mcmcphy.model.{name}")
    modules = [
        import_module(each.name) for each in pkgutil.iter_modules(folder.__path__, f"{folder.__name__}.")
    ]
    found = [component for module in modules for component in getattr(module, "COMPONENTS", ())]
    named = {component.name: component for component in found}
    if len(named) < len(found):
        raise ValueError(f"two components in {folder.__name__} have the same name")
    return named


def components(kind: type[Kind]) -> dict[str, Kind]:
    """By name."""
    return _found(_FOLDERS[kind])


def _declared_by(*kinds: type[Component]) -> list[ParameterType]:
    return [own for kind in kinds for component in components(kind).values() for own in component.parameters]


@functools.cache
def site_parameter_types() -> tuple[ParameterType, ...]:
    """Those that a partition can have. Two may share a name if they differ only in their keyword."""
    shared = (FREQUENCIES, PINVAR, PARTITION_RATES)
    return tuple(dict.fromkeys((*_declared_by(SubstitutionModel, SiteRates), *shared)))


@functools.cache
def time_parameter_types() -> tuple[ParameterType, ...]:
    return tuple(dict.fromkeys(_declared_by(ClockModel, TreePrior)))


@functools.cache
def parameter_types() -> dict[str, ParameterType]:
    """By name."""
    refuse_conflicts(site_parameter_types(), time_parameter_types())
    return {each.name: each for each in (*site_parameter_types(), *time_parameter_types())}


def refuse_conflicts(of_sites: Sequence[ParameterType], of_time: Sequence[ParameterType]) -> None:
    """Declarations that would silently change each other, or that the sampler would mishandle."""
    by_name: dict[str, ParameterType] = {}
    by_keyword: dict[str, ParameterType] = {}
    for each in (*of_sites, *of_time):
        namesake, sharer = by_name.setdefault(each.name, each), by_keyword.setdefault(each.keyword, each)
        if replace(each, keyword=namesake.keyword, aliases=namesake.aliases) != namesake:
            raise ValueError(f"the parameter {each.name} is declared in two ways")
        if (each.support, each.default) != (sharer.support, sharer.default):
            raise ValueError(
                f"{each.name} and {sharer.name} share a keyword, but not a support and a default"
            )
    if unlinkable := [each.name for each in of_sites if not each.link]:
        raise ValueError(f"{unlinkable[0]} is a partition's parameter, so it needs a link")
    if vectors := [each.name for each in of_time if each.support not in SCALARS]:
        raise ValueError(f"{vectors[0]} is a time tree's parameter, so it must be one number")


def type_of(parameter: Parameter) -> ParameterType:
    return parameter_types()[parameter.kind]


def time_power(parameter: Parameter) -> int:
    """The power of the unit of time in the parameter's own unit."""
    return 0 if parameter.per_substitution else type_of(parameter).time_power
