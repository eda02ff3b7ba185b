"""Partitionings from NEXUS SETS blocks and from RAxML-style files."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence

import numpy as np

from mcmcphy.data.characters import DataType
from mcmcphy.errors import InputError
from mcmcphy.formats.limits import MAX_PARTITIONS
from mcmcphy.formats.names import listing
from mcmcphy.formats.nexus import Command, Token, commands, is_nexus
from mcmcphy.formats.partition_files import line_entries, scheme_entries, split_charset
from mcmcphy.formats.ranges import check_cover
from mcmcphy.formats.symbols import TYPE_NAMES
from mcmcphy.formats.text import FilePath, Place, Source, excerpt, read_source
from mcmcphy.jit.arrays import Ints
from mcmcphy.setup.draft import Draft, Part
from mcmcphy.setup.partition_models import from_raxml, is_only_a_type, labels_are_models

SET_BLOCKS = ("sets", "assumptions")

_SCHEMES = ("charpartition", "partition")
_IN_SETS = ("charset", *_SCHEMES)
# Starred sets that other programs would apply, and MrBayes would not.
_DEFAULT_SETS = {
    "exset": re.compile(r"\s*\*[^=]*=\s*\S"),
    "typeset": re.compile(r"\s*\*.*\bord", re.IGNORECASE | re.DOTALL),
    "options": re.compile(r".*\bdeftype\s*=\s*ord", re.IGNORECASE | re.DOTALL),
}


def definition(command: Command, single_name: bool = True) -> tuple[list[Token], list[Token]]:
    """The tokens before and after the equals sign, less any star and (CHARACTERS=...) before it."""
    tokens = command.tokens()
    words = [token.word for token in tokens]
    opening = words.index("(") if "(" in words[:3] and ")" in words else len(words)
    if "=" not in words[:opening] and opening < len(words):
        if "vector" in words[opening : words.index(")")]:
            raise command.error("a set written as a vector is not supported", "List its members.")
        del tokens[opening : words.index(")") + 1]
    equals = next((place for place, token in enumerate(tokens) if token.word == "="), 0)
    head = [token for token in tokens[:equals] if token.word != "*"]
    if not head or (single_name and len(head) > 1):
        fix = f'Write "{command.word} NAME = ...;", and put a name with spaces in single quotes.'
        raise command.error(f'{command.word} needs one name and then "="', fix)
    return head, tokens[equals + 1 :]


def part_name(tokens: Sequence[Token]) -> str:
    return " ".join(token.text for token in tokens[:4]) + " ..." * (len(tokens) > 4)


def take_set_command(draft: Draft, command: Command) -> None:
    if command.word in (*_IN_SETS, *_DEFAULT_SETS):
        draft.set_commands.append(command)
    if command.word in ("charset", "taxset"):
        universe = draft.sites if command.word == "charset" else draft.taxa
        name = ""
        try:
            head, members = definition(command)
            name = head[0].text.lower()
            is_charset = command.word == "charset"
            universe.sets[name] = (
                _sites_of(draft, command, members) if is_charset else universe.select(command.source, members)
            )
        except InputError as error:
            universe.sets[name] = error


def _sites_of(draft: Draft, command: Command, members: list[Token]) -> Ints:
    charset, path = split_charset(command, members, draft.sites.sets), draft.alignment.source.path
    if charset.file and re.split(r"[\\/]", charset.file)[-1] != os.path.basename(path or ""):
        cause = f"these are sites of {excerpt(charset.file)}, which is not the input"
        raise command.error(cause, "Join the files into one alignment, and number its sites.")
    return draft.sites.select(command.source, charset.sites)


def own_parts(draft: Draft) -> list[Part]:
    """What the SETS blocks of a file with no MrBayes block ask for. Charsets alone count if they tile it."""
    for command in draft.set_commands:
        if command.word in _DEFAULT_SETS and _DEFAULT_SETS[command.word].match(command.body()):
            fix = "To apply it, use exclude or ctype in a MrBayes block."
            draft.messages.warnings.append(
                str(command.error(f"this {command.word} command is not applied", fix))
            )
    words = {command.word for command in draft.set_commands}
    try:
        return _parts_of_sets(draft, draft.set_commands) if words & {*_IN_SETS} else []
    except InputError as error:
        if words & {*_SCHEMES}:
            fix = f"{error.fix} To do without partitions, give --partitions none."
            raise InputError(error.cause, fix, error.path, error.line) from None
        draft.messages.warnings.append(f"The charsets are not used as partitions. {error}")
        return []


def read_parts(draft: Draft, wanted: FilePath) -> list[Part]:
    """From a file, or from a partitioning that the input defines under this name."""
    name = os.fspath(wanted).lower()
    own = schemes_of(draft)
    if name in draft.partitionings:
        return draft.partitionings[name]
    if name in own:
        return _checked(draft, _charpartition(draft, own[name]), Place(own[name].source, own[name].start))
    if not os.path.exists(wanted) and (names := [*draft.partitionings, *own]):
        raise InputError(
            "there is no such file", f"Give a file, or one of the input's own: {listing(names)}.", wanted
        )
    source = read_source(wanted)
    if not is_nexus(source.text) and not re.search(r"(?im)^\s*charset\s", source.text):
        return _checked(draft, _raxml_parts(draft, source), Place(source))
    before = len(draft.set_commands)
    for command in _set_commands(draft, source):
        take_set_command(draft, command)
    if len(draft.set_commands) == before:
        raise InputError("there is no charset or charpartition in this file", "Give a SETS block.", wanted)
    return _parts_of_sets(draft, draft.set_commands[before:])


def schemes_of(draft: Draft) -> dict[str, Command]:
    """The partitionings of the input's SETS blocks, by name."""
    return {_name_of(command): command for command in draft.set_commands if command.word in _SCHEMES}


def parts_for_block(draft: Draft, command: Command) -> list[Part]:
    """A partitioning in PAUP*'s words, for a MrBayes block, which takes its models from lset alone."""
    parts = _checked(draft, _charpartition(draft, command), Place(command.source, command.start))
    if named := next((part for part in parts if part.model and not is_only_a_type(part.model)), None):
        cause = f"a MrBayes block cannot take the model {excerpt(named.model)} from a partition"
        raise named.place.error(
            cause, 'Write "partition NAME = 2: first, second;", and give models with lset.'
        )
    return parts


def _set_commands(draft: Draft, source: Source) -> list[Command]:
    """PartitionFinder's best_scheme.txt has prose, SETS blocks, and the same again as a MrBayes block."""
    every = list(commands(source, "" if is_nexus(source.text) else "sets"))
    sets = [each for each in every if each.block in SET_BLOCKS or (not each.block and each.word in _IN_SETS)]
    block = [each for each in every if each.block == "mrbayes"]
    if block and any(each.word in _SCHEMES for each in sets):
        draft.messages.notes.append("The partition file's SETS block is used, and not its MrBayes block.")
        return sets
    if any(each.word in ("lset", "prset", "link", "unlink", "exclude") for each in sets + block):
        fix = 'Give it as the input, with "execute DATA;" as its first command.'
        raise InputError("this is a MrBayes block, not only a list of partitions", fix, source.path)
    chosen = {each.tokens()[-1].text.lower() for each in block if each.word == "set" and each.tokens()}
    unchosen = [each for each in block if each.word == "partition" and _name_of(each) not in chosen]
    if len(unchosen) < sum(each.word == "partition" for each in block):
        block = [each for each in block if each not in unchosen]
    return sets + block


def _name_of(command: Command) -> str:
    return next((token.text.lower() for token in command.tokens() if token.word != "*"), "")


def _parts_of_sets(draft: Draft, given: list[Command]) -> list[Part]:
    schemes = [command for command in given if command.word in _SCHEMES]
    if schemes:
        chosen = next((command for command in schemes if command.body().lstrip()[:1] == "*"), schemes[-1])
        if len(names := set(map(_name_of, schemes))) > 1:
            cause = f"of {len(names)} charpartitions, {excerpt(_name_of(chosen))} is used"
            draft.messages.warnings.append(str(chosen.error(cause, "Choose another with --partitions NAME.")))
        return _checked(draft, _charpartition(draft, chosen), Place(chosen.source, chosen.start))
    parts = []
    for command in given:
        if command.word == "charset":
            head, members = definition(command)
            place, datatype = (
                Place(command.source, command.start),
                split_charset(command, members, draft.sites.sets).datatype,
            )
            parts.append(Part(head[0].text, _sites_of(draft, command, members), place, datatype))
    return _checked(draft, parts, Place(given[-1].source, given[-1].start))


def _charpartition(draft: Draft, command: Command) -> list[Part]:
    charsets, types = draft.sites.sets, _charset_types(draft)
    entries = scheme_entries(command, definition(command)[1], charsets)
    as_models = labels_are_models(entries, charsets, draft.messages.warnings)
    parts = []
    for label, listed, place, _ in entries:
        sites = draft.sites.select(command.source, listed)
        model = label if as_models and label.lower() not in charsets else ""
        name = label if label and not model else part_name(listed)
        parts.append(
            Part(name, sites, place, model or types.get(listed[0].text.lower() if listed else "", ""))
        )
    return parts


def _charset_types(draft: Draft) -> dict[str, str]:
    """A charset with a fault has been refused already, if it is used."""
    return {
        name: split_charset(command, definition(command)[1], draft.sites.sets).datatype
        for command in draft.set_commands
        if command.word == "charset"
        and isinstance(draft.sites.sets.get(name := _name_of(command)), np.ndarray)
    }


def _raxml_parts(draft: Draft, source: Source) -> list[Part]:
    return [
        Part(entry.name, draft.sites.select(source, entry.sites), entry.place, from_raxml(entry.label))
        for entry in line_entries(source)
    ]


def _checked(draft: Draft, parts: list[Part], place: Place) -> list[Part]:
    if not parts:
        raise place.error("there are no partitions here", r"Write each on a line, as: DNA, gene1 = 1-500\3")
    if len(parts) > MAX_PARTITIONS:
        raise place.error(
            f"there are more than {MAX_PARTITIONS:,} partitions, which is the limit", "Merge some."
        )
    check_cover([part[:3] for part in parts], draft.has_site, place)
    return [part for part in parts if len(part.sites)]


def datatypes_of(draft: Draft, parts: Sequence[Part]) -> list[DataType]:
    divisions = draft.alignment.divisions()
    kinds = list(dict.fromkeys(datatype for datatype, _ in divisions))
    kind_of = np.zeros(draft.alignment.sites, np.uint8)
    for datatype, sites in divisions:
        kind_of[sites] = kinds.index(datatype)
    for part in parts:
        if len(found := np.unique(kind_of[part.sites])) > 1:
            mixed = " and ".join(TYPE_NAMES[kinds[kind]] for kind in found)
            raise part.place.error(
                f"{excerpt(part.name)} mixes {mixed} data", "Give each type its own partition."
            )
    return [kinds[kind_of[part.sites[0]]] for part in parts]
