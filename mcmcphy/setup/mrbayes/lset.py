"""`lset`, `link` and `unlink`: the structure of each partition's model."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping

from mcmcphy.formats.limits import MAX_CATEGORIES
from mcmcphy.formats.nexus import Command
from mcmcphy.formats.ranges import Universe
from mcmcphy.formats.settings import Setting, keyword, settings_of
from mcmcphy.formats.text import excerpt
from mcmcphy.model.components import SiteRates, SubstitutionModel
from mcmcphy.model.registry import components, site_parameter_types, type_of
from mcmcphy.model.spec import Analysis
from mcmcphy.setup.draft import LINKABLE, Draft, Lack, Subset
from mcmcphy.setup.mrbayes.departures import differs
from mcmcphy.setup.mrbayes.idle import idle_words

_IDLE = idle_words("lset")
_KEYS = ("nst", "rates", "ngammacat", "coding", "ploidy", "nucmodel", "covarion", "parsmodel", *_IDLE)
_NST = dict(sorted((each.nst, name) for name, each in components(SubstitutionModel).items() if each.nst))
# A distribution of site rates, and whether there are invariable sites.
_RATES = {each.in_block: (name, False) for name, each in components(SiteRates).items() if each.in_block}
_RATES |= {"propinv": ("equal", True), "invgamma": ("gamma", True)}
_OTHER_RATES = {
    "adgamma": "the autocorrelated gamma model",
    "lnorm": "lognormal rate variation",
    "kmixture": "the mixture of free rates",
}
_NUCLEOTIDE_MODELS = {
    "4by4": "",
    "doublet": "the doublet model",
    "codon": "the codon model",
    "protein": "translating DNA to protein",
}
_CODINGS = ("all", "variable", "informative", "noabsencesites", "nopresencesites")
_OTHER_CODINGS = ("nosingletons", "nosingletonpresence", "nosingletonabsence")
# The parameters of tree priors, by the keywords of their priors.
_TIME_LINKS = {
    "popsize": "popsize",
    "speciation": "speciationrate",
    "extinction": "extinctionrate",
    "growth": "growthrate",
}
_LINKS = (*LINKABLE, "ratemultiplier", "topology", "brlens", *_TIME_LINKS.values(), *idle_words("link"))
_LINK_ALIASES = {"statefreqpr": "statefreq", "ratepr": "ratemultiplier"}
_LINK_ALIASES |= {alias: each.link for each in site_parameter_types() for alias in each.aliases}


def applied_settings(
    draft: Draft, command: Command, keys: Collection[str], aliases: Mapping[str, str]
) -> Iterator[tuple[str, Setting, list[Subset]]]:
    """Each setting, under its full keyword, with the subsets that `applyto` has chosen for it."""
    chosen, what = draft.subsets, "a prior" if "shapepr" in keys else "a setting of lset"
    for setting in settings_of(command):
        key = aliases.get(setting.key.lower()) or keyword(
            setting.key, ("applyto", *keys), what, setting.place
        )
        if key == "applyto":
            chosen = _subsets(draft, setting)
        else:
            yield key, setting, chosen


def _subsets(draft: Draft, setting: Setting) -> list[Subset]:
    if setting.words and setting.value().lower() != "all":
        raise setting.error("the partitions must be in parentheses", f"Write {setting.key}=(1,2).")
    if not setting.arguments:
        return draft.subsets
    count = len(draft.subsets)
    beyond = [item for item in setting.items if item.isdecimal() and int(item[:18]) > count]
    if beyond and count == 1:
        fix = 'Put "set partition=NAME;" before it.' if draft.from_block else "Give --partitions."
        raise setting.error(f"there is no partition {beyond[0]}: the data are not partitioned", fix)
    for item in setting.items if draft.from_block else ():
        if item.lower() != "all" and item and "all".startswith(item[:3].lower()):
            fault = differs(f'takes {excerpt(item)} for the word "all"')
            draft.messages.notes.append(str(setting.error(fault, "Give the partition's number.")))
    universe = Universe("partition", count, ["" if s.name.isdecimal() else s.name for s in draft.subsets])
    return [draft.subsets[number] for number in universe.select(setting.place.source, setting.arguments)]


def lset(draft: Draft, command: Command) -> list[str]:
    """Returns the keywords that cannot change the posterior."""
    idle = []
    for key, setting, subsets in applied_settings(draft, command, _KEYS, {"ncat": "ngammacat"}):
        if key == "coding":
            draft.last_coding = setting, subsets
        if key in _IDLE:
            idle.append(key)
        elif not [subset for subset in subsets if _set(subset, key, setting)]:
            draft.messages.notes.append(
                str(setting.error("the data type has no such setting, so it is ignored"))
            )
    return idle


def _set(subset: Subset, key: str, setting: Setting) -> bool:
    """False if the setting does not apply to the subset's data type."""
    molecular = subset.datatype in ("dna", "protein")
    if key == "nst":
        model = _NST[setting.choice(_NST)]
        subset.named_model = model if subset.datatype == "dna" else subset.named_model
        return subset.datatype == "dna"
    if key == "rates":
        return _set_rates(subset, setting, molecular)
    if key == "coding":
        return _set_coding(subset, setting, molecular)
    if key == "ngammacat":
        subset.categories = setting.integer(1, MAX_CATEGORIES)
    elif key == "ploidy":
        subset.ploidy = setting.choice(("haploid", "diploid", "zlinked"))
    elif key == "nucmodel":
        what = _NUCLEOTIDE_MODELS[setting.choice(_NUCLEOTIDE_MODELS)] * (subset.datatype == "dna")
        set_lack(subset, key, what, "Use nucmodel=4by4, or give -m.", setting)
    elif key == "covarion":
        set_lack(
            subset, key, "the covarion model" * (setting.yes() and molecular), "Use covarion=no.", setting
        )
    else:
        set_lack(subset, key, "the parsimony model" * setting.yes(), "Use parsmodel=no.", setting)
    return True


def set_lack(subset: Subset, key: str, what: str, fix: str, setting: Setting) -> None:
    """An empty `what` withdraws an earlier request."""
    subset.lacking.pop(key, None)
    if what:
        subset.lacking[key] = Lack(what, fix, setting)


def _set_rates(subset: Subset, setting: Setting, molecular: bool) -> bool:
    rates = setting.choice(_RATES | _OTHER_RATES)
    if rates in ("propinv", "invgamma", "adgamma") and not molecular:
        return False
    set_lack(subset, "rates", "" if rates in _RATES else _OTHER_RATES[rates], "Use rates=gamma.", setting)
    subset.site_rates, subset.invariant = _RATES.get(rates, ("equal", False))
    return True


def _set_coding(subset: Subset, setting: Setting, molecular: bool) -> bool:
    codings = {
        setting._replace(words=(word,)).choice((*_CODINGS, *_OTHER_CODINGS)) for word in _parts(setting)
    }
    if molecular:
        return False
    coding = "variable" if codings == {"noabsencesites", "nopresencesites"} else "|".join(sorted(codings))
    if subset.datatype == "standard" and coding in ("noabsencesites", "nopresencesites"):
        fix = "Use applyto for the restriction data, or use all, variable or informative."
        raise setting.error("this coding is for restriction data, but the partition is standard", fix)
    set_lack(
        subset, "coding", f"coding={coding}" * (coding not in _CODINGS), "Use coding=informative.", setting
    )
    if coding in _CODINGS:
        subset.coding = coding  # type: ignore[assignment]
    return True


def _parts(setting: Setting) -> list[str]:
    return setting.value().split("|")


def link(draft: Draft, command: Command, together: bool) -> None:
    for setting in settings_of(command):
        aliased = _LINK_ALIASES.get(setting.key.lower())
        key = aliased or keyword(
            setting.key, (*_LINKS, "all"), "a parameter that can be linked", setting.place
        )
        shared = draft.new_link()
        for subset in _subsets(draft, setting):
            number = shared if together else draft.new_link()
            subset.links |= dict.fromkeys(LINKABLE if key == "all" else (key,), number)
        draft.last_links[key] = setting


def refuse_unlinked_tree_priors(draft: Draft, analysis: Analysis, subsets: list[Subset]) -> None:
    """MrBayes accepts them, and then stops, since its one tree has only one prior."""
    for index in analysis.clock.parameters if analysis.clock else ():
        parameter = analysis.parameters[index]
        key = _TIME_LINKS.get(type_of(parameter).keyword, "")
        if parameter.prior.family != "fixed" and len({subset.links.get(key, 0) for subset in subsets}) > 1:
            raise draft.last_links[key].error("one tree cannot have several of these", "Remove it.")
