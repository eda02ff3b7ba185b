"""Every move, found by looking through this folder. Being here is what subjects a move to the checks."""

from __future__ import annotations

import functools
import pkgutil
from importlib import import_module

import mcmcphy.moves
from mcmcphy.moves.move import Move


@functools.cache
def registry() -> dict[str, Move]:
    modules = pkgutil.walk_packages(mcmcphy.moves.__path__, "mcmcphy.moves.")
    moves = [move for module in modules for move in getattr(import_module(module.name), "MOVES", ())]
    named = {move.name: move for move in moves}
    if len(named) < len(moves):
        raise ValueError("two moves have the same name")
    return named
