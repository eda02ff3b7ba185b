"""Stays in tiny pieces meet the exact checks, and fail them without each of their corrections."""

import functools

import numpy as np
import pytest
from scipy.special import digamma

from mcmcphy.mcmc.pieces.piece import CutEnds
from mcmcphy.model.spec import Prior
from mcmcphy.tree.table import new_table
from tests.mcmc.pieces.stays import sample, staying_run
from tests.moves import harness, unrooted
from tests.moves.exact.cases import IN_PIECES

STAYS = 30_000
GAMMA_DIRICHLET = Prior("gammadir", (3.0, 2.0, 0.7, 2.0))


def prior_run(taxa, **fields):
    analysis = unrooted.jukes_cantor(unrooted.simulated_rows(taxa, 30), **fields)
    return staying_run(analysis, prior_only=True)


@functools.cache
def likeliest_tree(name):
    """So that the candidates for cuts are often there, and often not."""
    samples = harness.sample(IN_PIECES[name].new_run("naive", sample_every=50), 20_000)
    _, first, counts = np.unique(
        unrooted.topology_codes(samples.parent, 6), return_index=True, return_counts=True
    )
    return samples.parent[first[counts.argmax()]]


def gamma_dirichlet_statistics(samples, taxa):
    shape, rate, on_tip, ratio = GAMMA_DIRICHLET.arguments
    lengths = samples.length[:, :-1].astype(float)
    total, concentrations = lengths.sum(axis=1, keepdims=True), on_tip * np.array([1, ratio])
    everything = concentrations @ [taxa, taxa - 3]
    log_shares = np.log(lengths / total)
    return {
        "tree length": (np.hstack([total, np.log(total)]), [shape / rate, digamma(shape) - np.log(rate)]),
        "shares": (
            np.column_stack([log_shares[:, :taxa].mean(axis=1), log_shares[:, taxa:].mean(axis=1)]),
            digamma(concentrations) - digamma(everything),
        ),
        "topologies": unrooted.prior_statistics(samples, taxa)["topologies"],
    }


@pytest.mark.parametrize("taxa", [6, 8, 14])
def test_it_samples_the_prior(taxa):
    run, _ = prior_run(taxa)
    harness.assert_exact(unrooted.prior_statistics(sample(run, 2 * STAYS), taxa))
    statistics = run.statistics()
    assert statistics.proposed[0, :-1].sum() == 0 and statistics.topology_changes[0, -1] > 1000


def test_it_samples_a_gamma_dirichlet_prior():
    run, _ = prior_run(6, branch_prior=GAMMA_DIRICHLET)
    harness.assert_exact(gamma_dirichlet_statistics(sample(run, 2 * STAYS), 6))


def test_it_samples_a_uniform_prior():
    run, _ = prior_run(6, branch_prior=Prior("uniform", (0.1, 0.3)))
    samples = sample(run, 2 * STAYS)
    shares = (samples.length[:, :-1].astype(float) - 0.1) / 0.2
    moments = np.column_stack([shares[:, :6], shares[:, 6:].mean(axis=1), (shares[:, 6:] ** 2).mean(axis=1)])
    topologies = unrooted.prior_statistics(samples, 6)["topologies"]
    harness.assert_exact({"lengths": (moments, [0.5] * 7 + [1 / 3]), "topologies": topologies})
    assert shares.min() + 1e-6 >= 0 and shares.max() <= 1 + 1e-6


def test_it_keeps_a_constraint_and_samples_the_rest_evenly():
    run, _ = prior_run(7, constraints=((0, 2, 5),))
    seen = unrooted.topology_indicators(sample(run, 2 * STAYS).parent, 7)
    masks = unrooted.split_masks(np.array([tree.parent for tree in unrooted.all_topologies(7)]), 7)
    allowed = (masks == 0b1011010).any(axis=1)
    assert allowed.sum() == 45 and not seen[:, ~allowed].any()
    harness.assert_exact({"topologies": (seen[:, allowed], 1 / 45)})


@pytest.mark.parametrize(
    ("name", "precision"), [*((name, "double") for name in IN_PIECES), ("gamma", "single")]
)
def test_it_matches_an_integrated_posterior(name, precision):
    run, _ = staying_run(IN_PIECES[name].analysis, likeliest_tree(name), precision)
    IN_PIECES[name].assert_exact(sample(run, STAYS))


def test_it_matches_one_on_a_backend_that_gives_only_totals():
    run, _ = staying_run(IN_PIECES["gamma"].analysis, likeliest_tree("gamma"))
    run.chains[0].core.cache.functions.pattern_likelihoods = 0
    IN_PIECES["gamma"].assert_exact(sample(run, STAYS))


@pytest.mark.parametrize("chains", [1, 3])
def test_it_matches_one_beside_every_other_move_while_all_of_them_adapt(chains, monkeypatch):
    monkeypatch.setattr("mcmcphy.mcmc.adaptation.piece_pacing.SETTLED_FREQUENCY", 0.0)
    case = IN_PIECES["three kinds of data"]
    run = case.new_run("default,pieces=2", chains=chains, sample_every=97)
    case.assert_exact(harness.sample(run, 300_000))
    assert run.statistics().topology_changes[0, -1] > 500


def _create_candidates(stay):
    stay.workspace.piece.core.difference.forbidden = new_table(0)


def _change_cut_lengths(stay):
    piece = stay.workspace.piece
    piece.keep_alive(ends := CutEnds(tree=piece.ends.tree, is_cut=np.zeros_like(piece.ends.is_cut)))
    piece.core.priors.argument[1] = ends.address


def _cut_by_the_present_tree(stay):
    stay.skeleton.is_own, stay.skeleton.long = True, 0.1


@pytest.mark.parametrize("spoil", [_create_candidates, _cut_by_the_present_tree])
def test_it_misses_the_prior_if_the_cuts_depend_on_what_it_samples(spoil):
    run, stay = prior_run(6)
    spoil(stay)
    assert max(harness.worst(unrooted.prior_statistics(sample(run, STAYS), 6)).values()) > harness.LIMIT


def _drop_auxiliary_variable(stay):
    stay.workspace.total_power = 0.0


@pytest.mark.parametrize("spoil", [_change_cut_lengths, _drop_auxiliary_variable])
def test_it_misses_a_gamma_dirichlet_prior_if_the_pieces_are_not_independent(spoil):
    run, stay = prior_run(6, branch_prior=GAMMA_DIRICHLET)
    spoil(stay)
    found = harness.worst(gamma_dirichlet_statistics(sample(run, 5 * STAYS), 6))
    assert max(found.values()) > harness.LIMIT, found
