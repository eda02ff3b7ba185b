"""The commands that name and choose sites and taxa."""

from __future__ import annotations

import itertools

import numpy as np

from mcmcphy.formats.limits import MAX_PARTITIONS
from mcmcphy.formats.names import did_you_mean
from mcmcphy.formats.nexus import Command, Token
from mcmcphy.formats.partition_files import split_charset
from mcmcphy.formats.ranges import Universe, check_cover, describe, is_range, joined, split_at
from mcmcphy.formats.settings import Setting, keyword, settings_of, to_number
from mcmcphy.formats.symbols import DATATYPES, TYPE_NAMES
from mcmcphy.formats.text import Place, excerpt
from mcmcphy.jit.arrays import Ints
from mcmcphy.setup.draft import Constraint, Draft, Part, new_subset
from mcmcphy.setup.mrbayes.departures import differs
from mcmcphy.setup.partitions import datatypes_of, definition, part_name, parts_for_block, schemes_of


def _select(draft: Draft, universe: Universe, command: Command, tokens: list[Token]) -> Ints:
    """The members of a list, in which a bare number counts places even if some taxon has it as its name."""
    source, items = command.source, joined(tokens)
    for item, following in itertools.pairwise(items):
        takes_names = command.word[:1] in "dr" and universe.index.has(following.text)  # delete and restore
        if is_range(item) and not is_range(following) and not takes_names:
            fault = f"drops {item.text} from this list, because a name follows it"
            draft.messages.notes.append(str(command.error(differs(fault), "Put the names first.", item)))
    for number, item in enumerate(items):
        place = int(item.text) if is_range(item) and item.text.isdecimal() else 0
        if universe.index.has(item.text) and 0 < place <= universe.size:
            items[number] = item._replace(text=(name := universe.index.taxa[place - 1]), quoted=True)
            if name != item.text:
                cause = f"as in MrBayes, {place} is the taxon in that place, {excerpt(name)}, not the one so named"
                fix = f"For that one, write {universe.index.taxa.index(item.text) + 1}."
                draft.messages.warnings.append(str(command.error(cause, fix, item)))
    return universe.select(source, items)


def _chosen(draft: Draft, universe: Universe, command: Command) -> Ints:
    for token in command.tokens():
        if token.word != "all" and token.word and "all".startswith(token.word[:3]):
            fault = f'takes {excerpt(token.text)} for the word "all"'
            draft.messages.notes.append(str(command.error(differs(fault), "Rename it.", token)))
    return _select(draft, universe, command, command.tokens())


def charset(draft: Draft, command: Command) -> None:
    head, members = definition(command)
    typed = split_charset(command, members, draft.sites.sets)
    if typed.file or not typed.datatype:
        draft.sites.sets[head[0].text.lower()] = _select(draft, draft.sites, command, members)
        return
    sites = draft.sites.sets[head[0].text.lower()] = _select(draft, draft.sites, command, typed.sites)
    (found,) = datatypes_of(draft, [Part(head[0].text, sites, Place(command.source, command.start))])
    if found != DATATYPES[typed.datatype]:
        cause = f"{excerpt(head[0].text)} is called {excerpt(members[0].text)}, but holds {TYPE_NAMES[found]} data"
        raise command.error(cause, "Correct the type or the sites.")
    _note_dialect(draft, command, "a data type in a charset", "leave it out.")


def _note_dialect(draft: Draft, where: Command | Setting, what: str, fix: str) -> None:
    """Once for each kind, since a file may have thousands."""
    cause = f"{what} is read here, but MrBayes refuses it"
    if not any(cause in note for note in draft.messages.notes):
        draft.messages.notes.append(str(where.error(cause, f"For MrBayes, {fix}")))


def taxset(draft: Draft, command: Command) -> None:
    head, members = definition(command)
    draft.taxa.sets[head[0].text.lower()] = _select(draft, draft.taxa, command, members)


def partition(draft: Draft, command: Command) -> None:
    head, body = definition(command)
    colons = [token.word for token in body].count(":")
    if colons > 1 or (colons and not body[0].text.isdecimal()):
        draft.partitionings[head[0].text.lower()] = parts_for_block(draft, command)
        _note_dialect(draft, command, "a name for each part", "write: partition NAME = 2: first, second;")
        return
    if len(body) < 3 or body[1].word != ":" or not body[0].text.isdecimal():
        raise command.error("the number of parts is missing", "Write: partition NAME = 2: first, second;")
    groups = list(filter(None, split_at(body[2:], ",")))
    if body[0].text.lstrip("0") != str(len(groups)):
        cause = f"the partition declares {excerpt(body[0].text)} parts, but lists {len(groups)}"
        raise command.error(cause, "Correct the number, and separate the parts with commas.")
    if len(groups) > MAX_PARTITIONS:
        raise command.error(
            f"there are more than {MAX_PARTITIONS:,} parts, which is the limit", "Merge some."
        )
    source = command.source
    parts = [
        Part(part_name(group), draft.sites.select(source, group), Place(source, group[0].offset))
        for group in groups
    ]
    _settle_overlaps(draft, parts, groups)
    check_cover([part[:3] for part in parts], draft.has_site, Place(source, command.start))
    draft.partitionings[head[0].text.lower()] = parts


def _settle_overlaps(draft: Draft, parts: list[Part], groups: list[list[Token]]) -> None:
    """As in MrBayes, a charset takes its sites from any earlier part. A range of numbers may not."""
    owner = np.full(draft.sites.size, -1, np.int32)
    for number, (part, group) in enumerate(zip(parts, groups, strict=True)):
        if (owner[part.sites] >= 0).any():
            named = draft.sites.select(part.place.source, [t for t in joined(group) if not is_range(t)])
            for loser in np.setdiff1d(owner[named], [-1]).tolist():
                taken, earlier = named[owner[named] == loser], parts[loser]
                parts[loser] = earlier._replace(sites=np.setdiff1d(earlier.sites, taken))
                cause = f"{excerpt(part.name)} overlaps {excerpt(earlier.name)} at {describe(taken)}"
                error = part.place.error(cause, "Put each site in only one partition.")
                if not len(parts[loser].sites):
                    raise error
                warning = part.place.error(f"{cause}; as in MrBayes, the later one gets them", error.fix)
                draft.messages.warnings.append(str(warning))
        owner[part.sites] = number


def set_partition(draft: Draft, setting: Setting) -> None:
    """As in MrBayes, this puts every model and prior back to its default."""
    wanted = setting.value().lower()
    if wanted not in ("default", *draft.partitionings) and (scheme := schemes_of(draft).get(wanted)):
        draft.partitionings[wanted] = parts_for_block(draft, scheme)
        _note_dialect(draft, setting, "a partition from a SETS block", "define it in the MrBayes block.")
    names = ["default", *draft.partitionings]
    if wanted not in names and wanted.isdecimal() and 1 <= int(wanted[:18]) <= len(names):
        # MrBayes's help counts the default as the first. Version 3.2.7a does not, and fails on the last number.
        wanted = names[min(int(wanted), len(names) - 1)]
        cause = f"the number is taken to mean {excerpt(wanted)}, but versions of MrBayes count differently"
        draft.messages.warnings.append(str(setting.error(cause, "Give the name.")))
    if wanted not in names:
        fix = did_you_mean(wanted, names, 'Define it first, with "partition".')
        raise setting.error("there is no partition of that name", fix)
    if wanted not in draft.partitionings:
        draft.use_default_partitions()
        return
    parts = draft.partitionings[wanted]
    types = datatypes_of(draft, parts)
    draft.subsets = [new_subset(part.name, kind, part.sites) for part, kind in zip(parts, types, strict=True)]


def choose_sites(draft: Draft, command: Command, wanted: bool) -> None:
    draft.has_site[_chosen(draft, draft.sites, command)] = wanted


def choose_taxa(draft: Draft, command: Command, wanted: bool) -> None:
    draft.has_taxon[_chosen(draft, draft.taxa, command)] = wanted


def outgroup(draft: Draft, command: Command) -> None:
    draft.outgroup = _taxa(draft, command, [token for token in command.tokens() if token.word != "="])


def _taxa(draft: Draft, command: Command, tokens: list[Token]) -> Ints:
    # A name with punctuation is often written bare, as it is in the matrix.
    text = command.source.text[tokens[0].offset : command.end].strip() if tokens else ""
    return draft.taxa.select(
        command.source, [Token(text, command.start, True)] if draft.taxa.index.has(text) else tokens
    )


def ctype(draft: Draft, command: Command) -> None:
    tokens, place = command.tokens(), Place(command.source, command.start)
    if len(tokens) < 2 or tokens[1].word != ":":
        raise command.error('ctype lacks its ":"', "Write: ctype ordered: 1 4-6;")
    kind = keyword(tokens[0].text, ("ordered", "unordered", "irreversible"), "a character type", place)
    if kind == "irreversible":
        raise command.error("irreversible characters are not supported", "Use ordered or unordered.")
    draft.ordered[_select(draft, draft.sites, command, tokens[2:])] = kind == "ordered"


def constraint(draft: Draft, command: Command) -> None:
    head, members = definition(command, single_name=False)
    place, kind = Place(command.source, command.start), "hard"
    for token in head[1:]:
        if to_number(token.text) is None:  # a number is a probability, which MrBayes ignores too
            kind = keyword(token.text, ("hard", "negative", "partial"), "a kind of constraint", place)
    taxa = _select(draft, draft.taxa, command, split_at(members, ":")[0] if kind == "partial" else members)
    draft.constraints[head[0].text.lower()] = Constraint(head[0].text, taxa, place, kind)


def calibrate(draft: Draft, command: Command) -> None:
    draft.calibrations += settings_of(command)
