"""The contract between the engine and a likelihood backend.

A backend knows nothing of trees. An instance owns numbered buffers, each spanning all its blocks:

- Partials. Numbers below `tips` are the tips' data, and are never written. The next `Shape.partials` are
  working buffers. A partial carries its own rescaling, which the caller never sees.
- Matrices, numbered from 0: the transition probabilities over one branch, for every rate category.

The engine calls C functions of the form `int64_t f(void *instance, const Request *request)`, which return 0
or a nonzero status for `Instance.explain`. The structs below are the requests; `jit.struct` gives their
layout in memory. A result must depend only on the values that went into it: never on buffer numbers, on
how the work was cut into batches, on which other blocks were listed, or on the thread count.

`set_model` and `evaluate` are required. The contract grows only by optional functions, each with a request of
its own, and a plug-in declares those that it has (see `capabilities`). No request ever gains a field.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, Protocol

from mcmcphy.data.blocks import Block
from mcmcphy.jit.arrays import Floats, Floats2, Floats3, Ints, Ints2
from mcmcphy.jit.struct import Struct

Precision = Literal["single", "double"]

# The columns of `Batch.operations`.
DESTINATION, LEFT, LEFT_MATRIX, RIGHT, RIGHT_MATRIX = range(5)
OPERATION_WIDTH = 5
# The columns of `Batch.results`.
LOG_LIKELIHOOD, FIRST_DERIVATIVE, SECOND_DERIVATIVE = range(3)
RESULT_WIDTH = 3
NO_EDGE = -1


class BlockModel(Struct):
    """Sets one block's reversible model. It changes no buffer, and applies to later batches.

    P(t) = I + vectors diag(expm1(eigenvalues * rate * t)) inverse, for each category's rate. Categories are
    equally likely, unless `CategoryWeights` were set. A pattern's likelihood is (1 - invariant) times the mean
    over categories, plus `invariant` times the summed frequencies of the states that every tip allows.

    The arrays may be longer than the block needs. `vectors` and `inverse` start with a row-major square.
    """

    block: int
    invariant: float
    eigenvalues: Floats
    vectors: Floats
    inverse: Floats
    frequencies: Floats
    rates: Floats


class Batch(Struct):
    """Work on the first `block_count` of `blocks` (ascending), in three stages, any of which may be empty.

    1. Set `matrices[i]` to P(`lengths[i]`).
    2. In order, set each destination to (P_left left) * (P_right right), element by element. A destination is
       never its own input, but it may be a buffer that an earlier operation read or wrote.
    3. Unless `edge_left` is NO_EDGE, join two partials over a branch of `edge_length`, and write each listed
       block's result to its row of `results`; with `derivatives`, also the first two by the length.
       Impossible data give -inf.

    Blocks that are not listed keep their part of every buffer, and their row of `results`.
    """

    block_count: int
    blocks: Ints
    matrix_count: int
    matrices: Ints
    lengths: Floats
    operation_count: int
    operations: Ints2
    edge_left: int
    edge_right: int
    edge_length: float
    derivatives: bool
    results: Floats2


class WeightedSum(Struct):
    """Sets `destination`, in every block, to the sum over i < count of weights[i] P_matrices[i] sources[i].

    The sources may be scaled differently; none is the destination.
    """

    destination: int
    count: int
    sources: Ints
    matrices: Ints
    weights: Floats


class CategoryWeights(Struct):
    """Sets the chances of one block's categories, which sum to 1. Some may be 0, and the array may be longer.

    Every mean over the block's categories is then weighted. They hold until they are set again, whatever
    models are set in between. No partial or matrix depends on them, so new weights cost only an edge.
    """

    block: int
    weights: Floats


class CategoryModels(Struct):
    """As `BlockModel`, and in its place, with a reversible model for each category: row i is category i's.

    Invariant sites have the mean of the categories' frequencies. There may be spare rows and columns.
    """

    block: int
    invariant: float
    eigenvalues: Floats2
    vectors: Floats2
    inverse: Floats2
    frequencies: Floats2
    rates: Floats


class PatternLikelihoods(Struct):
    """Joins two partials as a batch's edge does, and writes the log likelihood of each pattern of one block.

    With `by_category`, terms[pattern, c] is also set to the log of category c's term in that likelihood, its
    chance included. Column `categories` has the term of invariant sites. So exp(terms[pattern] - logs[pattern])
    are the posterior probabilities of the categories.

    Patterns are in the block's order. Their weights, and pooling, play no part, but a pattern of weight 0 may
    be skipped. Spare rows and columns are left alone. No buffer changes.
    """

    block: int
    edge_left: int
    edge_right: int
    edge_length: float
    by_category: bool
    logs: Floats
    terms: Floats2


class PartialValues(Struct):
    """Copies out one block's part of a working buffer, which is never a tip.

    The partial is values[pattern, category, state] * exp(log_scales[pattern, category]). The largest value of a
    pattern in a category is between 1/2 and 2, or 0. Patterns and spare room are as in `PatternLikelihoods`.
    """

    block: int
    partial: int
    values: Floats3
    log_scales: Floats2


class Functions(Struct):
    """The addresses of an instance and of its functions. All after `evaluate` are optional, and 0 if absent."""

    instance: int
    set_model: int
    evaluate: int
    weighted_sum: int
    set_category_weights: int
    set_category_models: int
    pattern_likelihoods: int
    read_partial: int


@dataclass(frozen=True)
class Shape:
    """What an instance must hold."""

    blocks: tuple[Block, ...]
    partials: int
    matrices: int
    precision: Precision = "double"
    threads: int = 1
    variant: str | None = None  # one of `Availability.variants`; None for the best
    node_rank: int = 0  # this process's number on its machine, for sharing out devices

    @property
    def tips(self) -> int:
        return len(self.blocks[0].codes)


@dataclass(frozen=True)
class Availability:
    available: bool
    reason: str = ""  # why not
    variants: tuple[str, ...] = field(default=())  # vector paths or devices that work here, best first
    last_resort: bool = False  # slow to start and rarely the fastest: `auto` tries it only if no other passes


class Instance(Protocol):
    """Frees its memory when it is collected, so whoever uses `functions` must keep it."""

    functions: Functions
    variant: str

    def explain(self, status: int) -> str: ...


class Plugin(Protocol):
    """What an entry point in the group `mcmcphy.backends` names.

    It may also have the methods `capabilities()`, which names the optional functions of all its instances, and
    `build()`, which compiles what the install could not.
    """

    def availability(self) -> Availability: ...

    def memory(self, shape: Shape) -> int:
        """The bytes of host memory that `create` would take."""

    def create(self, shape: Shape) -> Instance: ...
