"""The generation loop: propose, evaluate, and accept or take back."""

from __future__ import annotations

import math

from mcmcphy.jit.arrays import Longs
from mcmcphy.jit.compile import compiled
from mcmcphy.jit.pointers import call_proposal, call_status
from mcmcphy.jit.random import uniform
from mcmcphy.jit.struct import Struct
from mcmcphy.likelihood.cache import Cache, accept, evaluate, reject
from mcmcphy.mcmc.adaptation.flips import SplitFlips, gain
from mcmcphy.mcmc.attention import EdgeWeights, follow_edit, weigh_edges
from mcmcphy.mcmc.operators import Proposers
from mcmcphy.mcmc.recorder import Recorder, record_change, record_proposal, record_sample
from mcmcphy.mcmc.schedule import WALK, log_attention_ratio, next_block, seek, walk_on
from mcmcphy.mcmc.tempering.rung import (
    ABORTED,
    ACCEPTED,
    CHANGED,
    GAIN,
    GAIN_SCALE,
    PROPOSED,
    WORK,
    Rung,
    store_state,
)
from mcmcphy.model.prior_terms import (
    PriorTerms,
    compute_all,
    keep_terms,
    propose_parameter_terms,
    propose_tree_terms,
)
from mcmcphy.model.state import commit as commit_model
from mcmcphy.model.state import prepare, revert
from mcmcphy.moves.state import ABORT, State
from mcmcphy.tree.arcs import NONE
from mcmcphy.tree.changes import Difference, breaks_constraint, compare
from mcmcphy.tree.edits import add_up_lengths, commit, settle, undo
from mcmcphy.tree.parsimony import forget_edited_sets

# Nominal nanoseconds: of any proposal, and of each edge that it touches.
_OVERHEAD, _EDGE_OVERHEAD = 60.0, 25.0


class LogDensities(Struct):
    """The logarithms of a state's densities."""

    likelihood: float
    tree_prior: float
    model_prior: float


class Core(Struct):
    """What the loop needs of one chain."""

    state: State
    cache: Cache
    uses_data: bool
    update_cost: float  # nominal nanoseconds to update one partial
    priors: PriorTerms
    difference: Difference
    proposers: Proposers
    present: LogDensities
    proposed: LogDensities
    stop: int  # of the walk, at `state.focus`
    weights: EdgeWeights  # of the walk's attention
    flips: SplitFlips
    # Of the proposal under way.
    stale: int
    evaluated: bool
    # Of the last stay in pieces.
    stay_counts: Longs
    as_stay_left_it: bool


@compiled
def evaluate_proposal(core: Core, changes_model: bool) -> bool:
    """Fill in `core.proposed`. False if the proposal is aborted, or outside the prior's support."""
    tree, model, proposed = core.state.tree, core.state.model, core.proposed
    edited = tree.journal.count > 0
    if not (edited or changes_model):
        return False
    if edited:
        settle(tree)
        if breaks_constraint(core.difference, tree):
            return False
    proposed.model_prior = (
        propose_parameter_terms(core.priors, False) if changes_model else core.present.model_prior
    )
    if not math.isfinite(proposed.model_prior):
        return False
    proposed.tree_prior = propose_tree_terms(core.priors, edited)
    if not math.isfinite(proposed.tree_prior):
        return False
    if changes_model:
        prepare(model)
        core.stale = model.stale_count
    core.evaluated = core.uses_data and (edited or core.stale > 0)
    proposed.likelihood = core.present.likelihood
    if core.evaluated:
        proposed.likelihood = evaluate(core.cache, tree, model, core.stale, False)
    return math.isfinite(proposed.likelihood)


@compiled
def keep(core: Core, changes_model: bool) -> None:
    state, present, proposed = core.state, core.present, core.proposed
    if core.evaluated:
        accept(core.cache, state.tree, core.stale)
    if state.tree.journal.rewired:
        forget_edited_sets(state.fitch, state.tree)
    compare(core.difference, state.tree)
    commit(state.tree)
    if changes_model:
        commit_model(state.model)
    keep_terms(core.priors, changes_model)
    present.likelihood, core.as_stay_left_it = proposed.likelihood, False
    present.tree_prior, present.model_prior = proposed.tree_prior, proposed.model_prior


@compiled
def take_back(core: Core, changes_model: bool) -> None:
    model = core.state.model
    undo(core.state.tree)
    if changes_model:
        revert(model)
    if core.evaluated:
        reject(core.cache, model, model.stale_count if changes_model else 0)


@compiled
def _note_change(core: Core, rung: Rung, recorder: Recorder, operator: int) -> None:
    if core.difference.count:
        rung.counts[operator, CHANGED] += 1
        if rung.cold and recorder.keeps_changes:
            record_change(recorder, core.state.tree, core.difference, operator)


@compiled
def generation(core: Core, rung: Rung, recorder: Recorder, operator: int) -> None:
    state, present, proposed, counts = core.state, core.present, core.proposed, rung.counts[operator]
    changes_model = core.proposers.changes_model[operator] != 0
    state.step, state.effort, core.stale, core.evaluated = rung.steps[operator], _OVERHEAD, 0, False
    log_ratio = call_proposal(core.proposers.function[operator], state, core.proposers.options[operator])
    weighed = False
    if log_ratio > ABORT and evaluate_proposal(core, changes_model):
        weighed = rung.schedule.attention.uneven and state.focus != NONE and state.tree.journal.rewired
        if weighed:
            log_ratio += log_attention_ratio(rung.schedule, core.weights, state)
        log_ratio += rung.power * (proposed.likelihood - present.likelihood)
        log_ratio += proposed.tree_prior - present.tree_prior + proposed.model_prior - present.model_prior
    else:
        log_ratio = ABORT
        counts[ABORTED] += 1
    counts[PROPOSED] += 1
    state.effort += _EDGE_OVERHEAD * state.tree.journal.count
    counts[WORK] += int(state.effort + (core.cache.work * core.update_cost if core.evaluated else 0.0))
    accepted = log_ratio >= 0.0 or (log_ratio > -40.0 and uniform(state.random) < math.exp(log_ratio))
    if accepted:
        if state.tree.journal.rewired:
            counts[GAIN] += int(gain(core.flips, state) * GAIN_SCALE)
        if weighed:
            follow_edit(core.weights, rung.schedule.attention, state.tree, True)
        keep(core, changes_model)
        counts[ACCEPTED] += 1
        _note_change(core, rung, recorder, operator)
    else:
        take_back(core, changes_model)
    if rung.cold and recorder.keeps_proposals:
        record_proposal(recorder, operator, accepted, log_ratio)


@compiled
def evaluate_priors(core: Core) -> None:
    """Compute the priors of the committed state anew, which also clears their rounding errors."""
    add_up_lengths(core.state.tree)
    core.present.model_prior, core.present.tree_prior = compute_all(core.priors)


@compiled
def _stay(core: Core, rung: Rung, recorder: Recorder, operator: int) -> None:
    """See `pieces`."""
    core.flips.cycles += rung.schedule.rates[operator] / rung.schedule.cycle_length
    call_status(core.proposers.function[operator], core, core.proposers.options[operator])
    for column in (ABORTED, ACCEPTED, WORK, GAIN):
        rung.counts[operator, column] += core.stay_counts[column]
    _note_change(core, rung, recorder, operator)


@compiled
def _idle_generations(rung: Rung, recorder: Recorder, until: int) -> int:
    """The generations of a stay that can pass before the next thing to do."""
    end = min(
        until, rung.schedule.block_end, rung.made + rung.snapshot_every - rung.made % rung.snapshot_every
    )
    steps = end - rung.made
    return (
        min(steps, recorder.sample_every - recorder.generation % recorder.sample_every)
        if rung.cold
        else steps
    )


@compiled
def advance(core: Core, rung: Rung, recorder: Recorder, until: int) -> None:
    """Propose until `rung.made` reaches `until`, the recorder is full, or the backend fails."""
    state, schedule, present = core.state, rung.schedule, core.present
    state.power, core.flips.for_verdict = rung.power, core.proposers.stay != NONE
    seek(schedule, rung.made)
    weigh_edges(core.weights, schedule.attention, state.tree)
    while rung.made < until and not recorder.full and not core.cache.status:
        operator = schedule.block - 1
        if schedule.block == WALK:
            core.stop = walk_on(schedule, core.weights, state, core.stop)
            operator = schedule.stop_operator[core.stop]
        steps = _idle_generations(rung, recorder, until) if operator == core.proposers.stay else 1
        rung.made += steps
        recorder.generation += rung.cold * steps
        if operator == core.proposers.stay:
            rung.counts[operator, PROPOSED] += steps
            if rung.made == schedule.block_end:
                _stay(core, rung, recorder, operator)
        else:
            core.flips.cycles += 1.0 / schedule.cycle_length
            generation(core, rung, recorder, operator)
        if rung.cold:
            recorder.window_proposals[operator] += steps
            if recorder.generation % recorder.sample_every == 0:
                record_sample(recorder, state, present.likelihood, present.tree_prior + present.model_prior)
        if rung.made % rung.snapshot_every == 0:
            store_state(rung.snapshots, rung.made // rung.snapshot_every - 1, state)
        while schedule.block_end <= rung.made:
            next_block(schedule)
            state.focus = NONE
            if schedule.block == WALK:
                evaluate_priors(core)
                weigh_edges(core.weights, schedule.attention, state.tree)
