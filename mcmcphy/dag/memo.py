"""Values that are built from other values on demand, and forgotten with them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Generic, TypeVar

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")


class Memo(Generic[Key, Value]):
    """It uses no recursion, as a tree may be thousands of nodes deep."""

    def __init__(
        self, needs: Callable[[Key], Sequence[Key]], build: Callable[[Key, list[Value]], Value]
    ) -> None:
        self._needs, self._build = needs, build
        self._known: dict[Key, Value] = {}
        self._users: dict[Key, set[Key]] = defaultdict(set)

    def __getitem__(self, wanted: Key) -> Value:
        known, stack = self._known, [wanted]
        while stack:
            key = stack.pop()
            if key in known:
                continue
            needs = self._needs(key)
            if waiting := [need for need in needs if need not in known]:
                stack += [key, *waiting]
                continue
            known[key] = self._build(key, [known[need] for need in needs])
            for need in needs:
                self._users[need].add(key)
        return known[wanted]

    def forget(self, *keys: Key) -> None:
        """Drop these values, and all that were built from them."""
        stack = list(keys)
        while stack:
            key = stack.pop()
            if self._known.pop(key, None) is not None:
                stack += self._users.pop(key, ())
