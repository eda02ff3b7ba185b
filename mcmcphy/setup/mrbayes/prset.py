"""`prset`, and the `--prior` option that speaks its language."""

from __future__ import annotations

from collections.abc import Callable

from mcmcphy.formats.nexus import Command
from mcmcphy.formats.settings import Setting, expansions, keyword
from mcmcphy.model.components import TreePrior
from mcmcphy.model.parameter_types import Support
from mcmcphy.model.registry import components, site_parameter_types, time_parameter_types
from mcmcphy.setup import distributions
from mcmcphy.setup.distributions import POSITIVE, PROPORTION, fixed_vector, scalar, vector
from mcmcphy.setup.draft import DEFAULT_PRIORS, Draft, StatedPrior, Subset
from mcmcphy.setup.model_names import MATRICES, MIXED_MATRICES
from mcmcphy.setup.mrbayes.idle import idle_words
from mcmcphy.setup.mrbayes.lset import applied_settings, set_lack

_IDLE = idle_words("prset")
_DECLARED = {f"{each.keyword}pr": each for each in (*site_parameter_types(), *time_parameter_types())}
_ALIASES = {alias: key for key, declared in _DECLARED.items() for alias in declared.aliases}
_CLOCKS = {each.in_block: name for name, each in components(TreePrior).items() if each.in_block}
_OTHER_CLOCKS = {
    "fossilization": "the fossilized birth-death process",
    "speciestree": "the species-tree model",
    "speciestreecoalescence": "the species-tree model",
    "fixed": "a tree with fixed branch lengths",
}
_MATRICES = MATRICES | {"vt": MATRICES["mbvt"]}
_OTHER_BRANCHES = ("twoexp", "invgamdir")


def prset(draft: Draft, command: Command) -> list[str]:
    """Returns the keywords that cannot change the posterior."""
    idle = []
    keys = dict.fromkeys((*_READERS, *_SPECIAL, *_LACKING, *_IDLE))
    for key, setting, subsets in applied_settings(draft, command, keys, _ALIASES):
        if key in _SPECIAL or key in _READERS:
            set_prior(key, setting, subsets)
        elif key in _LACKING:
            _LACKING[key](setting, subsets)
        else:
            idle.append(key)
    return idle


def set_prior(key: str, setting: Setting, subsets: list[Subset]) -> None:
    if key in _SPECIAL:
        _SPECIAL[key](setting, subsets)
        return
    choice = _READERS[key](setting)
    for subset in subsets:
        subset.priors[key.removesuffix("pr")] = choice


def _proportion(setting: Setting) -> StatedPrior:
    choice = scalar(setting, PROPORTION, proportion=True)
    if choice == StatedPrior("fixed", (1.0,)):
        raise setting.error("the value must be below 1", "Correct it.")
    return choice


def _sampling_fraction(setting: Setting) -> StatedPrior:
    choice = scalar(setting, ("fixed",), proportion=True)
    if not choice.numbers[0]:
        raise setting.error("the value must be above 0", "Correct it.")
    return choice


def _symmetric(setting: Setting) -> StatedPrior:
    setting.choice(("symdir",))
    choice = vector(setting._replace(words=("dirichlet",)))
    if len(choice.numbers) != 1:
        raise setting.error("symdir takes 1 number", "Write symdir(concentration).")
    return StatedPrior("dirichlet", choice.numbers * 6, setting=choice.setting)


def _protein_model(setting: Setting) -> StatedPrior:
    if setting.choice(("fixed", "mixed")) == "mixed":
        chances = (
            fixed_vector(setting, setting.numbers()).numbers if setting.arguments else MIXED_MATRICES.numbers
        )
        if len(chances) not in (10, 11):
            raise setting.error("mixed takes 10 probabilities, or none", "Write aamodelpr=mixed.")
        return StatedPrior("categorical", chances, setting=setting)
    word, names = "".join(setting.items), (*MATRICES, "equalin", "gtr")
    name = (
        "blosum" if expansions(word, ("blosum",)) else keyword(word, names, "a protein model", setting.place)
    )
    return (
        StatedPrior("fixed", (_MATRICES[name],), setting=setting)
        if name in MATRICES
        else StatedPrior(name, setting=setting)
    )


def _node_ages(setting: Setting) -> StatedPrior:
    return StatedPrior(setting.choice(("unconstrained", "calibrated")), setting=setting)


def _frequencies(setting: Setting, subsets: list[Subset]) -> None:
    word = "".join(setting.items)
    if setting.choice(("dirichlet", "fixed")) == "fixed" and word.isalpha():
        family = keyword(word, ("equal", "empirical"), "a kind of fixed frequencies", setting.place)
        choice = StatedPrior("shared evenly" if family == "empirical" else family, setting=setting)
    else:
        choice = vector(setting)
    for subset in subsets:
        subset.priors["statefreq"] = choice
        # In a block, as in MrBayes, a protein matrix keeps its own. An option means what it says.
        subset.matrix_frequencies &= not setting.place.is_option


def _rates(setting: Setting, subsets: list[Subset]) -> None:
    family = "dirichlet" if setting.choice(("fixed", "variable", "dirichlet")) != "fixed" else "fixed"
    numbers = vector(setting._replace(words=("dirichlet",))).numbers or (1.0,)
    if family == "fixed" and setting.arguments:
        raise setting.error("fixed rates are all 1", "Write ratepr=fixed or ratepr=variable.")
    if len(numbers) not in (1, len(subsets)):
        raise setting.error(
            f"{len(numbers)} numbers are given for {len(subsets)}",
            "Give one for each partition it applies to.",
        )
    for place, subset in enumerate(subsets):
        subset.priors["rate"] = StatedPrior(family, (numbers[place % len(numbers)],), setting=setting)


def _topology(setting: Setting, subsets: list[Subset]) -> None:
    family = setting.choice(("uniform", "constraints", "fixed", "speciestree"))
    if family in ("constraints", "fixed") and not setting.items:
        raise setting.error("a name is missing", f"Write topologypr={family}(NAME).")
    for subset in subsets:
        subset.priors["topology"] = StatedPrior(
            family, names=tuple(map(str.lower, setting.items)), setting=setting
        )
        set_lack(
            subset,
            "topology",
            _OTHER_CLOCKS["speciestree"] * (family == "speciestree"),
            "Remove it.",
            setting,
        )


def _branches(setting: Setting, subsets: list[Subset]) -> None:
    kind = setting.choice(("unconstrained", "clock", "relaxedclock", "fixed"))
    rest = setting._replace(words=setting.words[1:])
    choice, lack, fix = None, "", "Use unconstrained: with gammadir, exp or uniform."
    if kind == "clock":
        process = (rest if rest.words else rest._replace(words=("uniform",))).choice(_OTHER_CLOCKS | _CLOCKS)
        choice = StatedPrior("clock", names=(_CLOCKS.get(process, "uniform"),), setting=setting)
        lack = "" if process in _CLOCKS else _OTHER_CLOCKS[process]
        fix = f"Use clock: with one of {', '.join(_CLOCKS)}."
    elif kind != "unconstrained":
        lack = _OTHER_CLOCKS.get(kind, "a relaxed clock")
    elif (
        rest.words and (family := rest.choice((*distributions.BRANCHES, *_OTHER_BRANCHES))) in _OTHER_BRANCHES
    ):
        lack = f"the {family} prior"
    elif rest.words:
        choice = distributions.branch_prior(rest)
    for subset in subsets:
        subset.priors["brlens"] = choice or DEFAULT_PRIORS["brlens"]
        set_lack(subset, "brlens", lack, fix, setting)


def _clock_variation(setting: Setting, subsets: list[Subset]) -> None:
    model = setting.choice(("strict", "cpp", "tk02", "igr", "bm", "ibr", "iln", "wn", "mixed"))
    for subset in subsets:
        set_lack(
            subset, "clockvar", "a relaxed clock" * (model != "strict"), "Use clockvarpr=strict.", setting
        )


def _sampling_strategy(setting: Setting, subsets: list[Subset]) -> None:
    strategy = setting.choice(("random", "diversity", "cluster", "fossiltip"))
    lack = f"{strategy} sampling" * (strategy in ("diversity", "cluster"))
    for subset in subsets:
        set_lack(subset, "samplestrat", lack, "Use samplestrat=random.", setting)


def _asymmetry(setting: Setting, subsets: list[Subset]) -> None:
    family = setting.choice(("fixed", "uniform", "exponential"))
    equal = family == "fixed" and bool(expansions("".join(setting.items), ("infinity",)))
    for subset in subsets:
        lack = "Mk with unequal state frequencies" * (subset.datatype == "standard" and not equal)
        set_lack(subset, "symdirihyper", lack, "Use symdirihyperpr=fixed(infinity).", setting)


_BY_SUPPORT: dict[Support, Callable[[Setting], StatedPrior]] = {
    Support.POSITIVE: scalar,
    Support.RATIO: lambda setting: scalar(setting, ("beta", *POSITIVE)),
    Support.PROPORTION: _proportion,
    Support.REAL: distributions.signed,
    Support.SIMPLEX: vector,
    Support.TIED_SIMPLEX: _symmetric,
}
_READERS: dict[str, Callable[[Setting], StatedPrior]] = {
    **{key: _BY_SUPPORT[each.support] for key, each in _DECLARED.items() if each.support in _BY_SUPPORT},
    "aamodelpr": _protein_model,
    "treeagepr": distributions.mrbayes_age,
    "sampleprob": _sampling_fraction,
    "nodeagepr": _node_ages,
}
_SPECIAL: dict[str, Callable[[Setting, list[Subset]], None]] = {
    "statefreqpr": _frequencies,
    "ratepr": _rates,
    "topologypr": _topology,
    "brlenspr": _branches,
    "clockvarpr": _clock_variation,
    "samplestrat": _sampling_strategy,
}
# Priors that ask for a model which no component provides.
_LACKING: dict[str, Callable[[Setting, list[Subset]], None]] = {"symdirihyperpr": _asymmetry}
