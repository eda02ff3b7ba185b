"""A *operator* is one use of a move in a run: it is tuned, weighted and counted on its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from mcmcphy.jit.arrays import Ints, Longs
from mcmcphy.jit.compile import address_of
from mcmcphy.jit.struct import Struct
from mcmcphy.model.spec import Analysis
from mcmcphy.model.state import Model
from mcmcphy.moves.mixtures import Entry, Mixture
from mcmcphy.moves.move import Variant
from mcmcphy.tree.arcs import NONE


@dataclass(frozen=True, eq=False)
class Operator:
    name: str
    entry: Entry
    options: Struct
    need: float  # `Variant.weight`
    share: float  # of its move's weight
    places: Sequence[int] = ()  # `Variant.places`
    inner: Sequence[Operator] = ()  # those of a stay in pieces, which is always the last operator


class Proposers(Struct):
    """The operators as compiled code holds them."""

    function: Longs
    options: Longs
    changes_model: Ints
    stay: int  # the operator that is a stay in pieces, or NONE


def make_operators(mixture: Mixture, analysis: Analysis, model: Model) -> list[Operator]:
    operators = []
    for entry in mixture.entries:
        move = entry.move
        variants = move.variants(analysis, model) if move.variants else [Variant("", move.options())]
        total = sum(variant.weight for variant in variants)
        for label, options, need, places in variants:
            for key, value in move.defaults.items():
                setattr(options, key, entry.options.get(key, value))
            share = need / total
            operators.append(
                Operator(f"{move.name}({label})" if label else move.name, entry, options, need, share, places)
            )
    return operators


def new_proposers(operators: Sequence[Operator]) -> Proposers:
    moves = [operator.entry.move for operator in operators]
    return Proposers(
        function=[address_of(move.propose) for move in moves],
        options=[operator.options.address for operator in operators],
        changes_model=[move.kind == "parameter" for move in moves],
        stay=len(operators) - 1 if operators[-1].inner else NONE,
    )
