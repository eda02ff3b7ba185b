"""The prior on a tree's branch lengths or node ages."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcmcphy.formats.names import did_you_mean
from mcmcphy.formats.settings import Setting
from mcmcphy.formats.text import excerpt
from mcmcphy.jit.arrays import Floats, Ints
from mcmcphy.model.components import ClockModel, TreePrior
from mcmcphy.model.parameter_types import ParameterType
from mcmcphy.model.registry import components, time_parameter_types
from mcmcphy.model.spec import Clock, Parameter, Prior
from mcmcphy.setup.distributions import mrbayes_age, typical_value
from mcmcphy.setup.draft import DEFAULT_PRIORS, Draft, StatedPrior, Subset
from mcmcphy.setup.resolve_sites import scalar_parameter
from mcmcphy.setup.resolve_trees import named_constraints

CLOCK_PRIORS = ("treeage", "sampleprob", "nodeage", *(each.keyword for each in time_parameter_types()))

GENE_COPIES = {"haploid": 1.0, "diploid": 2.0, "zlinked": 1.5}
_TYPICAL_HEIGHT = 0.1  # substitutions a site


@dataclass
class ClockOptions:
    """What the command line adds to the priors in the draft."""

    root_age: StatedPrior | None = None
    tip_ages: Floats | None = None
    youngest_date: float | None = None


class ClockResolver:
    def __init__(self, draft: Draft, subset: Subset, taxa: Ints, parameters: list[Parameter]) -> None:
        self._draft, self._subset, self._taxa, self._parameters = draft, subset, taxa, parameters
        self._process = _tree_prior(subset)
        setting = subset.priors["brlens"].setting
        self._as_mrbayes = bool(setting and setting.key)  # it came from brlenspr, not from --clock
        self.used: list[StatedPrior] = []

    def resolve(self, options: ClockOptions) -> Clock:
        ages, calibrated_root = self._calibrations()
        ages = options.tip_ages if options.tip_ages is not None else ages
        span = float(ages.max() - ages.min())
        if span and not self._process.dated_tips:
            cause = f"dated tips need the coalescent, but the tree prior is {self._process.name}"
            raise self._subset.priors["brlens"].error(
                cause, "Use --tree-prior coalescent or clock:coalescence."
            )
        if options.tip_ages is None and ages.min():
            raise self._draft.calibrations[0].error(
                "no tip has age 0", "Count the ages from the youngest tip."
            )
        stated_root = options.root_age or calibrated_root
        root = stated_root or self._root_age()
        rate_type, *further = components(ClockModel)[self._subset.clock].parameters
        rate = self._prior(rate_type.keyword, rate_type.vague if span else None)
        self._check(root, rate, span)
        height, partial = self._height(root, rate, span), self._process.incomplete_sampling
        clock = Clock(
            tree_prior=self._process.name,
            rate=self._add(rate_type, rate, height),
            parameters=tuple(
                self._add(each, self._prior(each.keyword, each.vague), height)
                for each in (*self._process.parameters, *further)
            ),
            model=self._subset.clock,
            sampling_fraction=self._prior("sampleprob").numbers[0] if partial else 1.0,
            root_age=Prior(root.family, root.numbers) if root else None,
            taxa_are_data=partial and self._as_mrbayes,
            tip_ages=tuple(ages.tolist()) if span else (),
            youngest_date=options.youngest_date,
        )
        if self._as_mrbayes:
            self._draft.messages.warnings += self._process.unlike_mrbayes(clock, rate.family != "fixed")
        return clock

    def _prior(self, key: str, vague: Prior | None = None) -> StatedPrior:
        choice = self._subset.priors[key]
        self.used.append(choice)
        unsaid = vague and not choice.setting and not self._as_mrbayes
        return StatedPrior(vague.family, vague.arguments) if vague and unsaid else choice

    def _add(self, declared: ParameterType, choice: StatedPrior, height: float) -> int:
        per_substitution = declared.per_substitution_in_block and _is_from_block(choice)
        if declared.individuals_in_block and self._as_mrbayes:
            choice = _scaled(choice, GENE_COPIES[self._subset.ploidy])
        unit, power = _TYPICAL_HEIGHT if per_substitution else height, declared.time_power
        guess = declared.start * unit**power if power > 0 else declared.start / unit**-power
        parameter = scalar_parameter(declared, choice, guess)
        self._parameters.append(replace(parameter, per_substitution=per_substitution))
        return len(self._parameters) - 1

    def _root_age(self) -> StatedPrior | None:
        """In MrBayes most processes have one by default. Otherwise only those that need one do."""
        setting, process = self._subset.priors["treeage"].setting, self._process
        by_default = process.root_age or (self._as_mrbayes and process.heeds_treeagepr)
        stated = setting and (setting.place.is_option or process.heeds_treeagepr)
        return self._prior("treeage") if by_default or stated else None

    def _check(self, root: StatedPrior | None, rate: StatedPrior, span: float) -> None:
        if root and root.family == "offset":
            raise root.error(
                "an age prior with an offset is not supported", "Use uniform, gamma or lognormal."
            )
        if root and root.family in ("fixed", "uniform") and root.numbers[-1] <= span:
            raise root.error(
                f"the root must be older than the oldest tip, whose age is {span:g}", "Raise it."
            )
        if rate.family != "fixed" and not span and not (root and root.setting):
            self._draft.messages.warnings.append(
                "The clock rate and the ages cannot be told apart: the data show only their product, so each "
                "will follow its prior. Fix the rate, or give dated tips or a prior on the root's age."
            )
        elif rate.family == "fixed" and not rate.setting and (span or (root and root.setting)):
            self._draft.messages.warnings.append(
                "The clock rate is fixed at 1, so ages are in substitutions a site. "
                "If they are meant in years, give the rate a prior with --clock-rate or clockratepr."
            )

    def _height(self, root: StatedPrior | None, rate: StatedPrior, span: float) -> float:
        """A first guess at the root's age, for the scale of the starting values."""
        guess = 2 * span or _TYPICAL_HEIGHT / typical_value(rate, 1.0)
        return typical_value(root, guess) if root else guess

    def _calibrations(self) -> tuple[Floats, StatedPrior | None]:
        """The tips' ages and the root's prior, from `calibrate`."""
        draft, root = self._draft, None
        ages = np.zeros(len(draft.has_taxon))
        if self._prior("nodeage").family != "calibrated":
            for setting in draft.calibrations[:1]:
                draft.messages.warnings.append(
                    str(setting.error("calibrations count only with nodeagepr=calibrated"))
                )
            return ages[self._taxa], None
        enforced = {each.name.lower() for each in named_constraints(draft, self._subset.priors["topology"])}
        for setting in draft.calibrations:
            name, taxon = setting.key.lower(), draft.taxa.index.find(setting.key)
            clade = draft.constraints.get(name)
            if setting.words[:1] == ("unconstrained",) or (clade and name not in enforced):
                continue
            if clade.taxa[draft.has_taxon[clade.taxa]].size == len(self._taxa) if clade else name == "root":
                root = mrbayes_age(setting)
            elif clade:
                raise setting.error("calibrating a node other than the root is not supported", "Remove it.")
            elif taxon is None:
                fix = did_you_mean(name, [*draft.constraints, *draft.alignment.names], "Correct it.")
                raise setting.error(f"{excerpt(setting.key)} is not a taxon or a constraint", fix)
            else:
                ages[taxon] = _tip_age(setting)
        return ages[self._taxa], root


def _is_from_block(choice: StatedPrior) -> bool:
    return bool(choice.setting and not choice.setting.place.is_option)


def _tree_prior(subset: Subset) -> TreePrior:
    """The one that was named, or one that extends it by a parameter which was given a prior of its own."""
    stated = subset.priors["brlens"]
    named = components(TreePrior)[stated.names[0]]

    def asks_for(key: str) -> bool:
        overridden = stated.setting and stated.setting.place.is_option and _is_from_block(subset.priors[key])
        return subset.priors[key] != DEFAULT_PRIORS[key] and not overridden

    for other in components(TreePrior).values():
        further = [each.keyword for each in other.parameters if each not in named.parameters]
        if other.extends == named.name and any(map(asks_for, further)):
            return other
    return named


def _tip_age(setting: Setting) -> float:
    numbers = setting.numbers()
    if [word.lower()[:1] for word in setting.words] != ["f"] or len(numbers) != 1 or numbers[0] < 0:
        raise setting.error("a tip whose age is not one fixed number is not supported", "Use fixed(AGE).")
    return numbers[0]


def _scaled(choice: StatedPrior, factor: float) -> StatedPrior:
    """The prior of the variable times `factor`."""
    first, last = choice.numbers[0], choice.numbers[-1]
    numbers = {
        "exponential": (first / factor,),
        "gamma": (first, last / factor),
        "lognormal": (first + math.log(factor), last),
    }.get(choice.family, tuple(number * factor for number in choice.numbers))
    return StatedPrior(choice.family, numbers, setting=choice.setting)


def check_one_tree(draft: Draft, subsets: Sequence[Subset]) -> None:
    """In MrBayes, partitions whose tree priors differ get trees or branch lengths of their own."""
    clock = subsets[0].priors["brlens"].family == "clock"
    for key, what in (("topology", "topologies"), ("brlens", "branch lengths")):
        fix = "Remove it" + ", and use ratepr=variable to let the partitions' rates differ." * (
            key == "brlens"
        )
        if len({subset.links.get(key, 0) for subset in subsets}) > 1:
            raise draft.last_links[key].error(f"unlinked {what} are not supported", fix.rstrip(".") + ".")
        for each in (key, *(CLOCK_PRIORS if clock and key == "brlens" else ())):
            choices = [subset.priors[each] for subset in subsets]
            if len(set(choices)) > 1:
                stated = next(choice for choice in choices if choice != DEFAULT_PRIORS[each])
                cause = (
                    f"the partitions' priors differ, which means unlinked {what}, and those are not supported"
                )
                raise stated.error(cause, "Use applyto=(all).")
