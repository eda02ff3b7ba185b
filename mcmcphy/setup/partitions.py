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
from mcmcphy.formats.nexus import Command, Token, commands, is_nexus, tokenize
from mcmcphy.formats.ranges import check_cover
from mcmcphy.formats.symbols import DATATYPES, TYPE_NAMES
from mcmcphy.formats.text import FilePath, Place, Source, excerpt, read_source
from mcmcphy.setup.draft import Draft, Part
from mcmcphy.setup.model_names import MATRICES, looks_like_model

SET_BLOCKS = ("sets", "assumptions")

_RAXML_LINE = re.compile(r"\s*+(?:((?:[^,{=]|\{[^{}]*+\})*+),)?([^=]*+)=([^#]*+)")
# Starred sets that other programs would apply, and MrBayes would not.
_DEFAULT_SETS = {
    "exset": re.compile(r"\s*\*[^=]*=\s*\S"),
    "typeset": re.compile(r"\s*\*.*\bord", re.IGNORECASE | re.DOTALL),
    "options": re.compile(r".*\bdeftype\s*=\s*ord", re.IGNORECASE | re.DOTALL),
}
_ENTRY = re.compile(r"(?:[^,{]|\{[^{}]*+\}?)++")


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
    if command.word in ("charset", "charpartition", *_DEFAULT_SETS):
        draft.set_commands.append(command)
    if command.word in ("charset", "taxset"):
        universe = draft.sites if command.word == "charset" else draft.taxa
        name = ""
        try:
            head, members = definition(command)
            name = head[0].text.lower()
            universe.sets[name] = universe.select(command.source, members)
        except InputError as error:
            universe.sets[name] = error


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
        return _parts_of_sets(draft, draft.set_commands) if words & {"charset", "charpartition"} else []
    except InputError as error:
        if "charpartition" in words:
            fix = f"{error.fix} To do without partitions, give --partitions none."
            raise InputError(error.cause, fix, error.path, error.line) from None
        draft.messages.warnings.append(f"The charsets are not used as partitions. {error}")
        return []


def read_parts(draft: Draft, wanted: FilePath) -> list[Part]:
    """From a file, or from a partitioning that the input defines under this name."""
    name = os.fspath(wanted).lower()
    own = {_name_of(command): command for command in draft.set_commands if command.word == "charpartition"}
    if name in draft.partitionings:
        return draft.partitionings[name]
    if name in own:
        return _checked(draft, _charpartition(draft, own[name]), Place(own[name].source, own[name].start))
    if not os.path.exists(wanted) and (names := [*draft.partitionings, *own]):
        raise InputError(
            "there is no such file", f"Give a file, or one of the input's own: {listing(names)}.", wanted
        )
    source = read_source(wanted)
    if not is_nexus(source.text) and not re.match(r"\s*charset\s", source.text, re.IGNORECASE):
        return _checked(draft, _raxml_parts(draft, source), Place(source))
    given = [command for command in commands(source, "sets") if command.block in (*SET_BLOCKS, "mrbayes")]
    before = len(draft.set_commands)
    for command in given:
        take_set_command(draft, command)
    if any(command.word == "partition" for command in given):
        fix = 'Give it as the input, with "execute DATA;" as its first command.'
        raise InputError("this is a MrBayes block, not only a list of partitions", fix, wanted)
    if len(draft.set_commands) == before:
        raise InputError("there is no charset or charpartition in this file", "Give a SETS block.", wanted)
    return _parts_of_sets(draft, draft.set_commands[before:])


def _name_of(command: Command) -> str:
    return next((token.text.lower() for token in command.tokens() if token.word != "*"), "")


def _parts_of_sets(draft: Draft, given: list[Command]) -> list[Part]:
    schemes = [command for command in given if command.word == "charpartition"]
    if schemes:
        chosen = next((command for command in schemes if command.body().lstrip()[:1] == "*"), schemes[-1])
        if len(schemes) > 1:
            cause = f"of {len(schemes)} charpartitions, {excerpt(_name_of(chosen))} is used"
            draft.messages.warnings.append(str(chosen.error(cause, "Choose another with --partitions NAME.")))
        return _checked(draft, _charpartition(draft, chosen), Place(chosen.source, chosen.start))
    parts = []
    for command in given:
        if command.word == "charset":
            head, members = definition(command)
            parts.append(
                Part(
                    head[0].text,
                    draft.sites.select(command.source, members),
                    Place(command.source, command.start),
                )
            )
    return _checked(draft, parts, Place(given[-1].source, given[-1].start))


def _charpartition(draft: Draft, command: Command) -> list[Part]:
    """Entries are `NAME: sites`, or as IQ-TREE writes them, `MODEL: charset`."""
    _, tokens = definition(command)
    entries: list[tuple[str, list[Token]]] = []
    for entry in _ENTRY.finditer(command.body(), tokens[0].offset - command.start if tokens else command.end):
        label, colon, members = entry[0].rpartition(":")
        listed = tokenize(re.sub(r"\{[^{}]*\}\s*$", "", members), command.start + entry.end() - len(members))
        named = len(listed) == 1 and listed[0].text.lower() in draft.sites.sets
        if colon or not entries or (named and not entries[-1][0]):
            entries.append((label.strip().strip("'"), listed))
        else:
            entries[-1][1].extend(listed)
    parts = []
    for label, listed in entries:
        place = Place(command.source, listed[0].offset if listed else command.start)
        by_charset = all(token.text.lower() in draft.sites.sets for token in listed)
        model = (
            label if by_charset and looks_like_model(label) and label.lower() not in draft.sites.sets else ""
        )
        name = label if label and not model else part_name(listed)
        parts.append(Part(name, draft.sites.select(command.source, listed), place, model))
    return parts


def _raxml_parts(draft: Draft, source: Source) -> list[Part]:
    parts = []
    for line in re.finditer(r"^[ \t]*+[^#\s].*+", source.text, re.MULTILINE):
        entry, place = _RAXML_LINE.match(source.text, *line.span()), Place(source, line.start())
        if not entry or not entry[3].strip():
            raise place.error(f"{excerpt(line[0])} is not a partition", r"Write it as: DNA, gene1 = 1-500\3")
        sites = draft.sites.select(source, tokenize(entry[3].rstrip("; \t"), entry.start(3)))
        parts.append(Part(entry[2].strip(), sites, place, _raxml_model((entry[1] or "").strip())))
    return parts


def _raxml_model(word: str) -> str:
    """RAxML glues F (empirical frequencies) or X (estimated) to the name."""
    stem, last = word[:-1].lower(), word[-1:].upper()
    if last == "X" and stem in DATATYPES:
        return stem
    if word.upper() in ("AUTO", "AUTOF"):
        return "MIXED" + "+F" * (last == "F")
    return stem + {"F": "+F", "X": "+FO"}[last] if stem in MATRICES and last in "FX" else word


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
