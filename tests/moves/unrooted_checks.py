"""The checks that every move on unrooted trees passes, by being in the registry."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from mcmcphy.moves.registry import registry
from mcmcphy.tree.convert import to_phylogeny
from mcmcphy.tree.parsimony import parsimony_score
from tests.moves import harness, unrooted

# Wide multipliers and steps make an error in a Jacobian show sooner, and a steep decay one in a slice.
WIDE = {"width": 1.5, "decay": 0.7}
SMALL = {"radius": 2, "extension": 0.3, "joint": 0, "deepen": 0.6}
FIVE_TAXA = np.array([list(map(int, row)) for row in ("0012301", "0012311", "0112302", "1102332", "0102312")])

guide_trees = functools.cache(unrooted.lopsided_trees)


def mixture(name, options):
    """The move, with just enough of the others to reach every state."""
    move = registry()[name]
    chosen = [f"{key}={value}" for key, value in options.items() if key in move.defaults]
    if move.tuning:
        step = move.tuning.start * (0.25 if options is SMALL else 4)
        chosen.append(f"step={np.clip(step, move.tuning.least, move.tuning.most)}")
    # Beside a branch move or the leap, interchanges alone must visit every split often enough for batch means.
    interchanges = 0.08 if move.kind == "topology" and name != "leap" else 1
    return f"node_slider=0,tree_length=0,snni={interchanges},branch=0.15,{name}({','.join(chosen)})=1"


def prior_run(name, taxa, options):
    analysis = unrooted.jukes_cantor(unrooted.simulated_rows(taxa, 30))
    settings = {"prior_only": True, "adapt": False, "sample_every": 41}
    return harness.new_run(analysis, mixture(name, options), guide_trees(taxa), **settings)


def assert_moved(run, name):
    counts = (
        run.statistics().topology_changes
        if registry()[name].kind == "topology"
        else run.statistics().accepted
    )
    assert counts[0, harness.slots_of(run, name)].sum() > 200


@functools.cache
def five_taxon_posterior():
    return unrooted.topology_posterior(FIVE_TAXA)


def assert_five_taxon_posterior(moves, chains):
    settings = {"chains": chains, "temp": 1.0, "sample_every": 23}
    samples = harness.sample(harness.new_run(unrooted.jukes_cantor(FIVE_TAXA), moves, **settings), 150_000)
    expected = five_taxon_posterior()
    seen = unrooted.topology_indicators(samples.parent, 5)
    common = expected > 0.02
    values = np.column_stack([seen[:, common], seen[:, ~common].any(axis=1)])
    assert common.sum() >= 4
    harness.assert_exact({"topologies": (values, [*expected[common], expected[~common].sum()])})


class Checks:
    """A subclass says which moves, by parametrising `name`."""

    @pytest.mark.parametrize(
        ("taxa", "options"), [(6, WIDE), (8, SMALL), (14, WIDE)], ids=["6", "8-small", "14"]
    )
    def test_it_samples_the_prior(self, name, taxa, options):
        run = prior_run(name, taxa, options)
        # Few large trees have any one scope.
        generations = 2_000_000 if name == "leap" and taxa > 8 else 400_000
        harness.assert_exact(unrooted.prior_statistics(harness.sample(run, generations), taxa))
        assert_moved(run, name)

    def test_it_fails_without_its_hastings_ratio(self, name):
        run = prior_run(name, 6, WIDE)
        (stripped,) = harness.strip_ratio(run, name)
        found = harness.worst(unrooted.prior_statistics(harness.sample(run, 400_000), 6))
        if registry()[name].symmetric:
            assert stripped.largest == 0
        else:
            assert max(found.values()) > harness.LIMIT, found

    @pytest.mark.parametrize("chains", [1, 3])
    def test_it_matches_an_integrated_posterior(self, name, chains):
        assert_five_taxon_posterior(mixture(name, WIDE), chains)

    @pytest.mark.parametrize("lean", [False, True])
    def test_its_caches_stay_true(self, name, lean):
        rows = unrooted.simulated_rows(16, 40, 0.03)
        hardware = replace(harness.HARDWARE, lean=lean)
        run = harness.new_run(unrooted.jukes_cantor(rows), mixture(name, WIDE), hardware=hardware)
        chain = run.chains[0]
        for _ in range(20):
            run.advance(run.generation + 997)
            tree = to_phylogeny(chain.tree)
            assert chain.log_likelihood == pytest.approx(
                unrooted.log_likelihoods(rows, tree.parent, tree.length[None])[0], abs=1e-8
            )
            assert parsimony_score(chain.state.fitch, chain.tree) == unrooted.parsimony(rows, tree.parent)
        assert run.statistics().accepted[0, harness.slots_of(run, name)].sum() > 20
