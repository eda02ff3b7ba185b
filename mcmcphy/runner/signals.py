"""Signals that end a job. They are noted, and acted on where the job can stop cleanly."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

from mcmcphy.system import stop_signals


class Interrupted(BaseException):
    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number


@contextlib.contextmanager
def _handled_by(handler: Callable[[int, object], None] | signal.Handlers) -> Iterator[None]:
    """Only the main thread can have handlers."""
    main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in stop_signals() if main}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, signal.SIG_DFL if earlier is None else earlier)


class Signals:
    def __init__(self) -> None:
        self.received = 0
        self._at_once = False

    def noted(self) -> contextlib.AbstractContextManager[None]:
        return _handled_by(self._note)

    def fatal(self) -> contextlib.AbstractContextManager[None]:
        """For a wait inside a library, where no handler of Python's can run, while there is nothing to save."""
        return _handled_by(signal.SIG_DFL)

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
