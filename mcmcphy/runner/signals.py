"""Signals that end a job. They are noted, and acted on where the job can stop cleanly."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Iterator

from mcmcphy.system import stop_signals


class Interrupted(BaseException):
    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number


class Signals:
    def __init__(self) -> None:
        self.received = 0
        self._at_once = False

    @contextlib.contextmanager
    def noted(self) -> Iterator[None]:
        """Only the main thread can have handlers."""
        main = threading.current_thread() is threading.main_thread()
        before = {number: signal.signal(number, self._note) for number in stop_signals() if main}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @contextlib.contextmanager
    def interrupting(self) -> Iterator[None]:
        """For long work that has nothing to save and sends no message: a signal raises `Interrupted`."""
        self._at_once = True
        try:
            self._raise_if_received()
            yield
        finally:
            self._at_once = False
            # Again, as the compiler swallows or wraps what is raised in its callbacks.
            self._raise_if_received()

    def _raise_if_received(self) -> None:
        if self.received:
            raise Interrupted(self.received)

    def _note(self, number: int, frame: object) -> None:
        self.received = self.received or number
        if self._at_once:
            raise Interrupted(self.received)
