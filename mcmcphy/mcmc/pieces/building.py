"""Building the operator that makes a run's stays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from mcmcphy.data.blocks import Block
from mcmcphy.jit.lanes import VECTOR_BYTES
from mcmcphy.jit.random import new_generator
from mcmcphy.likelihood.allocation import TRIAL_LIMIT
from mcmcphy.likelihood.drawn.draws import new_draws
from mcmcphy.likelihood.drawn.sites import new_sites, slot_count, width_of
from mcmcphy.likelihood.interface import Precision
from mcmcphy.mcmc.operators import Operator, make_operators, new_proposers
from mcmcphy.mcmc.pieces.choice import stay_overhead
from mcmcphy.mcmc.pieces.cuts import new_cuts, new_skeleton
from mcmcphy.mcmc.pieces.piece import new_piece
from mcmcphy.mcmc.pieces.stay import Stay, Workspace, stay_in_pieces
from mcmcphy.mcmc.recorder import Recorder
from mcmcphy.mcmc.tempering.rung import Rung
from mcmcphy.model.state import Model
from mcmcphy.moves.mixtures import PIECES, Entry
from mcmcphy.moves.move import Focus, Move
from mcmcphy.tree.convert import node_count

if TYPE_CHECKING:
    from mcmcphy.mcmc.problem import Problem

_ROOMY = 4  # pieces of this many times the usual size fit, even if every site has a pattern of its own
_USUAL_ROOM = 1 << 30  # but an unresolved tree has larger ones, with fewer patterns
_SETTLING_CHANGES = 3.0  # on a branch


class _StayEntry(Entry):
    """A stay runs other moves, so the registry of moves cannot hold it."""

    @property
    def move(self) -> Move:
        return Move(PIECES, stay_in_pieces, "topology")  # type: ignore[arg-type]


def room_for_pieces(blocks: Sequence[Block], size: int, lanes: int) -> int:
    """Bytes. Only the part that is used takes memory."""
    partial = (
        sum(2 * width_of(block) * slot_count([block], lanes) for block in blocks) * VECTOR_BYTES // lanes
    )
    tips = len(blocks[0].codes)
    for_whole_tree = (6 * tips + TRIAL_LIMIT) * (partial + VECTOR_BYTES)
    return min(for_whole_tree, max(_USUAL_ROOM, 4 * _ROOMY * size * partial))


def stay_operator(problem: Problem, model: Model, precision: Precision) -> Operator:
    analysis, blocks, mixture, size = (
        problem.analysis,
        problem.data.blocks,
        problem.mixture,
        problem.piece_size,
    )
    # The chance of several steps of an ordered character on a short branch is lost in the rounding of singles.
    single = precision == "single" and not any(origin.ordered for origin in problem.data.origins)
    lanes = VECTOR_BYTES // (4 if single else 8)
    sites, random = new_sites(blocks, lanes), new_generator(0)
    piece = new_piece(analysis, sites, problem.guide_sites, random, room_for_pieces(blocks, size, lanes))
    local = tuple(entry for entry in mixture.entries if entry.move.focus != Focus.NOTHING)
    operators = make_operators(replace(mixture, entries=local), analysis, model)
    piece.core.proposers, nodes = new_proposers(operators), node_count(piece.core.state.tree)
    workspace = Workspace(
        cuts=new_cuts(nodes),
        draws=new_draws(sites, random),
        piece=piece,
        recorder=Recorder(),
        rate=piece.prior.rate,
        total_power=piece.prior.total_power,
        overhead=stay_overhead(blocks),
    )
    skeleton = new_skeleton(nodes, size, _SETTLING_CHANGES / max(1, sites.pattern_sites.sum()))
    stay = Stay(workspace=workspace, skeleton=skeleton, rung=Rung(), size_is_given=bool(mixture.pieces))
    return Operator(PIECES, _StayEntry(PIECES, 0.0, automatic=True), stay, 0.0, 0.0, (), tuple(operators))
