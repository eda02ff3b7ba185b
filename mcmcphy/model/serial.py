"""An analysis as JSON text and named arrays, which any language can read and which run no code on loading."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from mcmcphy.data.characters import Characters
from mcmcphy.errors import InputError
from mcmcphy.model.spec import Analysis, Clock, Parameter, Partition, Prior
from mcmcphy.tree.phylogeny import Phylogeny

_RECORDS = {
    kind.__name__: kind for kind in (Analysis, Characters, Clock, Parameter, Partition, Phylogeny, Prior)
}


def encode_analysis(analysis: Analysis) -> tuple[str, dict[str, np.ndarray]]:
    """A record becomes {"record": its class, field: ...}, and an array {"array": its name}.

    An array's name is its path, such as `partitions.0.characters.codes`.
    """
    arrays: dict[str, np.ndarray] = {}

    def encode(value: Any, path: tuple[str, ...]) -> Any:
        if isinstance(value, np.ndarray):
            arrays[".".join(path)] = value
            return {"array": ".".join(path)}
        if dataclasses.is_dataclass(value):
            names = [field.name for field in dataclasses.fields(value)]
            fields = {name: encode(getattr(value, name), (*path, name)) for name in names}
            return {"record": type(value).__name__, **fields}
        if isinstance(value, tuple | list):
            return [encode(item, (*path, str(place))) for place, item in enumerate(value)]
        return value.item() if isinstance(value, np.generic) else value

    return json.dumps(encode(analysis, ())), arrays


def decode_analysis(text: str, arrays: Mapping[str, Any]) -> Analysis:
    """The inverse of `encode_analysis`. The arrays may be HDF5 datasets."""

    def decode(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(decode, value))
        if not isinstance(value, dict):
            return value
        if "array" in value:
            return np.array(arrays[value["array"]])
        return _RECORDS[value.pop("record")](**{name: decode(item) for name, item in value.items()})

    try:
        analysis = decode(json.loads(text))
        if not isinstance(analysis, Analysis):
            raise TypeError("it is some other record")
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"The stored analysis cannot be read ({error})", "The file is damaged, or from a newer mcmcphy."
        ) from error
    return analysis
