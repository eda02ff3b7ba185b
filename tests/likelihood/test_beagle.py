"""What the conformance checks do not show of the `beagle` backend."""

import ctypes
from itertools import count

import numpy as np
import pytest

import mcmcphy_backends.beagle
from mcmcphy.likelihood.calls import Work
from mcmcphy.likelihood.conformance.cases import (
    GAMMA_RATES,
    make_part,
    random_process,
    random_tree,
    simulated_part,
)
from mcmcphy.likelihood.conformance.rig import Rig, Subject, Trial
from mcmcphy.likelihood.interface import Shape
from mcmcphy_backends.beagle import plugin
from mcmcphy_backends.beagle.library import Resource
from tests.likelihood.outside import dna_blocks
from tests.support import require


@pytest.fixture(autouse=True)
def library():
    require(plugin.availability().available, "needs the BEAGLE library")


def rig_for(part, precision="double"):
    return Rig(Trial(Subject(plugin, None, precision), {}, count()), [part])


def listen(rig, routine, arguments):
    """Note the arguments of each call to one of BEAGLE's routines."""
    routines, heard = rig.instance._states[0].routines, []
    kind = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_int64] * arguments)
    real = kind(getattr(routines, routine))
    callback = kind(lambda *given: heard.append(given) or real(*given))
    setattr(rig, routine, callback)
    setattr(routines, routine, ctypes.cast(callback, ctypes.c_void_p).value)
    return heard


@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.parametrize("invariant", [0, 0.3])
def test_matrices_go_one_by_one_and_no_pattern_comes_back(precision, invariant):
    rng = np.random.default_rng(1)
    tree = random_tree(rng, 800, 1.0)  # so that a variable pattern's likelihood is too small for a double
    rig = rig_for(simulated_part(rng, tree, random_process(rng, 4, GAMMA_RATES, invariant), 12), precision)
    sent, fetched = (
        listen(rig, "beagleSetTransitionMatrices", 5),
        listen(rig, "beagleGetSiteLogLikelihoods", 2),
    )
    rig.compare(tree.work()._replace(edge=tree.edge._replace(derivatives=False)))
    assert {arguments[-1] for arguments in sent} == {1} and not fetched
    rig.compare(Work([0], edge=tree.edge))
    assert len(fetched) == len(GAMMA_RATES)


def test_a_category_that_cannot_change_does_not_set_the_scale():
    # On its scale the other category's likelihood is a denormal number: finite, and all but meaningless.
    rng = np.random.default_rng(1)
    process = random_process(rng, 4, np.array([0.0, 2.0]))
    for tips in range(62, 76):
        tree = random_tree(rng, tips, 3.0)
        rig = rig_for(make_part(rng, process, rng.integers(4, size=(tips, 1))), "single")
        rig.compare(tree.work()._replace(edge=tree.edge._replace(derivatives=False)))


def test_identical_gpus_are_dealt_to_the_processes(monkeypatch):
    names = ["1-tesla", "2-other", "3-tesla", "4-tesla-opencl-3-0", "0-cpu"]
    found = {name: Resource(0, is_gpu=name != "0-cpu") for name in names}  # the CPU stands in for them all
    monkeypatch.setattr(mcmcphy_backends.beagle, "resources", lambda: found)
    assert plugin.availability().variants == ("shared", *names)
    shapes = [Shape(tuple(dna_blocks()), 1, 2, variant="shared", node_rank=rank) for rank in range(3)]
    assert [plugin.create(shape).variant for shape in shapes] == ["1-tesla", "3-tesla", "1-tesla"]
