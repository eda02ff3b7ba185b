"""The draws have their exact distribution, and a piece's likelihood is the plain one given them."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

from mcmcphy.likelihood.cache import reject
from mcmcphy.likelihood.drawn.draws import draw, evaluate_for_draws
from mcmcphy.mcmc.pieces.piece import load_data, take_out
from mcmcphy.model.spec import Parameter
from mcmcphy.tree.arcs import NONE
from mcmcphy.tree.convert import to_phylogeny
from tests.models import FIXED, analysis_of, characters, partition_of, rate_matrix, site_likelihoods
from tests.moves import harness

TAXA = 7
# ((((0, 1), 2), 3), 4, (5, 6)), in which the branches above (0, 1, 2) and (5, 6) are cut.
PARENT = np.array([7, 7, 8, 9, 11, 10, 10, 8, 9, 11, 11, -1], np.int32)
LENGTH = np.array([0.3, 0.02, 0.5, 0.1, 0.2, 0.4, 1e-4, 0.15, 0.6, 0.05, 0.3, 0.0])
EXCHANGE, FREQUENCIES = np.array([1, 5, 0.5, 2, 7, 1]) / 16.5, np.array([0.4, 0.2, 0.1, 0.3])
SITES = 40_000


def dna(rows):
    values = {"exchangeabilities": EXCHANGE, "frequencies": FREQUENCIES, "shape": [0.5], "pinvar": [0.2]}
    parameters = [Parameter(kind, FIXED, tuple(value)) for kind, value in values.items()]
    return analysis_of([partition_of(characters("dna", rows), categories=4, a=0, b=1, c=2, d=3)], parameters)


def drawn(analysis, precision="double", backend="native", only_totals=False):
    """The chain, its workspace after a draw, and the numbers of the cuts."""
    hardware = replace(harness.HARDWARE, backend=backend, precision=precision)
    run = harness.new_run(analysis, "default,pieces=2", hardware=hardware, adapt=False)
    chain, workspace = run.chains[0], run.adaptation.pacing.stay.workspace
    chain.move_to({"parent": PARENT, "length": LENGTH, "values": chain.model.values.copy()})
    chain.core.cache.functions.pattern_likelihoods *= not only_totals
    cut_of = np.full(chain.tree.edges, NONE, np.int32)
    cut_of[[8, 10]] = 0, 1
    evaluate_for_draws(workspace.draws, chain.core.cache, chain.tree, chain.model)
    reject(chain.core.cache, chain.model, 0)
    draw(workspace.draws, chain.core.cache, chain.tree, chain.model, cut_of)
    return chain, workspace, cut_of


def exact_chances(column, rates):
    """[category, state at the first cut, state at the second], and the chance of being invariant."""
    matrix, chances = rate_matrix(EXCHANGE, FREQUENCIES), np.zeros((4, 4, 4))
    for category, first, second in itertools.product(range(4), repeat=3):
        partials = np.ones((len(PARENT), 4))
        partials[:TAXA] = np.eye(4)[column]
        for node, above in enumerate(PARENT[:-1]):
            half = expm(matrix * rates[category] * LENGTH[node] / 2)
            middle = {8: np.eye(4)[first], 10: np.eye(4)[second]}.get(node, 1.0)
            partials[above] *= half @ (middle * (half @ partials[node]))
        chances[category, first, second] = 0.2 * partials[-1] @ FREQUENCIES
    invariant = 0.2 * FREQUENCIES[column[0]] * (len(set(column)) == 1)
    return np.append(chances.ravel(), invariant) / (chances.sum() + invariant)


@pytest.mark.parametrize("column", [[0, 0, 2, 1, 1, 3, 1], [2] * TAXA])
@pytest.mark.parametrize(
    "how",
    [{}, {"precision": "single"}, {"only_totals": True}, {"backend": "numba"}],
    ids=["double", "single", "only totals", "numba"],
)
def test_categories_and_states_have_their_exact_distribution(column, how):
    chain, workspace, _ = drawn(dna(np.tile(column, (SITES, 1)).T), **how)
    sites = workspace.draws.sites
    real = np.flatnonzero(sites.pattern[: sites.first_slot[-1]] == 0)
    first, second = sites.codes[TAXA : TAXA + 2, real].astype(int) - 1
    seen = np.append(
        np.bincount(16 * sites.category[real] + 4 * first + second, minlength=64), SITES - len(real)
    )
    expected = SITES * exact_chances(column, chain.model.rates[0])
    common = expected > 10
    pooled = [np.append(each[common], each[~common].sum()) for each in (seen, expected)]
    assert common.sum() >= 6 and stats.chisquare(*pooled).pvalue > 1e-5


def test_a_site_with_no_data_on_one_side_of_a_cut_gets_no_state_there():
    rows = np.array([[0, 1, 2, 3, 0, -1, -1], [-1, -1, -1, 3, 0, 1, 2], [0, -1, -1, -1, -1, -1, 1]]).T
    sites = drawn(dna(rows))[1].draws.sites
    slots = np.flatnonzero(sites.pattern[: sites.first_slot[-1]] < 3)
    with_data = {
        tuple(row[:TAXA]): tuple(row[TAXA : TAXA + 2]) for row in (sites.codes[:, slots].T > 0).tolist()
    }
    assert [with_data[tuple(column >= 0)] for column in rows.T] == [
        (True, False),
        (False, True),
        (True, True),
    ]


def _mixed_data():
    generator = np.random.default_rng(0)
    kinds = (("dna", 4, 70), ("protein", 20, 45), ("restriction", 2, 9), ("standard", 6, 20))
    partitions = [
        partition_of(
            characters(kind, generator.integers(-1, states, (TAXA, sites)), states),
            kind,
            categories=4,
            shape=0,
        )
        for kind, states, sites in kinds
    ]
    return analysis_of(partitions, [Parameter("shape", FIXED, (0.4,))])


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-9), ("single", 2e-3)])
def test_each_piece_has_the_plain_likelihood_of_its_drawn_sites(precision, tolerance):
    chain, workspace, cut_of = drawn(_mixed_data(), precision)
    sites, piece, model = workspace.draws.sites, workspace.piece, chain.model
    for top in (0, 8, 10):
        take_out(piece, chain.core, cut_of, top)
        assert load_data(piece)
        tree = piece.core.state.tree
        tree.length[:] *= tree.rate
        nodes, expected = to_phylogeny(tree), 0.0
        for block, states in enumerate(sites.states.tolist()):
            vectors, inverse = (
                rows[block, : states**2].reshape(states, states) for rows in (model.vectors, model.inverse)
            )
            matrix = vectors * model.eigenvalues[block, :states] @ inverse
            for slot in range(*sites.first_slot[block : block + 2]):
                codes = sites.codes[piece.patterns.rows[: tree.tips], slot]
                if np.count_nonzero(codes) > 1:
                    sets, frequencies = (
                        sites.state_sets[block, codes][:, None],
                        model.frequencies[block, :states],
                    )
                    expected += np.log(site_likelihoods(nodes, sets, matrix * sites.rate[slot], frequencies))[
                        0
                    ]
        assert piece.core.present.likelihood == pytest.approx(expected, abs=tolerance)
