"""The grammar that all NEXUS blocks share: comments, quotes, commands and words."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from mcmcphy.errors import InputError
from mcmcphy.formats.limits import MAX_COMMENT_DEPTH
from mcmcphy.formats.text import OptionSource, Source

# A quote inside a word, as in 5'UTR, is an ordinary character.
QUOTED = r"""(?<![^\s=(),:;\]{}])(?:'(?:[^'\n]|'')*+'|"[^"\n]*+"|‘[^’\n]{0,999}’|“[^”\n]{0,999}”)"""

_START = re.compile(r"\s*#\s?nexus\b", re.IGNORECASE)
_BEGIN = re.compile(r"(?<!\S)begin\s+(\w+)\s*$", re.IGNORECASE)
_ANY_BLOCK = re.compile(r"^[ \t]*begin\s+\w+\s*;", re.IGNORECASE | re.MULTILINE)
_READ_BLOCKS = ("data", "taxa", "characters", "sets", "trees", "mrbayes")
_BRACKET = re.compile(r"[\[\]]")
_UP_TO_NESTED_COMMENT = re.compile(rf"""(?:[^;\['"]++|\[[^\[\]]*+\]|{QUOTED}|['"])*+""")
_OPENER = re.compile("[\\['\"‘“]")
_QUOTED = re.compile(QUOTED)
_FLAT = re.compile(r"(?:[^\[\]]*+\[[^\[\]]*+\])*+")
_SPACE = re.compile(r"\s*+")
_COMMAND_WORD = re.compile(r"[^\s;\[=('\"]*+")
_TOKEN = re.compile(rf"({QUOTED})|[=(),:]|[^\s=(),:]++")


class Token(NamedTuple):
    text: str
    offset: int
    quoted: bool = False

    @property
    def word(self) -> str:
        """For comparing with keywords and punctuation, which a quoted token never is."""
        return "" if self.quoted else self.text.lower()


class Command(NamedTuple):
    """`source.text[start:end]` is what lies between the command's word and its semicolon."""

    source: Source
    block: str
    word: str
    start: int
    end: int

    @property
    def cut_off(self) -> bool:
        return self.end == len(self.source.text)

    def body(self) -> str:
        """The text with every comment turned to blanks, so that offsets and lines still hold."""
        return without_comments(self.source, self.start, self.end)

    def tokens(self) -> list[Token]:
        return tokenize(self.body(), self.start)

    def error(self, cause: str, fix: str = "", at: Token | None = None) -> InputError:
        return self.source.error(at.offset if at else self.start, cause, fix)


def option_command(flag: str, text: str) -> Command:
    """The value of a command-line option, to be read as the body of a command."""
    return Command(OptionSource(text, flag), "", flag, 0, len(text))


def is_nexus(text: str) -> bool:
    return bool(_START.match(text) or _ANY_BLOCK.search(text, 0, 100_000))


def unquote(text: str) -> str:
    return text[1:-1].replace("''", "'") if text[0] == "'" else text[1:-1]


def tokenize(text: str, offset: int = 0) -> list[Token]:
    return [
        Token(unquote(found[0]) if found[1] else found[0], offset + found.start(), bool(found[1]))
        for found in _TOKEN.finditer(text)
    ]


def commands(source: Source, block: str = "") -> Iterator[Command]:
    """Every command but `end`. Words and block names are in lower case; outside any block, that is "".

    `block` is the one that commands before any `begin` belong to.
    """
    text = source.text
    position = header.end() if (header := _START.match(text)) else 0
    while (position := skip_blank(source, position)) < len(text):
        word = _matched(_COMMAND_WORD, text, position)
        start, end = position + len(word), command_end(source, position)
        word = word.lower()
        if not block or word == "begin":
            block = _block_begun(source, position, end, word)
            word = "begin" if block else word
        if word in ("end", "endblock"):
            block = ""
            end = skip_blank(source, start)
            end -= not text.startswith(";", end)
        elif word or start < end:
            yield Command(source, block, word, start, end)
        position = end + 1


def _block_begun(source: Source, start: int, end: int, word: str) -> str:
    # People leave titles and notes between blocks, with no brackets around them.
    text = without_comments(source, start, end)
    if begin := _BEGIN.search(text):
        return begin[1].lower()
    if word == "begin" and len(words := text.split(None, 2)) > 2 and words[1].lower() in _READ_BLOCKS:
        raise source.error(start, f'"begin {words[1]}" has no end', "End it with a semicolon.")
    return ""


def command_end(source: Source, position: int) -> int:
    """The offset of the next semicolon outside comments and quotes, or the length of the text."""
    text = source.text
    end = text.find(";", position)
    if end < 0:  # the file was cut off, perhaps in a comment
        return len(text)
    plain = text[position:end]
    # A sampled tree is long, and has at most a comment or two near its start.
    start = plain[: plain.rfind("]") + 1]
    if "'" not in plain and '"' not in plain and "[" not in plain[len(start) :] and _FLAT.fullmatch(start):
        return end
    while True:
        position += len(_matched(_UP_TO_NESTED_COMMENT, text, position))
        if not text.startswith("[", position):
            return position
        position = comment_end(source, position)


def comment_end(source: Source, position: int) -> int:
    """The offset just after the comment that opens at `position`."""
    depth = 0
    for bracket in _BRACKET.finditer(source.text, position):
        depth += 1 if bracket[0] == "[" else -1
        if depth == 0:
            return bracket.end()
        if depth > MAX_COMMENT_DEPTH:
            cause = f"comments are nested more than {MAX_COMMENT_DEPTH:,} deep, which is the limit"
            raise source.error(position, cause, 'Close each "[" with a "]".')
    raise source.error(position, "the comment that opens here is never closed", 'Close each "[" with a "]".')


def skip_blank(source: Source, position: int) -> int:
    """The next offset that is neither white space nor in a comment."""
    while True:
        position += len(_matched(_SPACE, source.text, position))
        if not source.text.startswith("[", position):
            return position
        position = comment_end(source, position)


def without_comments(source: Source, start: int, end: int) -> str:
    text = source.text
    if text.find("[", start, end) < 0:
        return text[start:end]
    pieces, position = [], start
    while found := _OPENER.search(text, position, end):
        if found[0] == "[":
            after = comment_end(source, found.start())
            blanks = "\n".join(" " * len(line) for line in text[found.start() : after].split("\n"))
            pieces += [text[position : found.start()], blanks]
        else:
            after = (_QUOTED.match(text, found.start(), end) or found).end()
            pieces.append(text[position:after])
        position = after
    return "".join([*pieces, text[position:end]])


def _matched(pattern: re.Pattern[str], text: str, position: int) -> str:
    found = pattern.match(text, position)
    return found[0] if found else ""
