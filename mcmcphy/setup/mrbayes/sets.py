"""The commands that name and choose sites and taxa."""

from __future__ import annotations

from mcmcphy.formats.limits import MAX_PARTITIONS
from mcmcphy.formats.names import did_you_mean
from mcmcphy.formats.nexus import Command, Token
from mcmcphy.formats.ranges import check_cover, split_at
from mcmcphy.formats.settings import Setting, keyword, settings_of, to_number
from mcmcphy.formats.text import Place, excerpt
from mcmcphy.jit.arrays import Ints
from mcmcphy.setup.draft import Constraint, Draft, Part, new_subset
from mcmcphy.setup.partitions import datatypes_of, definition, part_name


def charset(draft: Draft, command: Command) -> None:
    head, members = definition(command)
    draft.sites.sets[head[0].text.lower()] = draft.sites.select(command.source, members)


def taxset(draft: Draft, command: Command) -> None:
    head, members = definition(command)
    draft.taxa.sets[head[0].text.lower()] = draft.taxa.select(command.source, members)


def partition(draft: Draft, command: Command) -> None:
    head, body = definition(command)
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
    check_cover([part[:3] for part in parts], draft.has_site, Place(source, command.start))
    draft.partitionings[head[0].text.lower()] = parts


def set_partition(draft: Draft, setting: Setting) -> None:
    """As in MrBayes, this puts every model and prior back to its default."""
    names, wanted = ["default", *draft.partitionings], setting.value().lower()
    if wanted not in names and wanted.isdecimal() and 1 <= int(wanted[:18]) <= len(names):
        wanted = names[int(wanted) - 1]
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
    draft.has_site[draft.sites.select(command.source, command.tokens())] = wanted


def choose_taxa(draft: Draft, command: Command, wanted: bool) -> None:
    draft.has_taxon[draft.taxa.select(command.source, command.tokens())] = wanted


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
    draft.ordered[draft.sites.select(command.source, tokens[2:])] = kind == "ordered"


def constraint(draft: Draft, command: Command) -> None:
    head, members = definition(command, single_name=False)
    place, kind = Place(command.source, command.start), "hard"
    for token in head[1:]:
        if to_number(token.text) is None:  # a number is a probability, which MrBayes ignores too
            kind = keyword(token.text, ("hard", "negative", "partial"), "a kind of constraint", place)
    taxa = draft.taxa.select(command.source, split_at(members, ":")[0] if kind == "partial" else members)
    draft.constraints[head[0].text.lower()] = Constraint(head[0].text, taxa, place, kind)


def calibrate(draft: Draft, command: Command) -> None:
    draft.calibrations += settings_of(command)
