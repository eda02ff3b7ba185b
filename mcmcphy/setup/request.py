"""From an input file and options to a frozen, validated analysis."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from typing import Any, Unpack

import numpy as np

from mcmcphy.errors import InputError
from mcmcphy.formats.nexus import option_command
from mcmcphy.formats.settings import Setting, value_of
from mcmcphy.formats.symbols import DATATYPES
from mcmcphy.formats.text import FilePath
from mcmcphy.model.components import ClockModel, TreePrior
from mcmcphy.model.registry import components
from mcmcphy.model.spec import Analysis, Prior
from mcmcphy.setup import resolve
from mcmcphy.setup.block_files import BlockFiles
from mcmcphy.setup.distributions import branch_prior, scalar
from mcmcphy.setup.draft import DEFAULT_PRIORS, BlockOptions, Draft, StatedPrior
from mcmcphy.setup.mrbayes.departures import note_departures
from mcmcphy.setup.mrbayes.held import hold_still
from mcmcphy.setup.mrbayes.lset import link, refuse_unlinked_tree_priors
from mcmcphy.setup.mrbayes.prset import prset
from mcmcphy.setup.options import ModelOptions, refuse_unknown
from mcmcphy.setup.overrides import choose_models
from mcmcphy.setup.resolve_clock import ClockOptions, ClockResolver, check_one_tree
from mcmcphy.setup.resolve_sites import SiteResolver, active_subsets
from mcmcphy.setup.resolve_trees import TreeResolver, taxa_named
from mcmcphy.setup.script import read_draft
from mcmcphy.setup.tip_dates import TipDates, has_dates, tip_dates
from mcmcphy.tree.phylogeny import Phylogeny

_TREE_PRIOR_ALIASES = {
    alias: name for each in components(TreePrior).values() for alias, name in each.aliases.items()
}
_CLOCK_OPTIONS = ("clock", "tree_prior", "clock_rate", "root_age", "dates")


@dataclass(frozen=True, eq=False)
class Request:
    analysis: Analysis
    run: BlockOptions
    start_trees: tuple[Phylogeny, ...]  # binary, and rooted exactly if there is a clock
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    names: tuple[str, ...]  # these are the file's, before `delete` and `exclude`
    sites: int
    files: BlockFiles | None = None  # what a MrBayes block asks to have written
    executed: tuple[str, ...] = ()
    dates: TipDates | None = None

    @property
    def taxa(self) -> int:
        return len(self.names)


def read_analysis(
    path: FilePath, *, start_tree: FilePath | None = None, **options: Unpack[ModelOptions]
) -> Request:
    """`start_tree` is a file of trees, or one of the words random, parsimony and perturbed."""
    refuse_unknown(options, ModelOptions)
    datatype = _value(options, "datatype")
    word = datatype and (
        datatype.value().lower() if datatype.value().lower() in DATATYPES else datatype.choice(DATATYPES)
    )
    draft, run = read_draft(path, DATATYPES[word] if word else None)
    _apply_options(draft, options)
    if start_tree in ("random", "parsimony", "perturbed"):
        run.start, start_tree, draft.start_trees = start_tree, None, []  # type: ignore[assignment]
    analysis, trees, dates = _freeze(draft, options)
    if hold_still(draft, analysis, options):
        analysis, trees, dates = _freeze(draft, options)
    refuse_unlinked_tree_priors(draft, analysis, active_subsets(draft))
    if draft.from_block and not options.get("model"):
        note_departures(draft, analysis)
    start_trees = trees.start_trees(start_tree) if start_tree or run.start in (None, "user") else ()
    if start_trees or run.start == "user":
        run.start = "user" if start_trees else None
    resolve.warn_about_sequences(draft, analysis)
    resolve.warn_about_coding(draft, analysis)
    notes, warnings = (tuple(dict.fromkeys(said)) for said in (draft.messages.notes, draft.messages.warnings))
    names, sites, executed = draft.alignment.names, draft.alignment.sites, tuple(draft.executed)
    return Request(analysis, run, start_trees, notes, warnings, names, sites, draft.files, executed, dates)


def _value(options: ModelOptions, name: str) -> Setting | None:
    given = options.get(name)
    return None if given is None else value_of(option_command("--" + name.replace("_", "-"), str(given)))


def _each(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | PathLike) else list(given or ())


def _apply_options(draft: Draft, options: ModelOptions) -> None:
    choose_models(draft, options.get("partitions"), options.get("model"))
    for name in ("unlink", "link"):
        for text in _each(options.get(name)):
            link(draft, option_command(f"--{name}", text), together=name == "link")
    for text in _each(options.get("prior")):
        for key in prset(draft, option_command("--prior", text.strip().rstrip(";"))):
            draft.messages.warnings.append(f"--prior {key} has no effect: the model has no such parameter.")
    if choice := _tree_prior(draft, options):
        for subset in draft.subsets:
            subset.priors["brlens"] = choice
            subset.lacking.pop("brlens", None)
            subset.links.pop("brlens", None)
    for subset in draft.subsets:
        if rate := _value(options, "clock_rate"):
            subset.priors["clockrate"] = scalar(rate)
        if clock := _value(options, "clock"):
            subset.clock = clock.choice((*components(ClockModel), "none"))
            subset.lacking.pop("clockvar", None)
        if options.get("topology") or options.get("constraint"):
            subset.priors["topology"] = DEFAULT_PRIORS["topology"]
    if groups := [
        taxa_named(draft, "--outgroup", names)[0] for names in _each(options.get("outgroup")) if names
    ]:
        draft.outgroup = np.unique(np.concatenate(groups))


def _tree_prior(draft: Draft, options: ModelOptions) -> StatedPrior | None:
    """What the options put in the place of brlenspr. Any option of a clock turns the clock on."""
    clock, process, branches = (_value(options, name) for name in ("clock", "tree_prior", "branch_prior"))
    timed = _clock_options_given(options)
    model = clock.choice((*components(ClockModel), "none", "relaxed")) if clock else None
    if clock and model == "relaxed":
        raise clock.error("a relaxed clock is not supported", "Use --clock strict.")
    unwanted = model == "none"
    if branches or unwanted:
        if clashing := timed[unwanted:]:
            flag, other = clashing[0].replace("_", "-"), "--branch-prior" if branches else "--clock none"
            cause = f"--{flag} is for time trees, and {other} for trees with no clock"
            raise InputError(cause, "Give only one of them.")
        if branches:
            return branch_prior(branches._replace(words=branches.words[-1:]))
        return DEFAULT_PRIORS["brlens"] if draft.subsets[0].priors["brlens"].family == "clock" else None
    if process:
        name = _TREE_PRIOR_ALIASES.get(process.value().lower()) or process.choice(components(TreePrior))
        return StatedPrior("clock", names=(name,), setting=process)
    if timed and draft.subsets[0].priors["brlens"].family != "clock":
        return StatedPrior("clock", names=("coalescent" if has_dates(draft, options) else "uniform",))
    return None


def _clock_options_given(options: ModelOptions) -> list[str]:
    given = [name for name in _CLOCK_OPTIONS if options.get(name) is not None]
    return [name for name in given if name != "dates" or options["dates"] != "none"]


def _freeze(draft: Draft, options: ModelOptions) -> tuple[Analysis, TreeResolver, TipDates | None]:
    taxa, subsets = resolve.included_taxa(draft), active_subsets(draft)
    resolve.refuse_what_is_lacking(subsets)
    check_one_tree(draft, subsets)
    sites = SiteResolver(draft, taxa)
    partitions, parameters = sites.resolve(subsets)
    lengths, used, clock = subsets[0].priors["brlens"], sites.used, None
    dates = tip_dates(draft, taxa, options, lengths.family == "clock" and bool(_clock_options_given(options)))
    if lengths.family == "clock":
        timer = ClockResolver(draft, subsets[0], taxa, parameters)
        clock = timer.resolve(_clock_options(options, dates))
        used = used + timer.used
    resolve.report_idle_priors(draft, subsets, used)
    resolve.warn_about_linked_frequencies(draft, subsets)
    resolve.warn_about_empirical_frequencies(draft, subsets)
    trees = TreeResolver(draft, taxa, rooted=clock is not None)
    trees.use_block(subsets[0].priors["topology"])
    for given in _each(options.get("constraint")):
        trees.constrain(given)
    if topology := options.get("topology"):
        trees.fix(*trees.read(topology)[0])
    analysis = Analysis(
        taxa=tuple(draft.alignment.names[taxon] for taxon in taxa),
        partitions=tuple(partitions),
        parameters=tuple(parameters),
        branch_prior=None if clock else Prior(lengths.family, lengths.numbers),
        clock=clock,
        constraints=trees.constraints(),
        fixed_topology=trees.topology,
        outgroup=tuple(trees.included(draft.outgroup).tolist()),
    )
    return analysis, trees, dates


def _clock_options(options: ModelOptions, dates: TipDates | None) -> ClockOptions:
    root_age = _value(options, "root_age")
    found = ClockOptions(root_age=scalar(root_age) if root_age else None)
    if dates:
        found.tip_ages, found.youngest_date = dates.ages, dates.youngest_date
    return found
