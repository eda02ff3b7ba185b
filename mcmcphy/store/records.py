"""What a job produces, in memory: the sampler emits these, the file keeps them, and analyses read them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcmcphy.jit.arrays import Bytes2, Flags, Floats, Floats2, Ints, Ints2, Longs, Longs2, Singles, Singles2
from mcmcphy.model.spec import Analysis

SWAP = -1  # the move number of a change that came from a swap of temperatures


@dataclass(frozen=True, eq=False)
class Samples:
    """States of one run's cold chain, a row each, in order of generation. The first is generation 0."""

    generation: Longs
    values: Floats2  # a column for each of `Posterior.columns`
    parent: Ints2  # as in `Phylogeny`
    length: Singles2  # substitutions a site; in a time tree, time


@dataclass(frozen=True)
class Series:
    """Declares an array that goes with every sample, such as a rate on each branch or the ages of the tips.

    `axes` names the dimensions of one sample's array. `node` runs as in `Samples.parent`, and stands for the
    branch above; `taxon` runs over all taxa. Others, such as `partition` or `power`, have any fixed size.
    """

    name: str
    meaning: str  # in words, with the unit
    axes: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()  # of the last axis, if it needs any


@dataclass(frozen=True, eq=False)
class Attachment:
    """A result that was computed from a job's samples, such as a marginal likelihood, and is kept with them."""

    meaning: str
    generations: tuple[int, ...]  # that each run had reached: they go further if the job is resumed
    facts: dict[str, Any]  # anything that JSON holds
    arrays: dict[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Changes:
    """The cold chain's changes of topology, in order. Change i replaced `count[i]` splits, whose keys (see
    `taxon_keys`) are the next `count[i]` of `left`, by the next `count[i]` of `entered`.
    """

    generation: Longs
    move: Ints  # an index into `Posterior.moves`, or SWAP
    count: Ints
    left: Longs
    entered: Longs


@dataclass(frozen=True, eq=False)
class Proposals:
    """Every proposal of the cold chain, in order. Empty unless the history is `full`."""

    generation: Longs
    move: Ints
    accepted: Flags
    log_ratio: Singles  # of acceptance; -inf if the proposal was void


@dataclass(frozen=True, eq=False)
class SplitNames:
    """The taxa behind split keys. Taxon i is bit i % 8 of byte i // 8."""

    key: Longs
    taxa: Bytes2


@dataclass(frozen=True, eq=False)
class Output:
    """What one run produced over a stretch of generations. `splits` may repeat those of earlier stretches."""

    samples: Samples
    changes: Changes
    proposals: Proposals
    splits: SplitNames
    series: dict[str, np.ndarray] = field(default_factory=dict)  # a row for each sample


@dataclass(frozen=True, eq=False)
class Searches:
    """What a run's searches for other peaks have found. An island has two sides: 0 is the peak that was known first."""

    made: int
    arrived: int  # of the latest: those that reached the sampled trees, or an island
    contenders: int  # distant trees around which it is still searching
    # [island, 2]: the generation at which it was found, and that from which the run is believed even if it seldom goes
    # there; 0 if it never is.
    islands: Longs2
    markers: (
        Longs2  # [marker, 3]: an island, a side, and the key of a split by which that side's trees are known
    )


@dataclass(frozen=True, eq=False)
class Statistics:
    """Complete counts for one run since its start. Rung 0 is the cold chain."""

    generation: int
    settled: int  # samples before this generation were drawn while the proposals were far from settled
    proposed: Longs2  # [rung, move]
    void: Longs2  # proposals that were refused, or changed nothing, before any likelihood was computed
    accepted: Longs2
    topology_changes: Longs2
    work: Floats2  # nominal cost, in updates of one partial
    powers: Floats  # [rung]: the power on the likelihood
    swaps_proposed: Longs  # [rung]: between it and the next
    swaps_accepted: Longs
    round_trips: int  # from the cold rung to the hottest and back
    windows: Longs2  # [window, 2]: `Changes` is complete for start < generation <= end
    window_proposals: Longs2  # [window, move]: the cold chain's proposals within each
    searches: Searches | None = None  # None if it has no need of any, or is from before they were made


@dataclass(frozen=True, eq=False)
class RunRecord:
    """One independent run. Runs read from other programs' files have samples alone."""

    samples: Samples
    statistics: Statistics | None = None
    changes: Changes | None = None
    proposals: Proposals | None = None
    splits: SplitNames | None = None
    series: dict[str, np.ndarray] = field(default_factory=dict)  # those of `Posterior.series`, by name


@dataclass(frozen=True, eq=False)
class Posterior:
    """Everything known about a job. Each run's samples are evenly spaced in generations."""

    taxa: tuple[str, ...]
    rooted: bool
    columns: tuple[str, ...]  # MrBayes's names: lnLike, lnPrior, (TH,) TL, then the model's parameters
    runs: tuple[RunRecord, ...]
    moves: tuple[str, ...] = ()
    analysis: Analysis | None = None
    settings: dict[str, Any] = field(default_factory=dict)  # as resolved: seed, backend, mixture, ...
    versions: dict[str, str] = field(default_factory=dict)
    series: tuple[Series, ...] = ()
    attachments: dict[str, Attachment] = field(default_factory=dict)
