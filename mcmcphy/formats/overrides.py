"""The options that change a plan's partitions and substitution models."""

from __future__ import annotations

import numpy as np

from mcmcphy.formats.model_names import DEFAULT_MODELS, NamedModel, split_models
from mcmcphy.formats.partitions import datatypes_of, own_parts, read_parts
from mcmcphy.formats.plan import LINKABLE, Choice, Part, Plan, Subset, new_subset
from mcmcphy.formats.symbols import DATATYPES, TYPE_NAMES, count_cells, detect_datatype
from mcmcphy.formats.text import FilePath, OptionSource, Place, excerpt
from mcmcphy.model.spec import DataType


def choose_models(plan: Plan, partitions: FilePath | None, model: str | None) -> None:
    """A model in a partition file comes before `-m`, which comes before a block's."""
    parts = _parts(plan, partitions)
    if parts:
        _use_parts(plan, parts)
    if parts or not plan.from_block:
        for subset in plan.subsets:
            subset.links |= {key: plan.new_link() for key in LINKABLE}
            subset.priors["rate"] = Choice("dirichlet", (1.0,))
    place = Place(OptionSource(model or "", "-m"))
    if not plan.from_block:
        for subset in plan.subsets:
            NamedModel(DEFAULT_MODELS[subset.datatype], place).apply(subset)
    if model is not None:
        _use_models(plan, [NamedModel(text, place) for text in split_models(model) or [""]], place)
    for part, subset in zip(parts, plan.subsets, strict=False):
        if part.model and part.model.lower() not in DATATYPES:
            _apply(plan, NamedModel(part.model, part.place), subset, part.place)


def _parts(plan: Plan, partitions: FilePath | None) -> list[Part]:
    if partitions == "none":
        divisions = plan.alignment.divisions()
        place = Place(plan.alignment.source)
        return [
            Part("all" if len(divisions) == 1 else TYPE_NAMES[kind], sites, place)
            for kind, sites in divisions
        ]
    if partitions is not None:
        return read_parts(plan, partitions)
    for name in plan.unused_partitionings[:1]:
        plan.messages.notes.append(
            f"The partition {excerpt(name)} is defined but, as in MrBayes, not used. "
            'To use it, add "set partition=NAME;" or give --partitions NAME.'
        )
    return [] if plan.from_block else own_parts(plan)


def _use_parts(plan: Plan, parts: list[Part]) -> None:
    """Each part starts from the model that its first site had."""
    owner, subsets = plan.owners(), []
    for part, datatype in zip(parts, datatypes_of(plan, parts), strict=True):
        before, datatype = plan.subsets[owner[part.sites[0]]], _part_type(plan, part, datatype)
        same = before.datatype == datatype
        subsets.append(
            before.copy(part.name, part.sites) if same else new_subset(part.name, datatype, part.sites)
        )
    plan.subsets = subsets


def _part_type(plan: Plan, part: Part, whole: DataType) -> DataType:
    """FASTA and PHYLIP cannot say that they mix data types, but their partition file can."""
    word = part.model.lower()
    if not word:
        return whole
    named = (DATATYPES[word],) if word in DATATYPES else NamedModel(part.model, part.place).datatypes
    found = (
        whole
        if plan.alignment.declared
        else detect_datatype(count_cells(plan.alignment.cells[:, part.sites]))
    )
    if {found, *named} <= {"standard", "restriction"}:
        return named[0]
    if found in named or (whole in named and whole == "protein" and found == "dna"):
        return found if found in named else whole
    cause = _mismatch(part.model, named[0], part.name, found)
    raise part.place.error(cause, "Correct the model or the sites, or give --datatype.")


def _use_models(plan: Plan, models: list[NamedModel], place: Place) -> None:
    """One for each partition, or one for each data type that is to change."""
    subsets = plan.subsets
    if len(models) == len(subsets) and all(
        s.datatype in m.datatypes for m, s in zip(models, subsets, strict=True)
    ):
        for model, subset in zip(models, subsets, strict=True):
            _apply(plan, model, subset, place)
        return
    for subset in subsets:
        fitting = [model for model in models if subset.datatype in model.datatypes]
        if len(fitting) > 1:
            cause = f"there are {len(models)} models for {len(subsets)} partition{'s' * (len(subsets) > 1)}"
            raise place.error(cause, "Give one model for each partition, or one for each data type.")
        for model in fitting:
            _apply(plan, model, subset, place)
    for model in models:
        if not any(subset.datatype in model.datatypes for subset in subsets):
            _apply(plan, model, subsets[0], place)


def _mismatch(model: str, meant: DataType, name: str, found: DataType) -> str:
    data = "these data are" if name == "all" else f"{excerpt(name)} is"
    return f"{excerpt(model)} is for {TYPE_NAMES[meant]} data, but {data} {TYPE_NAMES[found]}"


def _apply(plan: Plan, model: NamedModel, subset: Subset, place: Place) -> None:
    if subset.datatype not in model.datatypes:
        cause = _mismatch(model.text, model.datatypes[0], subset.name, subset.datatype)
        suggested = DEFAULT_MODELS[subset.datatype].replace("+EACH", "")
        raise place.error(cause, f"Use a model such as {suggested}, or correct the type with --datatype.")
    model.apply(subset)
    plan.ordered[subset.sites] |= np.bool_(model.ordered)
