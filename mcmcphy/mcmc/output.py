"""From the recorders of a communicator's processes to one run's `Output`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from mcmcphy.jit.arrays import Longs, Longs2
from mcmcphy.mcmc.keeping import SampleShape, next_boundary, sample_interval, windows
from mcmcphy.mcmc.recorder import TREE_HEIGHT, name_splits, new_recorder
from mcmcphy.model.columns import column_values
from mcmcphy.model.spec import Analysis
from mcmcphy.parallel.communicator import Communicator
from mcmcphy.setup.settings import Settings
from mcmcphy.store.records import SWAP, Changes, Output, Proposals, Samples, SplitNames
from mcmcphy.tree.arcs import Tree

_MOST_WINDOWS = 48  # enough for any 64-bit generation
# Each of the recorder's counts, and the arrays whose rows it counts.
_BUFFERS = {
    "sample_count": ("sample_generation", "densities"),
    "change_count": ("change_generation", "change_operator", "change_size"),
    "key_count": ("left", "entered"),
    "name_count": ("name_key", "name_taxa"),
    "proposal_count": ("proposal_generation", "proposal_operator", "proposal_accepted", "proposal_log_ratio"),
}

# A generation, and the cold tree's splits before and after something that was no proposal.
_Replacement = tuple[int, Longs, Longs]


class Collector:
    """Holds what this process has recorded until the run is drained."""

    def __init__(
        self,
        analysis: Analysis,
        settings: Settings,
        tree: Tree,
        values: int,
        shape: SampleShape,
        operators: int,
    ) -> None:
        self._analysis, self._settings, self._shape = analysis, settings, shape
        self.recorder = new_recorder(tree, values)
        self.recorder.keeps_proposals = settings.history == "full"
        self.window_proposals = np.zeros((_MOST_WINDOWS, operators), np.int64)
        self._pieces: dict[str, list[np.ndarray]] = defaultdict(list)
        self._handovers: dict[tuple[int, bool], Longs] = {}
        self._displacements: list[_Replacement] = []
        self.boundary = 0  # `follow_rules` must be called when the run reaches it

    def follow_rules(self, generation: int) -> None:
        """Set the recorder for the generations after this one."""
        recorder = self.recorder
        spans = windows(self._settings, generation)
        recorder.sample_every = sample_interval(self._settings, self._shape, generation + 1)
        recorder.keeps_changes = generation >= spans[-1][0]
        counted = self.window_proposals[len(spans) - 1]
        recorder.window_proposals = counted if recorder.keeps_changes else np.zeros_like(counted)
        self.boundary = next_boundary(self._settings, self._shape, generation)

    def name_splits(self, tree: Tree) -> None:
        """Make sure that the history can name the splits of a tree that is about to be the cold one."""
        if self.recorder.keeps_changes:
            name_splits(self.recorder, tree)
            if self.recorder.full:
                self.empty_recorder()

    def hand_over(self, generation: int, tree: Tree, entering: bool) -> None:
        """Note the tree that a swap takes off the cold rung, or puts on it. They may be in different processes."""
        if self.recorder.keeps_changes:
            self._handovers[generation, entering] = tree.split[tree.tips :].copy()
            self.name_splits(tree)

    def displace(self, generation: int, before: Longs, tree: Tree) -> None:
        """Note where an interlude has put the cold tree. The history lists that as it does a swap."""
        if generation > windows(self._settings, generation)[-1][0]:
            self._displacements.append((generation, before, tree.split.copy()))
        self.name_splits(tree)

    def empty_recorder(self) -> None:
        recorder = self.recorder
        for name in ("parent", "length", "values"):
            self._pieces[name].append(getattr(recorder.states, name)[: recorder.sample_count].copy())
        for counter, names in _BUFFERS.items():
            for name in names:
                self._pieces[name].append(getattr(recorder, name)[: getattr(recorder, counter)].copy())
            setattr(recorder, counter, 0)
        recorder.full = False

    def drain(self, communicator: Communicator) -> Output:
        self.empty_recorder()
        members = communicator.gather_all((dict(self._pieces), self._handovers, self._displacements))
        self._pieces, self._handovers, self._displacements = defaultdict(list), {}, []
        rows = {
            name: np.concatenate([p for pieces, *_ in members for p in pieces[name]])
            for name in members[0][0]
        }
        handovers = {key: splits for _, own, _ in members for key, splits in own.items()}
        swaps = [(at, handovers[at, False], new) for (at, entering), new in handovers.items() if entering]
        order = np.argsort(rows["proposal_generation"], kind="stable")
        keys, first = np.unique(rows["name_key"], return_index=True)
        return Output(
            self._samples(rows),
            _changes(rows, swaps + [each for *_, own in members for each in own]),
            Proposals(*(rows[name][order] for name in _BUFFERS["proposal_count"])),
            SplitNames(keys, rows["name_taxa"][first]),
        )

    def _samples(self, rows: Mapping[str, np.ndarray]) -> Samples:
        order = np.argsort(rows["sample_generation"], kind="stable")
        densities = (
            rows["densities"] if self._analysis.clock else np.delete(rows["densities"], TREE_HEIGHT, axis=1)
        )
        values = np.hstack([densities, column_values(self._analysis, rows["values"])])
        return Samples(
            rows["sample_generation"][order], values[order], rows["parent"][order], rows["length"][order]
        )

    def windows(self, generation: int, communicator: Communicator) -> tuple[Longs2, Longs2]:
        """The windows so far, and the communicator's count of the proposals in each."""
        spans = [
            (start, min(end, generation))
            for start, end in windows(self._settings, generation)
            if start < generation
        ]
        proposals = np.sum(communicator.gather_all(self.window_proposals[: len(spans)]), axis=0)
        return np.array(spans, np.int64).reshape(-1, 2), proposals


def _changes(rows: Mapping[str, np.ndarray], swaps: Sequence[_Replacement]) -> Changes:
    """The moves' changes and the swaps', in order. A swap follows the proposal of its generation."""
    columns = {name: [rows[name]] for name in (*_BUFFERS["change_count"], *_BUFFERS["key_count"])}
    for generation, before, after in swaps:
        old, new = set(before.tolist()), set(after.tolist())
        if old != new:
            swap = ([generation], [SWAP], [len(old - new)], sorted(old - new), sorted(new - old))
            for pieces, piece in zip(columns.values(), swap, strict=True):
                pieces.append(np.array(piece, pieces[0].dtype))
    generations, moves, sizes, left, entered = (np.concatenate(pieces) for pieces in columns.values())
    order = np.argsort(generations, kind="stable")
    key_order = np.argsort(np.repeat(generations, sizes), kind="stable")
    return Changes(generations[order], moves[order], sizes[order], left[key_order], entered[key_order])
