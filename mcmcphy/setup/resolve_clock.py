"""The prior on a tree's branch lengths or node ages."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcmcphy.formats.names import did_you_mean
from mcmcphy.formats.settings import Setting
from mcmcphy.formats.text import excerpt
from mcmcphy.jit.arrays import Floats, Ints
from mcmcphy.model.spec import Clock, Parameter, ParameterKind, Prior
from mcmcphy.setup.distributions import mrbayes_age, typical_value
from mcmcphy.setup.draft import DEFAULT_PRIORS, Draft, StatedPrior, Subset
from mcmcphy.setup.resolve_sites import scalar_parameter
from mcmcphy.setup.resolve_trees import named_constraints

CLOCK_PRIORS = ("treeage", "speciation", "extinction", "sampleprob", "popsize", "clockrate", "nodeage")

# MrBayes's defaults suit only trees of a few substitutions in height, so without a block these stand in.
_ANY_SCALE = StatedPrior("lognormal", (0.0, 5.0))
_RATE_A_YEAR = StatedPrior("lognormal", (-7.0, 3.0))
_GENE_COPIES = {"haploid": 1.0, "diploid": 2.0, "zlinked": 1.5}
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
        self._process = subset.priors["brlens"].names[0]
        setting = subset.priors["brlens"].setting
        self._as_mrbayes = bool(setting and setting.key)  # it came from brlenspr, not from --clock
        self.used: list[StatedPrior] = []

    def resolve(self, options: ClockOptions) -> Clock:
        ages, calibrated_root = self._calibrations()
        ages = options.tip_ages if options.tip_ages is not None else ages
        span = float(ages.max() - ages.min())
        if span and self._process != "coalescent":
            cause = f"dated tips need the coalescent, but the tree prior is {self._process}"
            raise self._subset.priors["brlens"].error(
                cause, "Use --tree-prior coalescent or clock:coalescence."
            )
        if options.tip_ages is None and ages.min():
            raise self._draft.calibrations[0].error(
                "no tip has age 0", "Count the ages from the youngest tip."
            )
        stated_root = options.root_age or calibrated_root
        root = stated_root or self._root_age()
        rate = self._prior("clockrate", _RATE_A_YEAR if span else None)
        self._check(root, rate, span)
        height = self._height(root, rate, span)
        return Clock(
            rate=self._add("clock_rate", rate, _TYPICAL_HEIGHT / height),
            root_age=Prior(root.family, root.numbers) if root else None,
            tip_ages=tuple(ages.tolist()) if span else (),
            youngest_date=options.youngest_date,
            **self._process_fields(height),
        )

    def _prior(self, key: str, without_block: StatedPrior | None = None) -> StatedPrior:
        choice = self._subset.priors[key]
        self.used.append(choice)
        return without_block if without_block and not choice.setting and not self._as_mrbayes else choice

    def _add(self, kind: ParameterKind, choice: StatedPrior, guess: float) -> int:
        self._parameters.append(scalar_parameter(kind, choice, guess))
        return len(self._parameters) - 1

    def _root_age(self) -> StatedPrior | None:
        """MrBayes has one for every process but the coalescent. Else only the uniform prior needs one."""
        setting = self._subset.priors["treeage"].setting
        by_default = self._process == "uniform" or (self._as_mrbayes and self._process != "coalescent")
        stated = setting and (setting.place.is_option or self._process != "coalescent")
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

    def _process_fields(self, height: float) -> dict:
        process = self._process
        if process == "uniform":
            return {"tree_prior": process}
        if process == "coalescent":
            copies = _GENE_COPIES[self._subset.ploidy] if self._as_mrbayes else 1.0
            size = _scaled(self._prior("popsize", _ANY_SCALE), copies)
            return {"tree_prior": process, "population_size": self._add("population_size", size, height / 2)}
        growth = math.log(len(self._taxa) / 2) / height
        fields: dict = {
            "net_diversification": self._add(
                "net_diversification", self._prior("speciation", _ANY_SCALE), growth
            )
        }
        if process == "birth-death":
            fields["turnover"] = self._add("turnover", self._prior("extinction"), 0.3)
            fields["sampling_fraction"] = self._prior("sampleprob").numbers[0]
            fields["taxa_are_data"] = self._as_mrbayes
            if self._as_mrbayes and fields["sampling_fraction"] < 1:
                self._draft.messages.warnings.append(
                    "With sampleprob below 1, MrBayes 3.2.7a departs from the density of the birth-death "
                    "process. mcmcphy does not, so the root's age and the rates may differ from its."
                )
        return {"tree_prior": process, **fields}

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
