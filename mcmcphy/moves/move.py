"""How a proposal describes itself. A module of this folder lists its own in a tuple called MOVES."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Literal, NamedTuple

from mcmcphy.jit.struct import Struct
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import Model
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.moves.state import State


class Focus(IntEnum):
    """What `State.focus` ranges over."""

    NOTHING = 0
    SUBTREE = 1  # the arcs that leave an inner node: every subtree that can be pruned
    INNER_ARC = 2  # both arcs of each inner edge
    EDGE = 3  # the downward arc of each edge
    INNER_EDGE = 4  # the downward arc of each inner edge


class Tuning(NamedTuple):
    """`State.step` grows between rounds while more than `acceptance` of the proposals are accepted."""

    start: float
    acceptance: float
    least: float
    most: float


class NoOptions(Struct):
    pass


class Variant(NamedTuple):
    """One use of a move, tuned and counted on its own: a parameter move has one for each parameter."""

    label: str  # appended to the move's name, in brackets
    options: Struct
    weight: float = 1.0  # for a parameter move, the most proposals that a cycle needs
    places: Sequence[int] = ()  # in `Model.values`: those that it is there to mix


@dataclass(frozen=True)
class Move:
    name: str
    propose: Callable[[State, Any], float]
    # A "branch" move changes lengths or ages, but never the topology. A "parameter" move changes
    # `Model.values`, and may change lengths too. No other kind may touch the model.
    kind: Literal["topology", "branch", "parameter"]
    focus: Focus = Focus.NOTHING
    options: type[Struct] = NoOptions  # the proposal's second argument
    defaults: Mapping[str, float] = field(default_factory=dict)  # the options that users may set
    trees: Literal["unrooted", "time", "any"] = "unrooted"
    tuning: Tuning | None = None  # users may fix the step with the option `step`
    learns: bool = False  # consults `State.guide`
    reaches_all: bool = False  # can reach every topology by itself
    symmetric: bool = False  # its Hastings ratio is always 1
    # Builds a chain's own options, where they are more than `defaults`; none if the move does not apply.
    variants: Callable[[Analysis, Model], list[Variant]] | None = None
    # Refits one variant's options to the run's cold states, between rounds. It must depend on nothing else.
    learn: Callable[[Any, Training], None] | None = None
