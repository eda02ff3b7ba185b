"""A stay: cut the tree, draw, sample each piece, and put the tree together again."""

from __future__ import annotations

from mcmcphy.jit.compile import compiled
from mcmcphy.jit.random import gamma, reseed
from mcmcphy.jit.struct import Struct
from mcmcphy.likelihood.cache import accept, reject
from mcmcphy.likelihood.drawn.draws import Draws, draw, evaluate_for_draws
from mcmcphy.mcmc.adaptation.flips import gain
from mcmcphy.mcmc.attention import weigh_edges
from mcmcphy.mcmc.loop import Core, evaluate_priors, generation
from mcmcphy.mcmc.pieces.cuts import Cuts, Skeleton, choose_cuts
from mcmcphy.mcmc.pieces.piece import Piece, load_data, put_back, take_out
from mcmcphy.mcmc.recorder import Recorder
from mcmcphy.mcmc.schedule import walk_on
from mcmcphy.mcmc.tempering.rung import ABORTED, ACCEPTED, GAIN, GAIN_SCALE, HIDDEN_WORK, WORK, Rung
from mcmcphy.tree.arcs import NONE
from mcmcphy.tree.changes import compare
from mcmcphy.tree.edits import commit, settle
from mcmcphy.tree.parsimony import forget_edited_sets


class Workspace(Struct):
    cuts: Cuts
    draws: Draws
    piece: Piece
    last_chain: int  # the address of that for which `draws` was prepared
    recorder: Recorder  # which records nothing
    # The whole tree's prior has the factor exp(-rate TL) TL^total_power.
    rate: float
    total_power: float
    overhead: float  # nominal nanoseconds of a stay, besides its proposals


class Stay(Struct):
    workspace: Workspace
    skeleton: Skeleton
    rung: Rung  # how the pieces are sampled, and the counts of that
    proposals: int
    size_is_given: bool  # by the user


@compiled
def _sample_piece(stay: Stay, proposals: int, cycles: float) -> None:
    core, rung = stay.workspace.piece.core, stay.rung
    weigh_edges(core.weights, rung.schedule.attention, core.state.tree)
    core.state.focus, core.state.power = NONE, rung.power
    for place in range(len(core.flips.absent)):
        core.flips.absent[place] = 0
    for made in range(proposals):
        core.flips.cycles = cycles - 1.0 + made / proposals
        core.stop = walk_on(rung.schedule, core.weights, core.state, core.stop)
        generation(core, rung, stay.workspace.recorder, rung.schedule.stop_operator[core.stop])


@compiled
def _count(core: Core, rung: Rung, sign: int) -> None:
    for operator in range(len(rung.counts)):
        for column in (ABORTED, ACCEPTED, WORK):
            core.stay_counts[column] += sign * rung.counts[operator, column]


@compiled
def _prepare(core: Core, stay: Stay) -> None:
    """Cut, and draw all that the pieces are given."""
    workspace, state, piece = stay.workspace, core.state, stay.workspace.piece
    choose_cuts(workspace.cuts, stay.skeleton, state.tree, state.random, piece.core.difference.forbidden)
    piece.prior.rate, piece.prior.total_power = workspace.rate, 0.0
    if workspace.total_power != 0.0:
        piece.prior.rate += gamma(state.random, -workspace.total_power) / state.tree.total_length
    piece.core.uses_data, stay.rung.power = core.uses_data, state.power
    if not core.uses_data:
        return
    if not (core.as_stay_left_it and workspace.last_chain == core.address):
        evaluate_for_draws(workspace.draws, core.cache, state.tree, state.model)
        reject(core.cache, state.model, 0)
    reseed(piece.core.state.random, state.random)
    draw(workspace.draws, core.cache, state.tree, state.model, workspace.cuts.cut_of)


@compiled
def _finish(core: Core, workspace: Workspace) -> None:
    state, tree = core.state, core.state.tree
    settle(tree)
    core.stay_counts[GAIN] = int(gain(core.flips, state) * GAIN_SCALE)
    core.stay_counts[WORK] = int(workspace.overhead + HIDDEN_WORK * core.stay_counts[WORK])
    forget_edited_sets(state.fitch, tree)
    compare(core.difference, tree)
    commit(tree)
    evaluate_priors(core)
    if core.uses_data:
        core.present.likelihood = evaluate_for_draws(workspace.draws, core.cache, tree, state.model)
        accept(core.cache, tree, 1)
        core.as_stay_left_it, workspace.last_chain = True, core.address


@compiled(by_address=True)
def stay_in_pieces(core: Core, stay: Stay) -> int:
    """It is exact only on a cold chain."""
    cuts, piece, made = stay.workspace.cuts, stay.workspace.piece, 0
    _prepare(core, stay)
    for column in range(len(core.stay_counts)):
        core.stay_counts[column] = 0
    _count(core, stay.rung, -1)
    for number in range(cuts.count + 1):
        proposals = int(stay.proposals * cuts.share[number]) - made
        made += proposals
        reseed(piece.core.state.random, core.state.random)
        take_out(piece, core, cuts.cut_of, int(cuts.top[number]))
        has_focus = piece.core.state.tree.tips > 3 or stay.rung.schedule.at_tip_edge > 0
        if proposals and has_focus and (not core.uses_data or load_data(piece)):
            stay.rung.schedule.attention.ceiling = cuts.ceiling[number]
            _sample_piece(stay, proposals, core.flips.cycles)
        else:
            core.stay_counts[ABORTED] += proposals
        put_back(piece, core.state.tree)
    _count(core, stay.rung, 1)
    _finish(core, stay.workspace)
    return 0
