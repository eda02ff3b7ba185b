"""Mixtures of moves: the named ones, and those that users write, such as `espr(extension=0.9)=2,stnni=1`."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import NamedTuple

from mcmcphy.errors import InputError
from mcmcphy.model.spec import Analysis
from mcmcphy.moves.move import Move
from mcmcphy.moves.registry import registry

_BASELINE = "stnni=0.15,espr(extension=0.6)=0.15"
UNROOTED_MIXTURES = {
    "default": "jump=4,learned_nni=2,long_spr=1.5,slice_spr=1,long_tbr=0.7,pspr2(radius=8)=0.6,espr=0.4",
    "naive": "stnni=1,espr(extension=0.6)=1,etbr(extension=0.6)=1",
    "adaptive": f"a_stnni=1,a_2spr=1,a_pbj=1,{_BASELINE}",
    "guided": f"g_stnni=1,g_1spr=1,g_2spr=1,{_BASELINE}",
    "mixed": f"a_stnni=1,a_2spr=1,a_pbj=1,g_1spr=1,g_2spr=1,{_BASELINE}",
    "best": f"a_stnni=2,a_2spr=1,a_pbj=1.5,g_1spr=0.25,g_2spr=0.25,{_BASELINE}",
    "zhang": "snni=1,forced_espr=2,forced_etbr=1,pspr2=2,ptbr2=1",
}
TIME_MIXTURES = {
    "default": "time_jump=4,narrow=1,nni=1,subtree_slide=1,pmgfnpr=1",
    "beast": "narrow=15,subtree_slide=15,subtree_swap=3,wilson_balding=3",
    "mtpo": "narrow=3,nni=3,mgfnpr=4",
}


class Family(NamedTuple):
    """What goes with one kind of tree."""

    mixtures: Mapping[str, str]
    # The branch moves that are added unless named: the share of its foci that each visits in a cycle, or for a
    # move without a focus, its proposals in a cycle.
    companions: Mapping[str, float]
    default_companions: Mapping[str, float]
    fallback: str  # reaches every topology, and is added to a mixture that has no such move


FAMILIES = {
    "unrooted": Family(
        UNROOTED_MIXTURES,
        companions={"branch": 1.0, "node_slider": 0.05, "tree_length": 0.5},
        default_companions={"learned_branch": 1.0, "node_slider": 0.05, "tree_length": 0.5, "leap": 12.0},
        fallback="snni",
    ),
    "time": Family(
        TIME_MIXTURES,
        companions={"node_age": 2.5, "root_age": 4.0, "tree_scale": 2.0},
        default_companions={"node_walk": 2.0, "root_age": 2.0, "tree_scale": 1.0},
        fallback="nni",
    ),
}
FALLBACK_SHARE = 0.05
PIECES = (
    "pieces"  # no move: `pieces=20` samples the tree in pieces of about 20 tips, and `pieces=0` only whole
)

_ITEM = re.compile(r"\s*([\w-]+)\s*(?:\(([^()]*)\))?\s*(?:=([^,()]*))?(?:,|$)")
_CHANCES = ("extension", "rearrange", "deepen", "decay")


@dataclass(frozen=True)
class Entry:
    """One move of a mixture. An `automatic` one was not named, and its weight is as in `Family.companions`."""

    name: str
    weight: float
    options: Mapping[str, float] = field(default_factory=dict)
    automatic: bool = False

    @property
    def move(self) -> Move:
        return registry()[self.name]

    @property
    def reaches_all(self) -> bool:
        return self.move.reaches_all and 0 not in (
            self.options.get("extension"),
            self.options.get("rearrange"),
        )


@dataclass(frozen=True)
class Mixture:
    """If it `reweights`, the topology moves' weights are shares of the work, and adapt; else of the proposals."""

    entries: tuple[Entry, ...]
    reweights: bool = False
    pieces: int | None = 0  # their size; None leaves it to the program


def resolve_mixture(text: str, analysis: Analysis) -> Mixture:
    """A mixture's name, moves with weights, or a name followed by changes to its moves."""
    trees = "time" if analysis.clock else "unrooted"
    family = FAMILIES[trees]
    base, _, rest = (part.strip() for part in text.lower().partition(","))
    known = {name: move for name, move in registry().items() if move.trees in (trees, "any")}
    named: dict[str, Entry] = {}
    for part in (family.mixtures[base], rest) if base in family.mixtures else (text.lower(),):
        _read_entries(part, known, family, named)
    size = named.pop(PIECES, None)
    if not named:
        raise InputError("--moves names no move", f"Give a mixture: {', '.join(family.mixtures)}.")

    companions = family.default_companions if base == "default" else family.companions
    added = {**companions, **{name: 1.0 for name, move in known.items() if move.kind == "parameter"}}
    entries = [entry for entry in named.values() if entry.weight > 0]
    entries += [Entry(name, weight, automatic=True) for name, weight in added.items() if name not in named]
    if analysis.fixed_topology:
        entries = [entry for entry in entries if entry.move.kind != "topology"]
    elif len(analysis.taxa) < 6 or not any(entry.reaches_all for entry in entries):
        entries = _with_fallback(entries, family.fallback)
    if all(entry.move.kind == "parameter" for entry in entries):
        raise InputError(
            "--moves switches off every move on the tree", "Give a branch move a positive weight."
        )
    pieces = math.ceil(size.weight) if size else None if base == "default" else 0
    return Mixture(tuple(entries), base == "default", pieces)


def _with_fallback(entries: list[Entry], name: str) -> list[Entry]:
    if any(entry.name == name for entry in entries):
        return entries
    total = sum(entry.weight for entry in entries if not entry.automatic)
    return [*entries, Entry(name, FALLBACK_SHARE * total or 1.0)]


def _read_entries(text: str, known: Mapping[str, Move], family: Family, entries: dict[str, Entry]) -> None:
    position = 0
    while text[position:].strip():
        item = _ITEM.match(text, position)
        if not item:
            fix = "Write moves and weights like espr(extension=0.9)=2,stnni=1."
            raise InputError(f"--moves cannot be read from {text[position:]!r}", fix)
        position = item.end()
        name = item[1].replace("-", "_")
        if name == PIECES and not item[2]:
            entries[name] = Entry(name, _number(item[3] or "", "the size of the pieces"))
            continue
        if name not in known:
            raise InputError(
                f"--moves: {item[1]!r} is no move or mixture for these trees", _choices(name, known, family)
            )
        before = entries.get(name, Entry(name, 1.0))
        weight = before.weight if item[3] is None else _number(item[3], f"the weight of {name}")
        entries[name] = Entry(name, weight, {**before.options, **_read_options(item[2] or "", known[name])})


def _choices(name: str, known: Mapping[str, Move], family: Family) -> str:
    guess = "".join(
        f"Did you mean {close}? " for close in get_close_matches(name, [*known, *family.mixtures], 1)
    )
    return f"{guess}The mixtures are {', '.join(family.mixtures)}; the moves are {', '.join(sorted(known))}."


def _read_options(text: str, move: Move) -> dict[str, float]:
    allowed = [*move.defaults, *(["step"] if move.tuning else [])]
    options = {}
    for setting in filter(str.strip, text.split(",")):
        key, _, value = (part.strip() for part in setting.partition("="))
        if key not in allowed:
            fix = f"It takes {', '.join(allowed)}." if allowed else "It takes none."
            raise InputError(f"--moves: {move.name} has no option {key!r}", fix)
        options[key] = _number(value, f"{key} of {move.name}")
        if key == "floor" and not options[key]:
            raise InputError(f"--moves: floor of {move.name} is 0", "Give a positive value, such as 0.02.")
        if key in _CHANCES and options[key] >= 1:
            raise InputError(f"--moves: {key} of {move.name} is a probability", "Give a value below 1.")
    if move.tuning and not move.tuning.least <= options.get("step", move.tuning.start) <= move.tuning.most:
        fix = f"Give one from {move.tuning.least:g} to {move.tuning.most:g}."
        raise InputError(f"--moves: the step of {move.name} is out of range", fix)
    return options


def _number(text: str, what: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value <= 1e9:
        raise InputError(f"--moves: {what} is {text.strip()!r}", "Give a number from 0 to 1e9.")
    return value
