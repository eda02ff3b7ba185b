"""Format 1 has checksums on its tables and checkpoints only, but much of the rest is stored twice."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from mcmcphy.store.pieces import Pieces
from mcmcphy.store.records import Statistics
from mcmcphy.store.schema import Arrays, Header, run_group

_SETTINGS = {
    "seed",
    "runs",
    "chains",
    "moves",
    "adapt",
    "temp",
    "hot_effort",
    "sample_every",
    "history",
    "start",
}
_SETTINGS |= {
    "prior_only",
    "input",
    "seeded_from_dag",
    "burnin_fraction",
    "consensus",
    "mrbayes_files",
    "backend",
}
_SETTINGS |= {"precision", "report", "checkpoint_every", "first_interval", "most_samples"}
_CHOICES = {"history": ("none", "changes", "full"), "precision": ("single", "double")}
_COPIES = ("generation", "powers", "swaps_proposed", "swaps_accepted", "round_trips")
_COUNTS = ("proposed", "void", "accepted", "topology_changes")  # then work, along the last axis of `counts`


def cross_check(pieces: Pieces, header: Header, checkpoints: Sequence[Arrays]) -> None:
    """Raises ValueError at the first thing that disagrees with the rest."""
    for name, agrees in _agreements(pieces, header, checkpoints):
        if not agrees:
            raise ValueError(f"{name!r} disagrees with the rest of it")


def _agreements(pieces: Pieces, header: Header, checkpoints: Sequence[Arrays]) -> Iterator[tuple[str, bool]]:
    settings = pieces.remarks().settings
    yield "taxa", tuple(pieces.first["taxa"].asstr()[()]) == header.analysis.taxa
    yield "settings", settings.keys() >= _SETTINGS
    yield "settings", all(settings[name] in allowed for name, allowed in _CHOICES.items())
    yield "settings", settings["runs"] == len(checkpoints)
    for run, checkpoint in enumerate(checkpoints):
        group, statistics, interval = run_group(run), pieces.statistics(run), pieces.sample_interval(run)
        state = {name.removeprefix("state/"): array for name, array in checkpoint.items()}
        moves = state["moves"].tobytes().decode().split("\n")
        yield "moves", set(moves) <= set(header.moves)
        for name, agrees in _statistics(statistics, state, moves == list(header.moves)):
            yield f"{group}/statistics/{name}", agrees
        yield f"{group}/sample_interval", interval > 0
        yield "settings", settings["chains"] == len(statistics.powers)
        spaced = _interval(settings["first_interval"], settings["most_samples"], statistics.generation)
        yield f"{group}/sample_interval", interval == spaced
        generations = pieces.column(run, "samples", "generation")
        yield f"{group}/samples", len(generations) == 1 + statistics.generation // interval
        yield (
            f"{group}/samples/generation",
            np.array_equal(generations, interval * np.arange(len(generations))),
        )


def _statistics(statistics: Statistics, state: Arrays, same_moves: bool) -> Iterator[tuple[str, bool]]:
    for name in _COPIES:
        yield name, np.array_equal(np.ravel(getattr(statistics, name)), state[name])
    settled = int(state["settled"][0])
    yield "settled", statistics.settled in ([settled] if settled else [0, statistics.generation])
    if same_moves:
        for place, name in enumerate(_COUNTS):
            yield name, np.array_equal(getattr(statistics, name), state["counts"][..., place])
        yield "window_proposals", np.array_equal(statistics.window_proposals, state["window_proposals"])


def _interval(first: int, most_samples: int | None, generation: int) -> int:
    while most_samples and most_samples > 0 < first and generation > most_samples * first:
        first *= 2
    return first
