"""The one place that opens and decodes a user's file."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from os import PathLike
from typing import Any, NamedTuple

from mcmcphy.errors import InputError
from mcmcphy.formats.limits import MAX_FILE_BYTES

FilePath = str | PathLike[str]

_CHUNK = 1 << 24
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\x00": lzma.open}
_COMPRESSED |= {b"BZh%d" % level: bz2.open for level in range(1, 10)}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive, or a Word or Excel document",
    b"\xd0\xcf\x11\xe0": "a Word or Excel document",
    b"{\\rtf": "a rich-text document",
    b"%PDF-": "a PDF document",
    b"\x89HDF": "an HDF5 file, such as a run",
}
_LINE_ENDS = ("\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029", "\f", "\v")
_INVISIBLE = "\ufeff\u200b\x1a"
_WIDE_SPACES = "\xa0\u2009\u202f\u3000"


class Source:
    """A text and where it came from, so that an offset into it can become a message."""

    def __init__(self, text: str, path: FilePath | None = None) -> None:
        self.text, self.path = text, path
        self._offset, self._line = 0, 1

    def line_at(self, offset: int) -> int:
        # Counts on from the last answer, so that going through a file stays linear.
        if offset >= self._offset:
            self._line += self.text.count("\n", self._offset, offset)
        else:
            self._line -= self.text.count("\n", offset, self._offset)
        self._offset = offset
        return self._line

    def error(self, offset: int, cause: str, fix: str = "") -> InputError:
        return InputError(cause, fix, self.path, self.line_at(offset) if self.path is not None else None)


class OptionSource(Source):
    """The value of an option, whose flag stands in for the path."""

    def error(self, offset: int, cause: str, fix: str = "") -> InputError:
        return InputError(cause, fix, f"{self.path} {excerpt(self.text)}")


class Place(NamedTuple):
    """Where something was said, for a fault that shows only later."""

    source: Source
    offset: int = 0

    @property
    def is_option(self) -> bool:
        return isinstance(self.source, OptionSource)

    def error(self, cause: str, fix: str = "") -> InputError:
        return self.source.error(self.offset, cause, fix)


def read_source(path: FilePath) -> Source:
    return Source(read_text(path), path)


def read_text(path: FilePath) -> str:
    """The file's text with "\\n" for every line end, however it was compressed and encoded."""
    data = _read_bytes(path)
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"this is {kind}, not plain text", "Give a plain-text file.", path)
    text = _decode(data, path).rstrip("\0")
    if "\0" in text:
        raise InputError("this is a binary file, not plain text", "Give a plain-text file.", path)
    for characters, replacement in ((_LINE_ENDS, "\n"), (_INVISIBLE, ""), (_WIDE_SPACES, " ")):
        for character in characters:
            if character[0] in text:
                text = text.replace(character, replacement)
    return text


def excerpt(text: str, width: int = 60) -> str:
    """A piece of a user's text for a message: in quotes, short, and with no control characters."""
    shown = text if len(text) <= width else text[: width - 3] + "..."
    return '"' + "".join(c if c.isprintable() else repr(c)[1:-1] for c in shown) + '"'


def _read_bytes(path: FilePath) -> bytes:
    try:
        with open(path, "rb") as file:
            if file.seekable() and file.seek(0, io.SEEK_END) > MAX_FILE_BYTES:
                raise _too_large(path)
            if file.seekable():
                file.seek(0)
            data = _read_within_limit(file, path)
    except FileNotFoundError:
        raise InputError("there is no such file", "Check the name and the folder.", path) from None
    except IsADirectoryError:
        raise InputError("this is a folder", "Give a file.", path) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"the file cannot be read ({reason})", "", path) from None
    for start, opener in _COMPRESSED.items():
        if data.startswith(start):
            try:
                return _read_within_limit(opener(io.BytesIO(data)), path)
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                cause = "the compressed file is damaged or cut off"
                raise InputError(cause, "Copy or compress it again.", path) from None
    return data


def _read_within_limit(file: Any, path: FilePath) -> bytes:
    chunks, size = [], 0
    while chunk := file.read(_CHUNK):
        size += len(chunk)
        if size > MAX_FILE_BYTES:
            raise _too_large(path)
        chunks.append(chunk)
    return b"".join(chunks)


def _too_large(path: FilePath) -> InputError:
    return InputError("the file holds more than 2 GiB, which is the limit", "Split or thin it.", path)


def _decode(data: bytes, path: FilePath) -> str:
    if encoding := _wide_encoding(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            cause = f"the file begins as {encoding.upper()} text but does not go on so"
            raise InputError(cause, "Save it as UTF-8.", path) from None
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("utf-8", "mcmcphy-western")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:256:2], data[1:256:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 8:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 8:
        return "utf-16-be"
    return None


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Read a byte that is not UTF-8 as Windows-1252, which extends Latin-1. Pasted files mix the two."""
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error("mcmcphy-western", _as_western)
