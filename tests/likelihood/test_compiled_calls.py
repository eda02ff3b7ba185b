"""Compiled code calls the optional functions by their addresses, as it does `set_model`."""

import numpy as np
import pytest

from mcmcphy.jit.compile import compiled
from mcmcphy.jit.pointers import call_status
from mcmcphy.likelihood import calls
from mcmcphy.likelihood.conformance.cases import random_process, random_tree, simulated_part, with_models
from mcmcphy.likelihood.interface import CategoryModels, CategoryWeights, Functions, PatternLikelihoods, Shape
from mcmcphy.likelihood.naive import NaiveBlock
from mcmcphy.likelihood.plugins import inspect_plugin
from tests.support import require


@compiled
def send(functions: Functions, models: CategoryModels, weights: CategoryWeights) -> int:
    status = call_status(functions.set_category_models, functions.instance, models)
    return status or call_status(functions.set_category_weights, functions.instance, weights)


@compiled
def ask(functions: Functions, request: PatternLikelihoods) -> int:
    return call_status(functions.pattern_likelihoods, functions.instance, request)


@pytest.mark.parametrize("backend", ["native", "numba"])
def test_a_mixture_from_compiled_code(backend):
    plugin = inspect_plugin(backend).plugin
    require(plugin, f"needs the backend {backend}")
    rng = np.random.default_rng(1)
    tree = random_tree(rng, 6)
    process = with_models(rng, random_process(rng, 4))._replace(weights=np.array([0.1, 0.2, 0.3, 0.4]))
    block = simulated_part(rng, tree, process, 30).block
    instance = plugin.create(Shape((block,), 4, 10))
    assert send(instance.functions, process.request(0), CategoryWeights(weights=process.weights)) == 0

    expected = NaiveBlock(block, process).evaluate(tree.work())
    np.testing.assert_allclose(calls.evaluate(instance, calls.make_batch(tree.work()))[0], expected)
    left, right, length, _ = tree.edge
    request = PatternLikelihoods(edge_left=left, edge_right=right, edge_length=length, logs=np.zeros(30))
    assert ask(instance.functions, request) == 0
    assert block.weights @ request.logs == pytest.approx(expected[0])
