"""A wrong request is refused with a reason, and changes nothing."""

from dataclasses import replace

import numpy as np
import psutil
import pytest

from mcmcphy.errors import McmcphyError
from mcmcphy.likelihood import calls
from mcmcphy.likelihood.calls import Edge, Operation, Term, Work
from mcmcphy.likelihood.conformance.cases import Part, with_models
from mcmcphy.likelihood.interface import LOG_LIKELIHOOD, CategoryWeights, PartialValues, PatternLikelihoods
from mcmcphy_backends.native import plugin
from mcmcphy_backends.native.wrapper import LibraryPlugin
from tests.native.instances import dna_problem, native_rig

# The rig has tips 0 to 5, working partials 6 to 17, and matrices 0 to 23.
HARMFUL = Operation(9, 0, 0, 0, 0)
WRONG_WORK = [
    (Work([1]), "block number"),
    (Work([0, 0]), "block number"),
    (Work([0], {0: 5.0, 24: 0.1}), "matrix number"),
    (Work([0], {}, [HARMFUL, Operation(6, 0, -1, 1, 1)]), "matrix number"),
    (Work([0], {}, [HARMFUL, Operation(5, 0, 0, 1, 1)]), "partial number"),
    (Work([0], {}, [HARMFUL, Operation(18, 0, 0, 1, 1)]), "partial number"),
    (Work([0], {}, [HARMFUL, Operation(6, 0, 0, 6, 1)]), "its own input"),
    (Work([0], {}, [HARMFUL], Edge(0, 18, 0.1)), "partial number"),
]


@pytest.mark.parametrize(("work", "reason"), WRONG_WORK)
def test_a_wrong_batch_is_refused_before_any_of_it_runs(work, reason):
    tree, part = dna_problem()
    rig = native_rig([part])
    expected = rig.run(tree.work())
    with pytest.raises(McmcphyError, match=reason):
        rig.run(work)
    assert np.array_equal(rig.run(Work([0], edge=tree.edge)), expected)


@pytest.mark.parametrize("field", ["blocks", "matrices", "lengths", "operations", "results"])
def test_a_short_array_is_refused(field):
    tree, part = dna_problem()
    batch = calls.make_batch(tree.work())
    setattr(batch, field, getattr(batch, field)[:-1])
    with pytest.raises(McmcphyError, match="too short"):
        calls.evaluate(native_rig([part]).instance, batch)


def test_a_wrong_model_or_sum_is_refused():
    part = dna_problem()[1]
    instance = native_rig([part]).instance
    with pytest.raises(McmcphyError, match="block number"):
        calls.set_model(instance, part.process.request(1))
    with pytest.raises(McmcphyError, match="too short"):
        calls.set_model(instance, part.process._replace(rates=np.ones(3)).request(0))
    with pytest.raises(McmcphyError, match="its own input"):
        calls.weighted_sum(instance, 7, [Term(0, 0, 1.0), Term(7, 0, 1.0)])


def optional_requests(process):
    """Each just fits the rig, whose block has 40 patterns."""
    return {
        "set_category_weights": CategoryWeights(weights=np.full(4, 0.25)),
        "set_category_models": with_models(np.random.default_rng(1), process).request(0),
        "pattern_likelihoods": PatternLikelihoods(
            by_category=True, logs=np.zeros(40), terms=np.zeros((40, 5))
        ),
        "read_partial": PartialValues(partial=6, values=np.zeros((40, 4, 4)), log_scales=np.zeros((40, 4))),
    }


@pytest.mark.parametrize("function", optional_requests(dna_problem()[1].process))
def test_a_wrong_optional_request_is_refused(function):
    part = dna_problem()[1]
    instance, request = native_rig([part]).instance, optional_requests(part.process)[function]
    wrong = [
        ("block", 1, "block number"),
        ("edge_right", 18, "partial number"),
        ("partial", 5, "partial number"),
    ]
    for name in request._fields:
        value = getattr(request, name)
        wrong += [(name, np.delete(value, 0, axis), "too short") for axis in range(np.ndim(value))]
    for name, value, reason in (each for each in wrong if each[0] in request._fields):
        right = getattr(request, name)
        setattr(request, name, value)
        with pytest.raises(McmcphyError, match=reason):
            calls.call(instance, function, request)
        setattr(request, name, right)
    calls.call(instance, function, request)


@pytest.mark.parametrize("precision", ["single", "double"])
def test_a_branch_that_is_not_a_number_never_gives_a_finite_likelihood(precision):
    tree, (block, process) = dna_problem(patterns=64)
    for weight in (1.0, 2.0):
        rig = native_rig([Part(replace(block, weights=np.full(64, weight)), process)], precision)
        for node in tree.lengths.keys() - {tree.edge.left, tree.edge.right}:
            work = tree.work()._replace(lengths=tree.lengths | {node: np.nan})
            assert not np.isfinite(rig.run(work)[0, LOG_LIKELIHOOD])


def test_a_block_with_no_patterns_has_likelihood_one():
    tree, part = dna_problem()
    empty = Part(replace(part.block, codes=part.block.codes[:, :0], weights=np.ones(0)), part.process)
    assert native_rig([empty, part]).run(tree.work(2))[0].tolist() == [0, 0, 0]


def test_an_impossible_shape_is_refused():
    shape = native_rig([dna_problem(patterns=20_000)[1]]).shape
    with pytest.raises(MemoryError, match="not enough memory"):
        plugin.create(replace(shape, partials=2**30))
    with pytest.raises(ValueError, match="portable"):
        plugin.create(replace(shape, variant="abacus"))


def test_the_memory_estimate_is_what_an_instance_takes():
    shape = replace(native_rig([dna_problem(patterns=5000)[1]]).shape, partials=2000)
    before = psutil.Process().memory_info().vms
    instance = plugin.create(shape)
    assert psutil.Process().memory_info().vms - before == pytest.approx(plugin.memory(shape), rel=0.02)
    del instance
    assert psutil.Process().memory_info().vms - before < 0.02 * plugin.memory(shape)


def test_a_damaged_library_gives_a_reason(tmp_path):
    (tmp_path / "damaged.so").write_bytes(b"not a library")
    availability = LibraryPlugin(tmp_path / "damaged.so", missing="").availability()
    assert not availability.available
    assert "damaged.so does not load" in availability.reason
