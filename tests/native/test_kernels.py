"""The short cuts that are the native kernels' own. The conformance suite checks the rest."""

from dataclasses import replace

import numpy as np
import pytest

from mcmcphy.likelihood.calls import Edge, Work
from mcmcphy.likelihood.conformance.cases import (
    GAMMA_RATES,
    Part,
    make_part,
    mk_process,
    random_process,
    random_tree,
    simulate,
    simulated_part,
)
from mcmcphy.likelihood.interface import LOG_LIKELIHOOD
from mcmcphy.likelihood.naive import reversible_generator
from tests.native.instances import VARIANTS, dna_problem, native_rig

every_path = pytest.mark.parametrize("variant", VARIANTS)
both_precisions = pytest.mark.parametrize("precision", ["single", "double"])


@pytest.fixture
def rng():
    return np.random.default_rng(2)


@every_path
@both_precisions
def test_jukes_cantor_on_a_tree_that_needs_rescaling(rng, variant, precision):
    tree = random_tree(rng, 200, 0.3)
    rig = native_rig([simulated_part(rng, tree, mk_process(4, GAMMA_RATES), 20)], precision, variant)
    rig.compare(tree.work())
    for length in (1e-8, 0.2, 50.0):
        rig.compare(Work([0], edge=Edge(250, 300, length, derivatives=length == 0.2)))


@pytest.mark.parametrize(("exchange", "frequency"), [(1 + 1e-6, 0.25), (1, 0.25 + 1e-6), (0, 0.25)])
def test_a_model_near_jukes_cantor_is_not_taken_for_it(rng, exchange, frequency):
    tree = random_tree(rng, 12)
    exchanges, frequencies = np.ones((4, 4)), np.array([frequency, 0.5 - frequency, 0.25, 0.25])
    exchanges[0, 1] = exchanges[1, 0] = exchange
    process = mk_process(4)._replace(
        generator=reversible_generator(exchanges, frequencies), frequencies=frequencies
    )
    native_rig([simulated_part(rng, tree, process, 200)]).compare(tree.work())


def test_matrices_outlive_a_change_to_or_from_jukes_cantor(rng):
    tree, part = dna_problem(12)
    rig, even = native_rig([part]), mk_process(4, GAMMA_RATES)
    rig.compare(tree.work())
    for process, step in [(even, 3), (even, 1), (part.process, 3)]:
        rig.set_model(0, process)
        rig.compare(tree.work()._replace(lengths=dict(list(tree.lengths.items())[::step])))


@every_path
@both_precisions
def test_many_rescaled_categories_in_short_and_long_stretches(rng, variant, precision):
    tree = random_tree(rng, 120, 0.05)
    parts = [
        simulated_part(rng, tree, random_process(rng, 4, np.geomspace(1e-6, 4, categories), 0.3), patterns)
        for categories, patterns in [(5, 3), (9, 40), (11, 170)]
    ]
    native_rig(parts, precision, variant).compare(tree.work(len(parts)))


@every_path
@both_precisions
def test_clades_with_no_data_at_either_end_of_an_edge(rng, variant, precision):
    tips, parts = 16, []
    tree = random_tree(rng, tips)
    for states in (4, 20):
        process = random_process(rng, states, invariant=0.1)
        tip_states = simulate(rng, tree, process, 120)
        tip_states[:9, :40], tip_states[6:, 40:80], tip_states[3:13, 80:] = states, states, states
        parts.append(make_part(rng, process, tip_states))
    rig = native_rig(parts, precision, variant)
    rig.compare(tree.work(2))
    for left, right in zip(range(tips, 2 * tips - 2), rng.permutation(2 * tips - 2).tolist(), strict=False):
        rig.compare(Work([0, 1], edge=Edge(left, right, 0.2, derivatives=True)))


@every_path
def test_single_precision_keeps_the_difference_between_neighbouring_states(rng, variant):
    """The log likelihood is near -400,000, where neighbouring floats are 0.03 apart."""
    tree, (block, process) = dna_problem(40, 8000, 0.2)
    part = Part(replace(block, weights=rng.choice([1.0, 1.0, 3.0], 8000)), process)
    rigs = [native_rig([part], precision, variant) for precision in ("single", "double")]
    lengths, errors = dict(tree.lengths), []
    for node in range(0, len(lengths), 7):
        lengths[node] *= 1.1
        single, double = (rig.run(tree.work()._replace(lengths=lengths))[0, LOG_LIKELIHOOD] for rig in rigs)
        errors.append(single - double)
    assert double < -(2**18)
    assert 0 < np.abs(np.diff(errors)).max() < 0.001
    # Rounding mostly cancels over the sites. A rescaled category that is dropped would not.
    assert np.abs(errors).max() < 3e-7 * part.block.weights.sum()


def test_the_callers_denormal_numbers_survive_a_request():
    tree, part = dna_problem()
    native_rig([part]).run(tree.work())
    assert (np.array(2.0**-1022) / 2).view(np.uint64) == 1 << 51
