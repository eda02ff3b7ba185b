"""Writing a subset's model in IQ-TREE's spelling."""

from __future__ import annotations

from collections.abc import Sequence

from mcmcphy.model.components import SiteRates
from mcmcphy.model.parameter_types import ParameterType
from mcmcphy.model.registry import components
from mcmcphy.model.site_rates.scales import PINVAR
from mcmcphy.model.substitution.frequencies import FREQUENCIES
from mcmcphy.model.substitution.proteins import EMPIRICAL, PROTEIN_MATRICES
from mcmcphy.setup.draft import Subset


def model_name(subset: Subset) -> str:
    """For display."""
    terms = [
        *_stem_and_frequencies(subset),
        {"variable": "ASC", "informative": "ASC_INF"}.get(subset.coding, ""),
    ]
    if subset.invariant:
        terms.append("I" + _braces(subset, [PINVAR]))
    if (rates := components(SiteRates)[subset.site_rates]).term:
        terms.append(f"{rates.term}{subset.categories}" + _braces(subset, rates.parameters))
    return "+".join(filter(None, terms))


def _braces(subset: Subset, declared: Sequence[ParameterType]) -> str:
    choices = [subset.priors[each.keyword] for each in declared]
    numbers = [number for choice in choices for number in choice.numbers]
    shown = 0 < len(numbers) <= 6 and all(choice.family == "fixed" for choice in choices)
    return "{" + ",".join(f"{number:g}" for number in numbers) + "}" if shown else ""


def _frequencies(subset: Subset, unsaid: str) -> str:
    family = subset.priors[FREQUENCIES.keyword].family
    if family == unsaid:
        return ""
    return {"dirichlet": "FO", "equal": "FQ"}.get(family, "F" + _braces(subset, [FREQUENCIES]))


def _stem_and_frequencies(subset: Subset) -> tuple[str, str]:
    model, matrix = subset.substitution, subset.priors["aamodel"]
    if subset.datatype == "standard":
        return model.name, ""
    if model is not EMPIRICAL:
        equal = subset.priors[FREQUENCIES.keyword].family == "equal" and model.equal_frequencies
        stem = (equal or model.name) + _braces(subset, model.parameters)
        if model.own_frequencies:
            return stem, "" if subset.matrix_frequencies else _frequencies(subset, "")
        return stem, _frequencies(subset, "equal" if equal else "dirichlet")
    if matrix.family == "equalin":
        return "Poisson", _frequencies(subset, "equal")
    stem = PROTEIN_MATRICES[int(matrix.numbers[0])] if matrix.family == "fixed" else "MIXED"
    return stem, "" if subset.matrix_frequencies else _frequencies(subset, "")
