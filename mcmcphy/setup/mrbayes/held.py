"""What `propset` holds still. Without a move, a part of MrBayes's state keeps its start for ever.

That is another posterior, so the part is fixed at its `startvals`, or the block is refused.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from mcmcphy.formats.names import did_you_mean
from mcmcphy.formats.nexus import Token
from mcmcphy.formats.settings import Setting, expansions
from mcmcphy.formats.text import Place, excerpt
from mcmcphy.model.registry import type_of
from mcmcphy.model.spec import Analysis
from mcmcphy.setup.draft import Draft, Subset
from mcmcphy.setup.mrbayes.proposals import ChainSetting, Proposals, last_for
from mcmcphy.setup.mrbayes.prset import set_prior
from mcmcphy.setup.options import ModelOptions
from mcmcphy.setup.resolve_sites import active_subsets

_TAXA_FOR_TBR = 5
_LEAST_WEIGHT = 1e-6  # MrBayes drops a move that has no more


class Moves(NamedTuple):
    """Those that MrBayes 3.2.7a has for one part of its state."""

    parameter: str
    usual: str  # any one of these or of `spare` can take the part anywhere
    spare: str = ""  # these are off until propset turns them on
    partial: str = ""  # these cannot, by themselves


_FOR_DEVELOPERS = ("extspr1", "peraser1", "parsspr1", "parsspr2", "parstbr1", "parstbr2")  # set userlevel
_TOPOLOGY = Moves("Tau", "ExtSPR ExtTBR NNI ParsSPR", " ".join(("ExtSS", "Local", *_FOR_DEVELOPERS)))
_WITHOUT_TBR = _TOPOLOGY._replace(usual="ExtSPR NNI ParsSPR", partial="ExtTBR")
_CLOCK_TOPOLOGY = Moves(
    "Tau",
    "ExtSprClock NNIClock ParsSPRClock",
    "ExtSsClock LocalClock",
    "ExtFossilSprClock ParsFossilSPRClock",
)
_LENGTHS = Moves("V", "Multiplier Nodeslider", partial="TLMultiplier")
_AGES = Moves("V", "NodesliderClock", partial="TreeStretch")
# By the keyword of the parameter's prior.
_PARAMETERS = {
    "tratio": Moves("Tratio", "Dirichlet"),
    "revmat": Moves("Revmat", "Dirichlet Slider"),
    "aarevmat": Moves("Revmat", "Dirichlet Slider"),
    "revrate": Moves("Revmat", "Splitmerge1 Splitmerge2", partial="Dirichlet"),
    "statefreq": Moves("Pi", "Dirichlet Slider"),
    "shape": Moves("Alpha", "Multiplier"),
    "pinvar": Moves("Pinvar", "Slider"),
    "rate": Moves("Ratemultiplier", "Dirichlet Slider"),
    "aamodel": Moves("Aamodel", "Uniform"),
    "speciation": Moves("Net_speciation", "Multiplier", "Slider"),
    "extinction": Moves("Relative_extinction", "Slider"),
    "popsize": Moves("Popsize", "Multiplier"),
    "growth": Moves("R_pop", "Multiplier"),
    "clockrate": Moves("Clockrate", "Multiplier"),
}
_REPLACING = ("model", "partitions", "link", "unlink")
_FIXABLE = ("tratio", "revmat", "aarevmat", "statefreq", "shape", "pinvar")
_INSTEAD = {"rate": "Use prset ratepr=fixed.", "revrate": "Use lset nst=6, or leave one Splitmerge move on."}


class _Part(NamedTuple):
    keyword: str
    moves: Moves
    partitions: str  # as in MrBayes's names: {1,2}, {all}, or nothing if there is only one
    users: tuple[int, ...] = ()

    @property
    def name(self) -> str:
        return self.moves.parameter + self.partitions

    def named(self, moves: str) -> list[str]:
        lengths = f",V{self.partitions}" * (self.keyword == "topology")
        return [f"{move}({self.name}{lengths})".lower() for move in moves.split()]


def hold_still(draft: Draft, analysis: Analysis, options: ModelOptions) -> bool:
    """Whether the draft was changed. Options that replace the block's site models leave only its tree to hold."""
    proposals = draft.proposals
    if not proposals.weights:
        return False
    subsets, replaced = active_subsets(draft), any(options.get(name) for name in _REPLACING)
    parts = list(_parts(analysis, replaced))
    weights = _by_move(draft, parts, replaced, lenient=any(options.values()))
    free = [part for part in parts if not _has_option(part, subsets)]
    held = [(part, place) for part in free if (place := _switched_off(draft, part, weights))]
    if analysis.constraints and parts[0].moves == _TOPOLOGY and parts[0] not in dict(held):
        _refuse_lone_tbr(draft, parts[0], weights)
    for part, place in held:
        _refuse_unless_fixable(part, place)
    for part, place in held:
        start = _start_of(proposals, part, parts, place)
        if isinstance(start.value, str):
            draft.held_topology = (start.value, start.place)
            draft.start_trees = [each for each in draft.start_trees if each[0] == start.value]
        else:
            users = [subsets[number] for number in part.users]
            set_prior(f"{part.keyword}pr", _as_fixed(part, start), users)
        cause = f"no move is left for {part.name}, so as in MrBayes it is fixed at its startvals"
        draft.messages.notes.append(str(place.error(cause)))
    if not held:
        draft.messages.notes.append("Ignored, since it leaves a move for every part of the model: propset.")
    return bool(held)


def _parts(analysis: Analysis, only_the_tree: bool) -> Iterator[_Part]:
    count = 1 if only_the_tree else len(analysis.partitions)

    def listed(users: tuple[int, ...]) -> str:
        numbers = ",".join(str(user + 1) for user in users) if 0 < len(users) < count else "all"
        return f"{{{numbers}}}" * (count > 1)

    if not analysis.fixed_topology:
        moves = _TOPOLOGY if len(analysis.taxa) >= _TAXA_FOR_TBR else _WITHOUT_TBR
        yield _Part("topology", _CLOCK_TOPOLOGY if analysis.clock else moves, listed(()))
    yield _Part("brlens", _AGES if analysis.clock else _LENGTHS, listed(()))
    for parameter, users in () if only_the_tree else zip(analysis.parameters, analysis.users, strict=True):
        keyword = type_of(parameter).keyword
        if parameter.prior.family != "fixed" and keyword in _PARAMETERS:
            yield _Part(keyword, _PARAMETERS[keyword], listed(users), users)


def _has_option(part: _Part, subsets: list[Subset]) -> bool:
    """Whether its prior was given on the command line, which overrides the block."""
    setting = subsets[min(part.users, default=0)].priors[part.keyword].setting
    return bool(setting and setting.place.is_option and part.keyword != "brlens")


def _refuse_lone_tbr(draft: Draft, part: _Part, weights: dict[str, list[ChainSetting]]) -> None:
    """Under constraints, MrBayes has ExtTBR only if it reckons that enough of the tree is free."""
    if place := _switched_off(draft, part._replace(moves=_WITHOUT_TBR), weights):
        cause = "this leaves only ExtTBR, which may or may not move a constrained topology in MrBayes"
        raise place.error(cause, "Switch it off too, or leave another move on.")


def _by_move(
    draft: Draft, parts: list[_Part], replaced: bool, lenient: bool
) -> dict[str, list[ChainSetting]]:
    """The settings under the full names of their moves. An option may have taken a move out of the model."""
    found: dict[str, list[ChainSetting]] = {
        move: [] for part in parts for move in part.named(" ".join(part.moves[1:]))
    }
    for setting in draft.proposals.weights:
        moves = expansions(re.sub(r"\{[^}]*\}?", "", setting.name) if replaced else setting.name, found)
        moves = [move for move in moves if not move.startswith(_FOR_DEVELOPERS)] or moves
        if len(moves) == 1:
            found[moves[0]].append(setting)
        elif setting.value == (0,):
            what = f"could be {' or '.join(moves[:3])}" if moves else "is not a move of this model"
            fix = did_you_mean(setting.name, found, "Use a name that MrBayes 3.2.7's showmoves prints.")
            error = setting.place.error(f"{excerpt(setting.name)} {what}", fix)
            if not lenient:
                raise error
            draft.messages.warnings.append(f"{setting.place.error(error.cause)} It is ignored.")
    return found


def _switched_off(draft: Draft, part: _Part, weights: dict[str, list[ChainSetting]]) -> Place | None:
    """Where the last of the part's moves was, if no chain can move it. One chain moves it for its whole run."""
    usual, spare = part.named(part.moves.usual), part.named(part.moves.spare)

    def is_stuck(chain: tuple[int, int]) -> bool:
        settings = [last_for(weights[move], chain) for move in usual + spare]
        return all(settings[: len(usual)]) and not any(
            each and float(each.value[0]) > _LEAST_WEIGHT for each in settings
        )

    runs = [list(map(is_stuck, run)) for run in draft.proposals.distinct_chains()]
    if not any(map(any, runs)):
        return None
    place = max((each.place for move in usual for each in weights[move]), key=lambda each: each.offset)
    if all(map(all, runs)):
        return place
    if any(map(all, runs)):
        raise place.error(f"holding {part.name} still in only some runs is not supported", "Treat all alike.")
    cause = f"some chains can still move {part.name}, so as in MrBayes it is not fixed"
    draft.messages.warnings.append(str(place.error(cause, "To fix it, set nchains with mcmcp before this.")))
    return None


def _refuse_unless_fixable(part: _Part, place: Place) -> None:
    if part.keyword == "brlens":
        cause = "this propset fixes the branch lengths, or their proportions, which is not supported"
        raise place.error(cause, f"Leave {part.moves.usual.replace(' ', ' or ')} on.")
    if part.keyword not in ("topology", *_FIXABLE):
        fix = _INSTEAD.get(part.keyword, f"Use prset {part.keyword}pr=fixed(...).")
        raise place.error(f"holding {part.name} still with propset is not supported", fix)


def _start_of(proposals: Proposals, part: _Part, parts: list[_Part], place: Place) -> ChainSetting:
    is_tree, names = part.keyword == "topology", [each.name.lower() for each in parts]

    def is_for_part(setting: ChainSetting) -> bool:
        name = setting.name if part.partitions else setting.name.partition("{")[0]
        return expansions(name, names) == [part.name.lower()] and isinstance(setting.value, str) == is_tree

    own = list(filter(is_for_part, proposals.starts))
    starts = [last_for(own, chain) for run in proposals.distinct_chains() for chain in run]
    if starts[0] and all(each and each.value == starts[0].value for each in starts):
        return starts[0]
    undoing = "starttree and nperts" if is_tree else "startparams"
    raise place.error(
        f"no move is left for {part.name}, but no startvals gives it one value in every chain",
        f"Use prset {part.keyword}pr=fixed(...). Or put startvals after the model, nruns and nchains, "
        f"and leave out {undoing}.",
    )


def _as_fixed(part: _Part, start: ChainSetting) -> Setting:
    numbers = tuple(Token(str(number), start.place.offset) for number in start.value)
    return Setting(f"{part.keyword}pr", ("fixed",), numbers, start.place)
