"""The errors that users see as one message, without a traceback."""

from __future__ import annotations

from os import PathLike


class McmcphyError(Exception):
    """A failure with a known cause. The command line exits with status 1."""


class InputError(McmcphyError):
    """Bad input or usage. The command line exits with status 2."""

    def __init__(
        self, cause: str, fix: str = "", path: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause, fix, path, line)
        self.cause, self.fix, self.path, self.line = cause, fix, path, line

    def __str__(self) -> str:
        place = [str(self.path)] if self.path is not None else []
        if self.line is not None:
            place.append(f"line {self.line}")
        message = f"{', '.join(place)}: {self.cause}" if place else self.cause
        return f"{message.rstrip('.')}. {self.fix}" if self.fix else message
