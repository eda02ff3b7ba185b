"""Files of trees: Newick, and NEXUS as MrBayes, BEAST, PAUP* and FigTree write it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from mcmcphy.errors import InputError
from mcmcphy.formats.newick_reader import NewickReader
from mcmcphy.formats.nexus import QUOTED, Command, command_end, commands, is_nexus, skip_blank, unquote
from mcmcphy.formats.text import FilePath, Source, excerpt, read_source
from mcmcphy.tree.phylogeny import Phylogeny

_NAME = re.compile(rf"\s*(?:\*\s*)?(?:({QUOTED})|([^=\[(]*+))")
_WEIGHT = re.compile(r"\[&W\s*=?\s*([^\]/]*+)(?:/([^\]]*+))?\]", re.IGNORECASE)
_ROOTING = re.compile(r"\[&([RU])\]", re.IGNORECASE)
_GENERATION = re.compile(r"(?:gen|rep|state)[._ ]?([0-9]{1,18})", re.IGNORECASE)
_TRANSLATION_ROW = re.compile(rf"\s*+([^\s,]++)\s++(?:({QUOTED})\s*+|([^,\n]++)\s*+)(?:,|\Z)")


@dataclass(eq=False)
class TreeFile:
    """The lists have one entry for each tree. Trees are as written, but for nodes with a single child."""

    taxa: tuple[str, ...] = ()
    trees: list[Phylogeny] = field(default_factory=list)
    names: list[str] = field(default_factory=list)  # empty strings in a Newick file
    weights: list[float | None] = field(default_factory=list)  # from [&W ...]
    rooted: list[bool | None] = field(default_factory=list)  # from [&R] and [&U]
    warnings: list[str] = field(default_factory=list)

    @property
    def generations(self) -> list[int] | None:
        """From names such as gen.500 and STATE_500, if every tree has one."""
        found = [_GENERATION.fullmatch(name) for name in self.names]
        return [int(match[1]) for match in found if match] if all(found) else None


def read_trees(path: FilePath, taxa: Sequence[str] | None = None) -> TreeFile:
    """Every tree of a file, on the given taxa or else on the file's own. There is at least one."""
    return parse_trees(read_source(path), taxa)


def parse_trees(source: Source | str, taxa: Sequence[str] | None = None) -> TreeFile:
    source = Source(source) if isinstance(source, str) else source
    found = (
        trees_of_commands(source, commands(source), taxa)
        if is_nexus(source.text)
        else _newick_trees(source, taxa)
    )
    if not found.trees:
        raise InputError("there is no tree in this file", "Give a Newick or NEXUS tree file.", source.path)
    return found


def trees_of_commands(
    source: Source, given: Iterable[Command], taxa: Sequence[str] | None, numbered: Sequence[str] = ()
) -> TreeFile:
    """The trees among a NEXUS file's commands. A bare number counts among `numbered` or a TAXA block."""
    reader, found = NewickReader(source, taxa), TreeFile()
    numbered = numbered or taxa or ()
    reader.use_labels({}, numbered)
    for command in given:
        if command.word == "taxlabels":
            numbered = [token.text for token in command.tokens()]
        elif command.block != "trees":
            continue
        elif command.word == "begin":
            reader.use_labels({}, numbered)
        elif command.word in ("tree", "utree") and command.cut_off:
            _drop_last(found, source, command.start)
        elif command.word in ("tree", "utree"):
            name, start = tree_name(command)
            _add_tree(found, reader, source, name, start, command.end)
        elif command.word == "translate" and not command.cut_off:
            reader.use_labels(_translation(command), numbered)
    found.taxa = reader.taxa
    return found


def tree_name(command: Command) -> tuple[str, int]:
    """The name in a `tree` command, and the offset after its equals sign."""
    source = command.source
    name = _NAME.match(source.text, skip_blank(source, command.start), command.end)
    assert name
    equals = skip_blank(source, name.end())
    if not source.text.startswith("=", equals):
        raise command.error('the tree has no "=" after its name', "Write: tree NAME = (...);")
    return unquote(name[1]) if name[1] else name[2].strip(), equals + 1


def _newick_trees(source: Source, taxa: Sequence[str] | None) -> TreeFile:
    reader, found = NewickReader(source, taxa), TreeFile()
    for start, end in _newick_spans(source):
        if not source.text.startswith("(", skip_blank(source, start)):
            shown = excerpt(source.text[start : start + 200].strip().partition("\n")[0], 30)
            cause = f'a Newick tree begins with "(", but this is {shown}'
            raise source.error(skip_blank(source, start), cause, "Give a Newick or NEXUS tree file.")
        if end == len(source.text) and found.trees and not _is_whole(source.text[start:]):
            _drop_last(found, source, skip_blank(source, start))
        else:
            _add_tree(found, reader, source, "", start, end)
    found.taxa = reader.taxa
    return found


def _is_whole(tree: str) -> bool:
    return tree.count("(") == tree.count(")") and tree.rstrip().endswith(")")


def _newick_spans(source: Source) -> Iterator[tuple[int, int]]:
    # PHYLIP's programs begin with a count of trees, and PAML's with a count of taxa too.
    counts = re.match(r"[ \t\n0-9]*\n", source.text)
    start = counts.end() if counts else 0
    while (first := skip_blank(source, start)) < len(source.text):
        end = command_end(source, first)
        if end > first:
            yield start, end
        start = end + 1


def _drop_last(found: TreeFile, source: Source, offset: int) -> None:
    found.warnings.append(str(source.error(offset, "the last tree is cut off, and was left out")))


def _add_tree(found: TreeFile, reader: NewickReader, source: Source, name: str, start: int, end: int) -> None:
    first = skip_blank(source, start)
    weight, rooting = _WEIGHT.search(source.text, start, first), _ROOTING.search(source.text, start, first)
    found.trees.append(reader.read(first, end))
    found.names.append(name)
    found.weights.append(_weight(source, weight) if weight else None)
    found.rooted.append(rooting[1] in "Rr" if rooting else None)


def _weight(source: Source, comment: re.Match[str]) -> float:
    try:
        weight = float(comment[1]) / float(comment[2] or 1)
    except (ValueError, ZeroDivisionError):
        weight = math.nan
    if not 0 <= weight < math.inf:
        cause = f"the tree's weight {excerpt(comment[0])} is not a number of zero or more"
        raise source.error(comment.start(), cause, "Write it as [&W 0.25] or [&W 1/4].")
    return weight


def _translation(command: Command) -> dict[str, str]:
    body, position = command.body().rstrip(), 0
    table: dict[str, str] = {}
    while position < len(body):
        row = _TRANSLATION_ROW.match(body, position)
        if not row or row[1].strip("'") in table:
            rest = body[position:].lstrip()
            shown = excerpt(rest.partition("\n")[0])
            cause = f"the translate table {'repeats a key' if row else 'cannot be read'} at {shown}"
            fix = "Give each taxon its own number, then its name, then a comma."
            raise command.source.error(command.start + len(body) - len(rest), cause, fix)
        table[row[1].strip("'")] = unquote(row[2]) if row[2] else row[3].strip()
        position = row.end()
    return table
