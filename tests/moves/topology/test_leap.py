"""The leap's particulars. `test_registered` holds it to the common checks, with the crossings of `planted`."""

import math

import numpy as np

from mcmcphy.jit.compile import address_of, compiled
from mcmcphy.moves.learning.crossings import Crossing, Crossings, fit_crossings
from mcmcphy.moves.learning.fitting import Training
from mcmcphy.moves.learning.scopes import outlines_of
from mcmcphy.moves.state import ABORT, State
from mcmcphy.moves.topology.leap import leap
from mcmcphy.tree.convert import from_phylogeny, to_phylogeny
from mcmcphy.tree.edits import undo
from mcmcphy.tree.phylogeny import taxon_keys
from tests.moves import harness, unrooted
from tests.moves.unrooted_checks import WIDE, prior_run


@compiled(by_address=True)
def _without_jacobian(state: State, known: Crossings) -> float:
    """As if the cube roots were the lengths."""
    log_ratio, tree = leap(state, known), state.tree
    for index in range(tree.journal.count if log_ratio > ABORT else 0):
        edge = tree.journal.edges[index]
        log_ratio -= 2 / 3 * math.log(tree.length[edge] / tree.journal.length[edge])
    return log_ratio


def test_it_fails_without_its_jacobian():
    run = prior_run("leap", 6, WIDE)
    run.chains[0].core.proposers.function[harness.slots_of(run, "leap")] = address_of(_without_jacobian)
    found = harness.worst(unrooted.prior_statistics(harness.sample(run, 200_000), 6))
    assert found["length moments"] > harness.LIMIT


def test_it_draws_neighbouring_lengths_with_their_correlation():
    """Taxa 1 and 2 are sisters whose lengths trade off, as do no others."""
    generator, count = np.random.default_rng(1), 2000
    tree = to_phylogeny(from_phylogeny(unrooted.joined(6, lambda _: (1, 2), np.ones(9))))
    assert tree.parent[1] == tree.parent[2]
    length = generator.normal(0.1, 0.005, (count, 10))
    length[:, 2] += 0.1 - length[:, 1]
    states = Training(np.tile(tree.parent, (count, 1)), length.astype(np.float32), np.zeros((count, 0)))
    side = outlines_of(states, boundary := taxon_keys(6)[1:])

    run = prior_run("leap", 6, WIDE)
    chain, known = run.chains[0], run.operators[harness.slots_of(run, "leap")[0]].options
    fit_crossings(known, [Crossing(boundary, (side, side), 1.0)])
    chain.state.power, drawn = 1.0, []
    for row in length[:500]:
        chain.restore({"parent": tree.parent, "length": row, "values": chain.model.values})
        assert leap(chain.state, known) > ABORT
        drawn.append(chain.tree.length[:4] - row[:4])
        undo(chain.tree)
    correlation = np.corrcoef(np.transpose(drawn))
    assert correlation[1, 2] < -0.6 and abs(correlation[0, 3]) < 0.2
