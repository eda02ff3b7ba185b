"""Under gamma rates, partitions and ascertainment, a move's own score of a tree is that tree's likelihood."""

from types import SimpleNamespace

import numpy as np
import pytest

from mcmcphy.moves.clock.neighbours import list_regrafts
from mcmcphy.moves.clock.regraft_scores import score_regrafts
from mcmcphy.moves.scoring import score_at
from mcmcphy.moves.state import ABORT
from mcmcphy.moves.topology.slice_regraft import slice_spr
from mcmcphy.tree.ages import move_subtree
from mcmcphy.tree.arcs import NONE
from mcmcphy.tree.convert import to_phylogeny
from mcmcphy.tree.edits import settle, undo
from tests.moves.exact.cases import SITE_MODELS, TIMED, UNROOTED
from tests.moves.exact.likelihood import log_likelihoods

each_case = pytest.mark.parametrize("name", SITE_MODELS)
POWER = 0.7


def states(case, run):
    """The chain's state now and then, with a function that scores its tree plainly."""
    state = run.chains[0].state
    for _ in range(8):
        run.advance(run.generation - run.generation % 100 + 300)
        columns = case.observed(run.drain().samples)
        known = SimpleNamespace(
            dirichlet=lambda concentrations: np.ones(len(concentrations)),
            record=lambda names, _, columns=columns: np.array([[columns[name][-1] for name in names]]),
        )

        def plain_score(known=known):
            settle(state.tree)
            tree = to_phylogeny(state.tree)
            lengths = tree.length[None] * getattr(case.trees, "clock_rate", 1.0)
            return POWER * log_likelihoods(case.partitions(known), tree.parent, lengths)[0]

        state.power = POWER
        yield state, plain_score


@each_case
def test_the_slice_regraft(name):
    run = UNROOTED[name].new_run("slice_spr(decay=0,long=0)", sample_every=100)
    options, drawn = run.operators[0].options, []
    for state, plain_score in states(UNROOTED[name], run):
        before, focus = plain_score(), state.focus
        for subtree in np.flatnonzero(state.tree.ring != NONE).tolist():
            state.focus = subtree
            if slice_spr(state, options) > ABORT:
                (chosen,) = np.flatnonzero(state.weights[: options.count] == -np.inf)
                drawn.append(options.scores[[0, chosen]] - [before, plain_score()])
            undo(state.tree)
        state.focus = focus
    assert len(drawn) > 50 and np.abs(drawn).max() < 1e-8


@each_case
def test_the_gibbs_regraft(name):
    run, errors = TIMED[name].new_run("mgfnpr", sample_every=100), []
    for state, plain_score in states(TIMED[name], run):
        tree = state.tree
        found, scores = np.zeros(tree.edges, np.int32), np.zeros(tree.edges)
        for subtree in set(range(tree.edges)) - {tree.anchor}:
            targets = found[: list_regrafts(state, subtree, tree.edges, found)]
            errors.append(score_at(state, subtree) - plain_score())
            score_regrafts(state, subtree, targets, scores)
            for target in targets:
                move_subtree(tree, subtree, target, tree.age[tree.above[subtree]])
                errors.append(scores[target] - plain_score())
                undo(tree)
    assert len(errors) > 100 and np.abs(errors).max() < 1e-8
