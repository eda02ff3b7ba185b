"""The options that change a draft's partitions and substitution models."""

from __future__ import annotations

import numpy as np

from mcmcphy.data.characters import DataType
from mcmcphy.errors import InputError
from mcmcphy.formats.names import listing
from mcmcphy.formats.symbols import DATATYPES, TYPE_NAMES
from mcmcphy.formats.text import FilePath, OptionSource, Place, excerpt
from mcmcphy.setup.draft import LINKABLE, Draft, Part, StatedPrior, Subset, new_subset
from mcmcphy.setup.model_names import DEFAULT_MODELS, MATRICES, NamedModel, split_models
from mcmcphy.setup.odd_data import handle_odd_sequences
from mcmcphy.setup.partition_models import DNA_EMPIRICAL, is_only_a_type
from mcmcphy.setup.partitions import datatypes_of, own_parts, read_parts

# In the first release a partition file's models came before -m, so a file with only its components still does.
_FIRST_COMPONENTS = {"F81", "HKY", "GTR", "MIXED", "GTR20", "empirical", "MK", "GTR2", "equal", "gamma"}


def choose_models(draft: Draft, partitions: FilePath | None, model: str | None) -> None:
    """A model in a partition file comes before `-m`, which comes before a block's."""
    parts = _parts(draft, partitions)
    if parts:
        _use_parts(draft, parts)
    if parts or not draft.from_block:
        for subset in draft.subsets:
            subset.links |= {key: draft.new_link() for key in LINKABLE}
            subset.priors["rate"] = StatedPrior("dirichlet", (1.0,))
    place = Place(OptionSource(model or "", "-m"))
    if not draft.from_block:
        for subset in draft.subsets:
            NamedModel(DEFAULT_MODELS[subset.datatype], place).apply(subset)
    given = [] if model is None else [NamedModel(text, place) for text in split_models(model) or [""]]
    if given:
        _use_models(draft, given, place)
    _use_models_of_parts(draft, parts, {datatype for each in given for datatype in each.datatypes})
    handle_odd_sequences(draft)


def _use_models_of_parts(draft: Draft, parts: list[Part], overridden: set[DataType]) -> None:
    """They were chosen together, so if `-m` replaces one, it replaces all those of its data types."""
    named = [
        (part._replace(model="GTR+F+G4") if part.model == DNA_EMPIRICAL else part, subset)
        for part, subset in zip(parts, draft.subsets, strict=False)
        if (part.model and not is_only_a_type(part.model))
        or (part.model == DNA_EMPIRICAL and "dna" not in overridden)
    ]
    faults = [(fault, subset) for part, subset in named if (fault := _fault(draft, part, subset))]
    for fault, subset in faults:
        if subset.datatype not in overridden:
            fix = f"{fault.fix} To keep the partitions and replace their models, give -m, as in "
            raise InputError(
                fault.cause, f"{fix}-m {DEFAULT_MODELS[subset.datatype]}.", fault.path, fault.line
            )
    if faults:
        fault = faults[0][0]
        cause = f"{fault.cause}, so -m replaces the models that this file names"
        draft.messages.warnings.append(str(InputError(cause, "", fault.path, fault.line)))
        named = [(part, subset) for part, subset in named if subset.datatype not in overridden]
    elif any(subset.datatype in overridden and _is_newer(part, subset) for part, subset in named):
        draft.messages.warnings.append(
            "-m replaces the models that the partition file names. To use those, leave it out."
        )
        named = [(part, subset) for part, subset in named if subset.datatype not in overridden]
    elif kept := [subset.name for _, subset in named if subset.datatype in overridden]:
        draft.messages.notes.append(f"The partition file's models come before -m, for {listing(kept)}.")
    for part, subset in named:
        _apply(draft, NamedModel(part.model, part.place), subset, part.place)
    if even := [subset.name for part, subset in named if part.model.lower().removesuffix("+f") in MATRICES]:
        draft.messages.notes.append(
            f"Every site of {listing(even)} has the same rate. For gamma rates, which RAxML takes from its "
            "command line, add +G4 to the model in the partition file."
        )


def _is_newer(part: Part, subset: Subset) -> bool:
    trial = subset.copy(part.name, part.sites[:0])
    NamedModel(part.model, part.place).apply(trial)
    return not {trial.substitution.name, trial.site_rates} <= _FIRST_COMPONENTS


def _fault(draft: Draft, part: Part, subset: Subset) -> InputError | None:
    """Why the part's model cannot be used, found by trying it on a copy with no sites."""
    try:
        _apply(draft, NamedModel(part.model, part.place), subset.copy(part.name, part.sites[:0]), part.place)
    except InputError as error:
        return error
    return None


def _parts(draft: Draft, partitions: FilePath | None) -> list[Part]:
    if partitions == "none":
        divisions = draft.alignment.divisions()
        place = Place(draft.alignment.source)
        return [
            Part("all" if len(divisions) == 1 else TYPE_NAMES[kind], sites, place)
            for kind, sites in divisions
        ]
    if partitions is not None:
        return read_parts(draft, partitions)
    for name in draft.unused_partitionings[:1]:
        draft.messages.notes.append(
            f"The partition {excerpt(name)} is defined but, as in MrBayes, not used. "
            'To use it, add "set partition=NAME;" or give --partitions NAME.'
        )
    return [] if draft.from_block else own_parts(draft)


def _use_parts(draft: Draft, parts: list[Part]) -> None:
    """Each part starts from the model that its first site had."""
    owner, subsets = draft.owners(), []
    for part, datatype in zip(parts, datatypes_of(draft, parts), strict=True):
        before, datatype = draft.subsets[owner[part.sites[0]]], _part_type(draft, part, datatype)
        same = before.datatype == datatype
        subsets.append(
            before.copy(part.name, part.sites) if same else new_subset(part.name, datatype, part.sites)
        )
    draft.subsets = subsets


def _part_type(draft: Draft, part: Part, whole: DataType) -> DataType:
    """FASTA and PHYLIP cannot say that they mix data types, but their partition file can."""
    word = part.model.lower()
    if not word:
        return whole
    found = whole if draft.alignment.declared else draft.alignment.datatype_at(part.sites)
    if is_only_a_type(word):
        named: tuple[DataType, ...] = (DATATYPES.get(word, "dna"),)
    else:
        try:
            named = NamedModel(part.model, part.place).datatypes
        except InputError:  # it is refused later, unless -m replaces it
            return found if _has_data(draft, part) else whole
    if not (draft.alignment.declared or _has_data(draft, part)):
        return whole if whole in named else named[0]
    if {found, *named} <= {"standard", "restriction"}:
        return named[0]
    if found in named or (whole in named and whole == "protein" and found == "dna"):
        return found if found in named else whole
    cause = _mismatch(part.model, named[0], part.name, found)
    raise part.place.error(cause, "Correct the model or the sites, or give --datatype.")


def _has_data(draft: Draft, part: Part) -> bool:
    return any(row[part.sites].tobytes().strip(b"-?X") for row in draft.alignment.cells)


def _use_models(draft: Draft, models: list[NamedModel], place: Place) -> None:
    """One for each partition, or one for each data type that is to change."""
    subsets = draft.subsets
    if len(models) == len(subsets) and all(
        s.datatype in m.datatypes for m, s in zip(models, subsets, strict=True)
    ):
        for model, subset in zip(models, subsets, strict=True):
            _apply(draft, model, subset, place)
        return
    for subset in subsets:
        fitting = [model for model in models if subset.datatype in model.datatypes]
        if len(fitting) > 1:
            cause = f"there are {len(models)} models for {len(subsets)} partition{'s' * (len(subsets) > 1)}"
            raise place.error(cause, "Give one model for each partition, or one for each data type.")
        for model in fitting:
            _apply(draft, model, subset, place)
    for model in models:
        if not any(subset.datatype in model.datatypes for subset in subsets):
            _apply(draft, model, subsets[0], place)


def _mismatch(model: str, meant: DataType, name: str, found: DataType) -> str:
    data = "these data are" if name == "all" else f"{excerpt(name)} is"
    return f"{excerpt(model)} is for {TYPE_NAMES[meant]} data, but {data} {TYPE_NAMES[found]}"


def _apply(draft: Draft, model: NamedModel, subset: Subset, place: Place) -> None:
    if subset.datatype not in model.datatypes:
        cause = _mismatch(model.text, model.datatypes[0], subset.name, subset.datatype)
        suggested = DEFAULT_MODELS[subset.datatype]
        raise place.error(cause, f"Use a model such as {suggested}, or correct the type with --datatype.")
    model.apply(subset)
    draft.ordered[subset.sites] |= np.bool_(model.ordered)
