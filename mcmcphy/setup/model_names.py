"""Substitution models in IQ-TREE's spelling, such as `HKY{3.5}+F+G4`."""

from __future__ import annotations

import re
from collections.abc import Sequence

from mcmcphy.data.characters import DataType
from mcmcphy.formats.limits import MAX_CATEGORIES
from mcmcphy.formats.names import did_you_mean
from mcmcphy.formats.settings import Setting, to_number
from mcmcphy.formats.text import Place, excerpt
from mcmcphy.model.spec import PROTEIN_MATRICES
from mcmcphy.setup.distributions import fixed_vector
from mcmcphy.setup.draft import DEFAULT_PRIORS, StatedPrior, Subset

DEFAULT_MODELS = {"dna": "GTR+G4", "protein": "LG+G4", "standard": "MK+EACH+G4", "restriction": "GTR2+G4"}
MATRICES = {name.lower(): index for index, name in enumerate(PROTEIN_MATRICES)}
MATRICES |= {"jones": MATRICES["jtt"], "blosum": MATRICES["blosum62"], "blossum": MATRICES["blosum62"]}
MIXED_MATRICES = StatedPrior("categorical", (1.0,) * PROTEIN_MATRICES.index("LG"))

# MrBayes's nst, and whether the frequencies are equal.
_DNA = {"JC": ("1", True), "F81": ("1", False), "K80": ("2", True), "HKY": ("2", False)}
_DNA |= {"SYM": ("6", True), "GTR": ("6", False), "MIXED": ("mixed", False)}
_ALIASES = {
    "JC69": "JC",
    "K2P": "K80",
    "HKY85": "HKY",
    "REV": "GTR",
    "PROTGTR": "GTR20",
    "EQUALIN": "POISSON+FO",
}
_ALIASES |= {"MKV": "MK+ASC", "CFN": "JC2", "MTREV24": "MTREV"}
_STEMS: dict[str, tuple[DataType, ...]] = {
    **dict.fromkeys(_DNA, ("dna",)),
    **dict.fromkeys((*map(str.upper, MATRICES), "GTR20"), ("protein",)),
    **dict.fromkeys(("MK", "ORDERED", "JC2", "GTR2"), ("standard", "restriction")),
    "MIXED": ("dna", "protein"),
}
_GTR_SUBMODEL = re.compile(r"(?:TN|TRN|TN93|K81|K3P|TPM[123]?|TIM[123]?|TVM)(?:E|EF|U|UF)?|[0-5]{6}")
_OTHER_MODEL = re.compile(
    r"Q\..+|MT[A-Z]+|HIV[BW]|FLU|FLAVI|DCMUT|JTT-?DCMUT|PMB|LG4[MX]|C[1-6]0|STMTREV|UNREST|GY|MG|F84|MIX"
)
_TERM = re.compile(r"([A-Z][A-Z0-9_.-]*|[0-9]{6})(?:\{([^{}]*)\})?(?:\+(?!\Z)|\Z)")
_GAMMA = re.compile(r"G(?:AMMA)?([0-9]{0,9})M?")
_CODINGS = {"ASC": "variable", "ASC_LEWIS": "variable", "ASC_INF": "informative"}
_CHOICES = f"Use {', '.join(_DNA)}; {', '.join(PROTEIN_MATRICES)}, GTR20; or MK, ORDERED, JC2, GTR2."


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
        for key in ("tratio", "revmat", "aarevmat", "statefreq", "shape", "pinvar"):
            if subset.priors[key].family not in ("dirichlet", "beta", "uniform", "exponential"):
                subset.priors[key] = DEFAULT_PRIORS[key]
        for key in ("nucmodel", "covarion", "parsmodel", "rates", "coding", "symdirihyper"):
            subset.lacking.pop(key, None)
        subset.gamma = subset.invariant = False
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
        stem, values, priors = self._stem, self._values, subset.priors
        equal = stem == "JC2"
        wanted: tuple[int, ...] = (0,)
        if subset.datatype == "dna":
            subset.nst, equal = _DNA[stem]
            wanted = {"2": (0, 1), "6": (0, 5, 6)}.get(subset.nst, (0,))
        elif subset.datatype == "protein":
            other = MIXED_MATRICES if stem == "MIXED" else StatedPrior("gtr")
            priors["aamodel"] = (
                StatedPrior("fixed", (MATRICES[stem.lower()],)) if stem.lower() in MATRICES else other
            )
            wanted = (0, 189, 190) if stem == "GTR20" else (0,)
        else:
            subset.datatype = "restriction" if stem.endswith("2") else "standard"
        self._count(stem, values, wanted)
        if len(values) == 1:
            priors["tratio"] = self._fixed(stem, values)
        elif values:
            rates = values if len(values) == wanted[-1] else (*values, 1.0)
            priors["revmat" if subset.datatype == "dna" else "aarevmat"] = fixed_vector(self._setting, rates)
        if equal:
            priors["statefreq"] = StatedPrior("equal")

    def _apply_term(self, subset: Subset, name: str, values: tuple[float, ...]) -> None:
        if gamma := _GAMMA.fullmatch(name):
            subset.gamma, subset.categories = True, int(gamma[1] or 4)
            if not 2 <= subset.categories <= MAX_CATEGORIES:
                raise self._setting.error(f"+G takes 2 to {MAX_CATEGORIES} categories", "Use +G4.")
            if values:
                subset.priors["shape"] = self._fixed("+G", values)
        elif name in ("I", "IO", "IU"):
            subset.invariant = True
            self._count("+I", values, (0, 1))
            if values and not 0 <= values[0] < 1:
                raise self._setting.error("the value of +I must be at least 0 and below 1", "Correct it.")
            if values:
                subset.priors["pinvar"] = StatedPrior("fixed", values, setting=self._setting)
        elif name in ("F", "FC", "FU", "FO", "FQ", "FE"):
            self._apply_frequencies(subset, name, values)
        elif name in _CODINGS and not values:
            subset.coding = _CODINGS[name]  # type: ignore[assignment]
        elif name == "EACH" and subset.datatype == "standard" and not values:
            subset.same_states = False
        elif re.fullmatch(r"R[0-9]*", name):
            raise self._setting.error(f"free rates (+{name}) are not supported", "Use +G4.")
        else:
            fix = "Use +I, +G, +F, +FO, +FQ or +ASC."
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

    def _fixed(self, name: str, values: tuple[float, ...]) -> StatedPrior:
        self._count(name, values, (0, 1))
        if values[0] <= 0:
            raise self._setting.error(f"the value of {name} must be above 0", "Correct it.")
        return StatedPrior("fixed", values, setting=self._setting)


def _unknown(stem: str) -> tuple[str, str]:
    if _GTR_SUBMODEL.fullmatch(stem):
        return (
            f"the model {stem} is not supported",
            "Use GTR, which contains it, or MIXED, which samples it too.",
        )
    if _OTHER_MODEL.fullmatch(stem):
        return f"the model {excerpt(stem)} is not supported", _CHOICES
    return f"{excerpt(stem)} is not a model", did_you_mean(stem, _STEMS, _CHOICES)


def model_name(subset: Subset) -> str:
    """For display."""
    priors = subset.priors
    stem, frequencies = _STEM_NAMES[subset.datatype](subset)
    terms = [stem, frequencies, {"variable": "ASC", "informative": "ASC_INF"}.get(subset.coding, "")]
    if subset.invariant:
        terms.append("I" + _braces(priors["pinvar"]))
    if subset.gamma:
        terms.append(f"G{subset.categories}" + _braces(priors["shape"]))
    return "+".join(filter(None, terms))


def _braces(choice: StatedPrior) -> str:
    shown = choice.family == "fixed" and len(choice.numbers) <= 6
    return "{" + ",".join(f"{number:g}" for number in choice.numbers) + "}" if shown else ""


def _frequencies(subset: Subset, unsaid: str) -> str:
    choice = subset.priors["statefreq"]
    return (
        ""
        if choice.family == unsaid
        else {"dirichlet": "FO", "equal": "FQ"}.get(choice.family, "F" + _braces(choice))
    )


def _dna_name(subset: Subset) -> tuple[str, str]:
    equal = subset.priors["statefreq"].family == "equal" and subset.nst != "mixed"
    stem = next(name for name, form in _DNA.items() if form == (subset.nst, equal))
    key = {"2": "tratio", "6": "revmat"}.get(subset.nst)
    return stem + (_braces(subset.priors[key]) if key else ""), _frequencies(
        subset, "equal" if equal else "dirichlet"
    )


def _protein_name(subset: Subset) -> tuple[str, str]:
    choice = subset.priors["aamodel"]
    if choice.family in ("gtr", "equalin"):
        return (
            ("GTR20", _frequencies(subset, "dirichlet"))
            if choice.family == "gtr"
            else ("Poisson", _frequencies(subset, "equal"))
        )
    stem = PROTEIN_MATRICES[int(choice.numbers[0])] if choice.family == "fixed" else "MIXED"
    return stem, "" if subset.matrix_frequencies else _frequencies(subset, "")


def _binary_name(subset: Subset) -> tuple[str, str]:
    return (
        ("JC2", "")
        if subset.priors["statefreq"].family == "equal"
        else ("GTR2", _frequencies(subset, "dirichlet"))
    )


_STEM_NAMES = {
    "dna": _dna_name,
    "protein": _protein_name,
    "restriction": _binary_name,
    "standard": lambda subset: ("MK", ""),
}
