"""What a job says on standard error: a live bar on a terminal, and plain lines anywhere else."""

from __future__ import annotations

import contextlib
import os
import sys
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from rich.live import Live

_SLOW_SECONDS = 1.0
# Plain lines come at a tenth of the time so far, within these bounds.
_LINE_SECONDS = (5.0, 600.0)


class Status(NamedTuple):
    generation: int
    speed: float  # generations a second
    elapsed: float
    seconds_left: float | None
    log_likelihoods: tuple[float, ...]  # of each run's last sample
    remark: str

    def timing(self) -> str:
        left = (
            "time left not yet known"
            if self.seconds_left is None
            else f"about {clock(self.seconds_left)} left"
        )
        return f"{clock(self.elapsed)} gone, {left}"

    def state(self) -> str:
        parts = [f"generation {self.generation:,} ({self.speed:,.0f}/s)"]
        if logs := self.log_likelihoods:
            parts.append(f"lnL {min(logs):.1f}" + f" to {max(logs):.1f}" * (len(logs) > 1))
        return ", ".join([*parts, self.remark] if self.remark else parts)


def clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    if hours >= 48:
        return f"{hours / 24:,.0f} days"
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


class Display:
    """A closed terminal or a full log must not end a run, so errors in writing are ignored."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self._live: Live | None = None
        self._next_line = _LINE_SECONDS[0]

    def tell(self, message: str) -> None:
        if not self.quiet:
            self._print(message)

    def conclude(self, lines: list[str]) -> None:
        """Results go to standard output."""
        with contextlib.suppress(OSError):
            if not self.quiet:
                print(*lines, sep="\n", flush=True)

    def warn(self, message: str) -> None:
        self._print(f"warning: {message}")

    @contextlib.contextmanager
    def if_slow(self, message: str) -> Iterator[None]:
        timer = threading.Timer(_SLOW_SECONDS, self.tell, [message])
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

    def show(self, status: Status) -> None:
        if self.quiet:
            return
        if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
            with contextlib.suppress(OSError):
                self._draw(status)
        elif status.elapsed >= self._next_line:
            self._print(f"{status.timing()}: {status.state()}")
            self._next_line = status.elapsed + min(
                max(status.elapsed / 10, _LINE_SECONDS[0]), _LINE_SECONDS[1]
            )

    def clear(self) -> None:
        live, self._live = self._live, None
        with contextlib.suppress(OSError):
            if live:
                live.stop()

    def _print(self, message: str) -> None:
        self.clear()
        with contextlib.suppress(OSError):
            print(message, file=sys.stderr, flush=True)

    def _draw(self, status: Status) -> None:
        from rich.console import Console, Group
        from rich.live import Live
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        if self._live is None:
            self._live = Live(console=Console(stderr=True), auto_refresh=False, transient=True)
            self._live.start()
        total = None if status.seconds_left is None else status.elapsed + status.seconds_left
        bar = Table.grid(padding=(0, 2))
        bar.add_row(ProgressBar(total, status.elapsed, width=30), Text(status.timing()))
        self._live.update(Group(bar, Text(status.state())), refresh=True)
