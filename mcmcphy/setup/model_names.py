"""Reading substitution models in IQ-TREE's spelling, such as `HKY{3.5}+F+G4`."""

from __future__ import annotations

import re
from collections.abc import Sequence

from mcmcphy.data.characters import DataType
from mcmcphy.formats.limits import MAX_CATEGORIES
from mcmcphy.formats.names import did_you_mean
from mcmcphy.formats.settings import Setting, to_number
from mcmcphy.formats.text import Place, excerpt
from mcmcphy.model.components import Component, SiteRates, SubstitutionModel
from mcmcphy.model.parameter_types import SCALARS, ParameterType, Support
from mcmcphy.model.registry import components, site_parameter_types
from mcmcphy.model.site_rates.scales import PARTITION_RATES, PINVAR
from mcmcphy.model.substitution.proteins import EMPIRICAL, PROTEIN_MATRICES
from mcmcphy.setup.distributions import fixed_vector
from mcmcphy.setup.draft import DEFAULT_PRIORS, StatedPrior, Subset

DEFAULT_MODELS = {"dna": "GTR+G4", "protein": "LG+G4", "standard": "MK+EACH+G4", "restriction": "GTR2+G4"}
MATRICES = {name.lower(): index for index, name in enumerate(PROTEIN_MATRICES)}
MATRICES |= {"jones": MATRICES["jtt"], "blosum": MATRICES["blosum62"], "blossum": MATRICES["blosum62"]}
MIXED_MATRICES = StatedPrior("categorical", (1.0,) * PROTEIN_MATRICES.index("LG"))

_MODELS = [each for each in components(SubstitutionModel).values() if each is not EMPIRICAL]
# Each name's component, and whether it means equal frequencies.
_NAMED = {
    name.upper(): (model, name != model.name)
    for model in _MODELS
    for name in (model.equal_frequencies, model.name)
    if name
}
_ALIASES = {
    alias.upper(): meaning.upper()
    for model in components(SubstitutionModel).values()
    for alias, meaning in model.aliases.items()
}
_DISCRETE: tuple[DataType, ...] = ("standard", "restriction")  # a file may not say which of the two it holds
_STEMS: dict[str, tuple[DataType, ...]] = {
    **{
        name: _DISCRETE if model.datatypes[0] in _DISCRETE else model.datatypes
        for name, (model, _) in _NAMED.items()
    },
    **dict.fromkeys(map(str.upper, MATRICES), ("protein",)),
    "ORDERED": _DISCRETE,
    "MIXED": ("dna", "protein"),
}
_SITE_RATES = {
    term: each for each in components(SiteRates).values() if each.term for term in (each.term, *each.aliases)
}
_GTR_SUBMODEL = re.compile(r"(?:K81|K3P|TPM[123]?|TIM[123]?|TVM)(?:E|EF|U|UF)?|[0-5]{6}")
_OTHER_MODEL = re.compile(
    r"Q\..+|MT[A-Z]+|HIV[BW]|FLU|FLAVI|DCMUT|JTT-?DCMUT|PMB|LG4[MX]|C[1-6]0|STMTREV|UNREST|GY|MG|F84|MIX"
)
_TERM = re.compile(r"([A-Z][A-Z0-9_.-]*|[0-9]{6})(?:\{([^{}]*)\})?(?:\+(?!\Z)|\Z)")
_CATEGORIES = re.compile(rf"({'|'.join(_SITE_RATES)})([0-9]{{0,9}})M?")
_CODINGS = {"ASC": "variable", "ASC_LEWIS": "variable", "ASC_INF": "informative"}


def _names_for(datatype: DataType) -> list[str]:
    models = (model for model in _MODELS if datatype in model.datatypes)
    return [name for model in models for name in (model.equal_frequencies, model.name) if name]


_CHOICES = (
    f"Use {', '.join(_names_for('dna'))}; {', '.join([*PROTEIN_MATRICES, *_names_for('protein')])}; "
    f"or {', '.join([*_names_for('standard'), 'ORDERED', *_names_for('restriction')])}."
)


def split_models(text: str) -> list[str]:
    """At the commas outside braces."""
    return [model.strip() for model in re.findall(r"(?:[^,{]|\{[^{}]*+\}?)++", text)]


def looks_like_model(text: str) -> bool:
    stem = re.split(r"[+{]", text.strip().upper())[0]
    return (
        stem in _STEMS
        or stem in _ALIASES
        or bool(_GTR_SUBMODEL.fullmatch(stem) or _OTHER_MODEL.fullmatch(stem))
    )


class NamedModel:
    def __init__(self, text: str, place: Place) -> None:
        self.text, self._setting = text, Setting("", (text,), (), place)
        (self._stem, self._values), *self._terms = self._parse("".join(text.upper().split()))
        self._stem, *implied = _ALIASES.get(self._stem, self._stem).split("+")
        self._terms[:0] = [(term, ()) for term in implied]
        if self._stem not in _STEMS:
            raise place.error(*_unknown(self._stem))
        self.datatypes, self.ordered = _STEMS[self._stem], self._stem == "ORDERED"

    def _parse(self, text: str) -> list[tuple[str, tuple[float, ...]]]:
        terms: list[tuple[str, tuple[float, ...]]] = []
        position = 0
        while position < len(text) or not terms:
            term = _TERM.match(text, position)
            values = [to_number(item) for item in re.split("[,/]", term[2])] if term and term[2] else []
            if not term or None in values:
                fix = "Write it as GTR+I+G4, with any fixed values in braces: HKY{3.5}+G4{0.4}."
                raise self._setting.error(f"the model cannot be read at {excerpt(text[position:])}", fix)
            terms.append((term[1], tuple(value for value in values if value is not None)))
            position = term.end()
        return terms

    def apply(self, subset: Subset) -> None:
        """Replace the subset's model. A prior that it has stays, unless it fixes the parameter."""
        for declared in site_parameter_types():
            fixed = subset.priors[declared.keyword].family in ("fixed", "equal", "empirical", "shared evenly")
            if fixed and not (declared.choices or declared is PARTITION_RATES):
                subset.priors[declared.keyword] = DEFAULT_PRIORS[declared.keyword]
        for key in ("nucmodel", "covarion", "parsmodel", "rates", "coding", "symdirihyper"):
            subset.lacking.pop(key, None)
        subset.named_model, subset.site_rates, subset.invariant = "", "equal", False
        subset.coding, subset.matrix_frequencies, subset.same_states = "all", True, True
        self._apply_stem(subset)
        seen: set[str] = set()
        for name, values in self._terms:
            if name[0] in seen:
                raise self._setting.error(f"the model has +{name[0]} twice", "Remove one.")
            seen.add(name[0])
            self._apply_term(subset, name, values)
        if subset.invariant and subset.coding != "all":
            raise self._setting.error(
                "+I needs the constant sites that +ASC rules out", "Remove one of them."
            )

    def _apply_stem(self, subset: Subset) -> None:
        stem, priors = self._stem, subset.priors
        if subset.datatype == "protein" and (stem.lower() in MATRICES or stem == "MIXED"):
            self._count(stem, self._values, (0,))
            priors["aamodel"] = (
                MIXED_MATRICES if stem == "MIXED" else StatedPrior("fixed", (MATRICES[stem.lower()],))
            )
            return
        model, equal = _NAMED["MK" if self.ordered else stem]
        if subset.datatype in _DISCRETE:
            subset.datatype = model.datatypes[0]
        if stem == "GTR20":
            priors["aamodel"] = StatedPrior("gtr")  # so that a later aamodelpr still counts
        else:
            subset.named_model = model.name
        self._fix(subset, model, stem, self._values)
        if equal:
            priors["statefreq"] = StatedPrior("equal")

    def _fix(self, subset: Subset, component: Component, name: str, values: tuple[float, ...]) -> None:
        """Share out the values in braces among a component's parameters. A last share of 1 may be left out."""
        sizes = [_size(declared, subset) for declared in component.parameters]
        shorter = bool(sizes) and component.parameters[-1].support is Support.SIMPLEX
        self._count(name, values, sorted({0, sum(sizes) - shorter, sum(sizes)}) if all(sizes) else (0,))
        remaining = (*values, 1.0)
        for declared, size in zip(component.parameters if values else (), sizes, strict=False):
            own, remaining = remaining[:size], remaining[size:]
            subset.priors[declared.keyword] = self._fixed(name, declared, own)

    def _apply_term(self, subset: Subset, name: str, values: tuple[float, ...]) -> None:
        if counted := _CATEGORIES.fullmatch(name):
            rates = _SITE_RATES[counted[1]]
            if subset.site_rates != "equal":
                raise self._setting.error("the model has two distributions of site rates", "Remove one.")
            subset.site_rates, subset.categories = rates.name, int(counted[2] or 4)
            if not 2 <= subset.categories <= MAX_CATEGORIES:
                cause = f"+{rates.term} takes 2 to {MAX_CATEGORIES} categories"
                raise self._setting.error(cause, f"Use +{rates.term}4.")
            self._fix(subset, rates, f"+{rates.term}", values)
        elif name in ("I", "IO", "IU"):
            subset.invariant = True
            self._count("+I", values, (0, 1))
            if values:
                subset.priors[PINVAR.keyword] = self._fixed("+I", PINVAR, values)
        elif name in ("F", "FC", "FU", "FO", "FQ", "FE"):
            self._apply_frequencies(subset, name, values)
        elif name in _CODINGS and not values:
            subset.coding = _CODINGS[name]  # type: ignore[assignment]
        elif name == "EACH" and subset.datatype == "standard" and not values:
            subset.same_states = False
        elif re.fullmatch(r"R[0-9]*", name):
            raise self._setting.error(f"free rates (+{name}) are not supported", "Use +G4.")
        else:
            terms = dict.fromkeys(f"+{each.term}" for each in _SITE_RATES.values())
            fix = f"Use +I, {', '.join(terms)}, +F, +FO, +FQ or +ASC."
            raise self._setting.error(f"{excerpt('+' + name)} is not known for {self._stem}", fix)

    def _apply_frequencies(self, subset: Subset, name: str, values: tuple[float, ...]) -> None:
        if subset.datatype == "standard":
            if name not in ("FQ", "FE") or values:
                raise self._setting.error(
                    "Mk has equal frequencies", f"Remove +{name}; for two states, use GTR2."
                )
            return
        self._count(f"+{name}", values, (0, len(values)) if name in ("F", "FU") else (0,))
        subset.matrix_frequencies = False
        if values:
            subset.priors["statefreq"] = fixed_vector(self._setting, values)
        elif name != "FO":
            subset.priors["statefreq"] = StatedPrior("equal" if name in ("FQ", "FE") else "empirical")
        elif subset.priors["statefreq"].family != "dirichlet":
            subset.priors["statefreq"] = DEFAULT_PRIORS["statefreq"]

    def _count(self, name: str, values: Sequence[float], wanted: Sequence[int]) -> None:
        if len(values) not in wanted:
            counts = " or ".join(map(str, wanted[1:])) or "no"
            cause = f"{name} takes {counts} value{'s' * (counts != '1')} in braces, not {len(values)}"
            raise self._setting.error(cause, "Correct them, or remove the braces.")

    def _fixed(self, name: str, declared: ParameterType, values: tuple[float, ...]) -> StatedPrior:
        if declared.support is Support.SIMPLEX:
            return fixed_vector(self._setting, values)
        if declared.support is Support.PROPORTION and not 0 <= values[0] < 1:
            raise self._setting.error(f"the value of {name} must be at least 0 and below 1", "Correct it.")
        if declared.support in (Support.POSITIVE, Support.RATIO) and values[0] <= 0:
            raise self._setting.error(f"the value of {name} must be above 0", "Correct it.")
        return StatedPrior("fixed", values, setting=self._setting)


def _size(declared: ParameterType, subset: Subset) -> int:
    """How many values fix a parameter; 0 if none can."""
    if declared.support is Support.SIMPLEX:
        return subset.length_of(declared)
    return int(declared.support in SCALARS)


def _unknown(stem: str) -> tuple[str, str]:
    if _GTR_SUBMODEL.fullmatch(stem):
        return (
            f"the model {stem} is not supported",
            "Use GTR, which contains it, or MIXED, which samples it too.",
        )
    if _OTHER_MODEL.fullmatch(stem):
        return f"the model {excerpt(stem)} is not supported", _CHOICES
    return f"{excerpt(stem)} is not a model", did_you_mean(stem, _STEMS, _CHOICES)
