"""Array annotations that mypy checks and that give compiled code its types. All are C-contiguous."""

from __future__ import annotations

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Layout(NamedTuple):
    dtype: type[np.generic]
    dimensions: int


Floats = Annotated[NDArray[np.float64], Layout(np.float64, 1)]
Floats2 = Annotated[NDArray[np.float64], Layout(np.float64, 2)]
Floats3 = Annotated[NDArray[np.float64], Layout(np.float64, 3)]
Singles = Annotated[NDArray[np.float32], Layout(np.float32, 1)]
Singles2 = Annotated[NDArray[np.float32], Layout(np.float32, 2)]
# Elements are Any to mypy: compiled code reads them as plain integers.
Ints = Annotated[NDArray[Any], Layout(np.int32, 1)]
Ints2 = Annotated[NDArray[Any], Layout(np.int32, 2)]
Longs = Annotated[NDArray[Any], Layout(np.int64, 1)]
Longs2 = Annotated[NDArray[Any], Layout(np.int64, 2)]
Longs3 = Annotated[NDArray[Any], Layout(np.int64, 3)]
Words = Annotated[NDArray[Any], Layout(np.uint64, 1)]
Words2 = Annotated[NDArray[Any], Layout(np.uint64, 2)]
Bytes = Annotated[NDArray[Any], Layout(np.uint8, 1)]
Bytes2 = Annotated[NDArray[Any], Layout(np.uint8, 2)]
Flags = Annotated[NDArray[np.bool_], Layout(np.bool_, 1)]
Flags2 = Annotated[NDArray[np.bool_], Layout(np.bool_, 2)]


def layout_of(annotation: object) -> Layout | None:
    """The element type and dimensions that one of the annotations above stands for."""
    return next((item for item in getattr(annotation, "__metadata__", ()) if isinstance(item, Layout)), None)
