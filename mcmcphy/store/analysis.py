"""An analysis as JSON text and named arrays, which any language can read and which run no code on loading.

The keys below are part of the file format: renaming a field in the source must not change them. Components and
parameter types are stored by name, so a new one needs no change here.
"""

from __future__ import annotations

import functools
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mcmcphy.data.characters import Characters
from mcmcphy.errors import InputError
from mcmcphy.model.components import ClockModel, SiteRates, SubstitutionModel, TreePrior
from mcmcphy.model.registry import components, parameter_types
from mcmcphy.model.spec import Analysis, Clock, Parameter, Partition, Prior
from mcmcphy.store.analysis_1 import upgraded
from mcmcphy.tree.phylogeny import Phylogeny

# Each record's stored name, and its keys in the order of the class's fields.
_RECORDS: dict[type, tuple[str, str]] = {
    Analysis: (
        "analysis",
        "taxa partitions parameters branch_prior clock constraints fixed_topology outgroup",
    ),
    Partition: (
        "partition",
        "name model characters substitution site_rates categories parameters coding ordered",
    ),
    Characters: ("characters", "datatype codes state_sets sites"),
    Parameter: ("parameter", "kind prior value per_substitution"),
    Prior: ("prior", "family arguments"),
    Clock: (
        "clock",
        "tree_prior rate parameters model sampling_fraction root_age taxa_are_data tip_ages youngest_date",
    ),
    Phylogeny: ("phylogeny", "tips parent length"),
}
_BY_NAME = {name: (kind, keys.split()) for kind, (name, keys) in _RECORDS.items()}
_MOST_SEPARATE_PARTITIONS = 16  # a dataset takes half a millisecond to write and check, however small


def encode_analysis(analysis: Analysis) -> tuple[str, dict[str, np.ndarray]]:
    """A record becomes {"record": its name, key: ...}, and an array {"array": its name}.

    An array's name is its path, such as `partitions.0.characters.codes`. Those of many partitions are laid end to
    end, under `partitions.characters.codes`, and each also has its "start" there and its "shape".
    """
    arrays: dict[str, np.ndarray] = {}
    joined: dict[str, list[np.ndarray]] = {}
    ends: dict[str, int] = {}

    def encode(value: Any, path: tuple[str, ...]) -> Any:
        if isinstance(value, np.ndarray):
            if path[0] == "partitions" and len(analysis.partitions) > _MOST_SEPARATE_PARTITIONS:
                name = ".".join((path[0], *path[2:]))
                joined.setdefault(name, []).append(value.ravel())
                ends[name] = ends.get(name, 0) + value.size
                return {"array": name, "start": ends[name] - value.size, "shape": value.shape}
            arrays[".".join(path)] = value
            return {"array": ".".join(path)}
        if type(value) in _RECORDS:
            name, keys = _RECORDS[type(value)]
            pairs = zip(keys.split(), value.__dataclass_fields__, strict=True)
            return {"record": name, **{key: encode(getattr(value, own), (*path, key)) for key, own in pairs}}
        if isinstance(value, tuple | list):
            return [encode(item, (*path, str(place))) for place, item in enumerate(value)]
        return value.item() if isinstance(value, np.generic) else value

    text = json.dumps(encode(analysis, ()))
    return text, arrays | {name: np.concatenate(parts) for name, parts in joined.items()}


def decode_analysis(text: str, arrays: Mapping[str, Any]) -> Analysis:
    """The inverse of `encode_analysis`, for any format. The arrays may be HDF5 datasets."""

    @functools.cache
    def read(name: str) -> np.ndarray:
        return np.array(arrays[name])

    def decode(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(decode, value))
        if not isinstance(value, dict):
            return value
        if "array" in value and "start" in value:
            start, shape = value["start"], value["shape"]
            return read(value["array"])[start : start + math.prod(shape)].reshape(shape)
        if "array" in value:
            return read(value["array"])
        kind, keys = _BY_NAME[value["record"].lower()]
        return kind(*(decode(value[key]) for key in keys))

    try:
        stored = json.loads(text)
        analysis = decode(upgraded(stored) if stored["record"] == "Analysis" else stored)
        if not isinstance(analysis, Analysis):
            raise TypeError("it is some other record")
        _require_components(analysis)
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"The stored analysis cannot be read ({error})", "The file is damaged, or from a newer mcmcphy."
        ) from error
    return analysis


def _require_components(analysis: Analysis) -> None:
    unknown = {parameter.kind for parameter in analysis.parameters} - parameter_types().keys()
    unknown |= {each.substitution for each in analysis.partitions} - components(SubstitutionModel).keys()
    unknown |= {each.site_rates for each in analysis.partitions} - components(SiteRates).keys()
    if clock := analysis.clock:
        unknown |= {clock.tree_prior} - components(TreePrior).keys()
        unknown |= {clock.model} - components(ClockModel).keys()
    if unknown:
        raise ValueError(f"its model has {', '.join(sorted(unknown))}, which this version lacks")
