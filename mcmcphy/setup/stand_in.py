"""An analysis from a model's name alone, for simulating data that do not exist yet."""

from __future__ import annotations

import string

import numpy as np

from mcmcphy.data.characters import DNA_STATES, PROTEIN_STATES
from mcmcphy.errors import InputError
from mcmcphy.formats.plain_alignments import read_plain_alignment
from mcmcphy.formats.text import OptionSource, Place, Source
from mcmcphy.model.spec import Analysis
from mcmcphy.setup.draft import Draft, Messages
from mcmcphy.setup.model_names import NamedModel
from mcmcphy.setup.overrides import choose_models
from mcmcphy.setup.resolve_sites import SiteResolver


def stand_in_analysis(model: str, states: int | None) -> tuple[Analysis, str]:
    """The model on one site that has every state twice, which any coding allows; and the states' symbols."""
    place = Place(OptionSource(model, "-m"))
    datatype = NamedModel(model, place).datatypes[0]
    if states is not None and not 2 <= states <= len(string.digits):
        raise InputError(f"{states} states cannot be simulated", f"Ask for 2 to {len(string.digits)}.")
    symbols = {"dna": DNA_STATES, "protein": PROTEIN_STATES}.get(datatype, string.digits[: states or 2])
    alignment = read_plain_alignment(
        Source("".join(f">{n}\n{state}\n" for n, state in enumerate(symbols * 2)))
    )
    alignment.declared = [(datatype, np.zeros(1, np.int32))]
    draft = Draft(alignment, Messages())
    choose_models(draft, None, model)
    (subset,) = draft.subsets
    if states not in (None, 2 if subset.datatype == "restriction" else len(symbols)):
        raise place.error(f"this model cannot have {states} states", "Leave out --states, or use MK.")
    if subset.priors["statefreq"].family == "empirical":
        raise place.error("+F counts frequencies in data, and there are none", "Write +F{...}, +FQ or +FO.")
    partitions, parameters = SiteResolver(draft, np.arange(len(alignment.rows), dtype=np.int32)).resolve(
        [subset]
    )
    return Analysis(alignment.names, tuple(partitions), tuple(parameters), None), symbols
