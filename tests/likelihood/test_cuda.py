"""The CUDA backend, on an emulated GPU, and its build."""

import gc
import os
import subprocess
import sys

import numpy as np
import pytest

import mcmcphy
from mcmcphy.errors import McmcphyError
from mcmcphy.likelihood import calls
from mcmcphy.likelihood.allocation import cache_shape
from mcmcphy.likelihood.calls import Edge, Work
from mcmcphy.likelihood.conformance import CHECKS, run_check
from mcmcphy.likelihood.conformance.cases import random_process, random_tree, simulated_part
from mcmcphy.likelihood.conformance.rig import Subject
from mcmcphy.likelihood.interface import Shape
from mcmcphy.model.patterns import compress
from mcmcphy.setup.request import read_analysis
from mcmcphy_backends.native.cuda import CudaPlugin, compiler
from tests.likelihood.cuda_emulation import emulation
from tests.likelihood.cuda_emulation.emulation import machine_of
from tests.likelihood.outside import EXAMPLE, assert_same_chain_as_numba, register
from tests.support import program, require

TIPS = 40
RNG = np.random.default_rng(1)
TREE = random_tree(RNG, TIPS)
PART = simulated_part(RNG, TREE, random_process(RNG, 4), 300)
NO_DRIVER, NO_KERNEL_IMAGE, LAUNCH_FAILURE = 35, 209, 719


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return emulation.build(program("g++"), tmp_path_factory.mktemp("cuda") / "emulated.so")


def ready(plugin, partials=TIPS, **options):
    instance = plugin.create(Shape((PART.block,), partials, 2 * TIPS, **options))
    calls.set_model(instance, PART.process.request(0))
    return instance


def likelihood(instance, work=None):
    return calls.evaluate(instance, calls.make_batch(work or TREE.work()))[0, 0]


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("check", CHECKS)
def test_conformance(library, check, precision):
    machine_of(library)
    run_check(check, Subject(CudaPlugin(library), None, precision))


def test_conformance_under_address_sanitizer(tmp_path):
    cxx = program("g++")
    runtimes = [
        subprocess.check_output([cxx, f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    require(all(map(os.path.isabs, runtimes)), "needs GCC's AddressSanitizer")
    library = emulation.build(cxx, tmp_path / "sanitized.so", "-g1", "-fsanitize=address")
    environment = os.environ | {"LD_PRELOAD": " ".join(runtimes), "ASAN_OPTIONS": "detect_leaks=0"}
    command = [sys.executable, emulation.__file__, library]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("passed") == 2 * len(CHECKS)


@pytest.fixture
def emulated(library, tmp_path, monkeypatch):
    machine_of(library)
    imports = "from pathlib import Path\nfrom mcmcphy_backends.native.cuda import CudaPlugin\n"
    (tmp_path / "emulated.py").write_text(f"{imports}plugin = CudaPlugin(Path({str(library)!r}))")
    register(tmp_path, monkeypatch, ["emulated = emulated:plugin"])
    monkeypatch.delitem(sys.modules, "emulated", raising=False)


@pytest.mark.usefixtures("emulated")
def test_it_serves_a_run(tmp_path):
    assert_same_chain_as_numba("emulated", tmp_path)


@pytest.mark.usefixtures("emulated")
def test_a_run_fits_itself_to_the_devices_memory_or_is_refused(library, tmp_path, capsys):
    def run(capacity):
        gc.collect()
        machine_of(library, capacity=capacity)
        options = {"runs": 1, "chains": 4, "generations": 10, "workers": 1, "report": False}
        options |= {"model": "HKY+I+G4", "precision": "double", "backend": "emulated"}
        mcmcphy.run(EXAMPLE, output=tmp_path / str(capacity), **options)
        return capsys.readouterr().err

    blocks = compress(read_analysis(EXAMPLE, model="HKY+I+G4").analysis).blocks
    full, lean = (
        4 * CudaPlugin(library).device_memory(cache_shape(blocks, lean)).needed for lean in (False, True)
    )
    assert "lean cache" not in run(2 * full)
    assert "with the lean cache" in run((full + lean) // 2)
    with pytest.raises(mcmcphy.InputError, match="on the GPU 0-emulated-gpu, even with the lean cache"):
        run(lean - 1)


def test_a_whole_tree_is_four_launches_and_one_small_copy_each_way(library):
    machine = machine_of(library)
    instance = ready(CudaPlugin(library))
    before = np.array([getattr(machine, name) for name in emulation.COUNTERS])
    likelihood(instance)
    assert ([getattr(machine, name) for name in emulation.COUNTERS] - before).tolist() == [4, 1, 1, 24]


def test_ranks_share_out_the_devices_and_free_them(library):
    machine, plugin = machine_of(library, devices=3), CudaPlugin(library)
    names = ("0-emulated-gpu", "1-emulated-gpu", "2-emulated-gpu")
    assert plugin.availability().variants == ("shared", *names)
    instances = [ready(plugin, variant="shared", node_rank=rank) for rank in range(4)]
    instances.append(ready(plugin, variant=names[2], node_rank=0))
    assert [instance.variant for instance in instances] == [*names, names[0], names[2]]
    assert len({likelihood(instance) for instance in instances}) == 1
    gc.collect()
    assert machine.used[0] == machine.used[2] == 2 * machine.used[1] > 0
    del instances
    gc.collect()
    assert not any(machine.used)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [({"devices": 0}, "no NVIDIA GPU is visible"), ({"discovery_error": NO_DRIVER}, "no NVIDIA driver")],
)
def test_a_missing_device_or_driver_is_explained(library, settings, reason):
    machine_of(library, **settings)
    availability = CudaPlugin(library).availability()
    assert not availability.available and reason in availability.reason
    with pytest.raises(McmcphyError, match=reason):
        ready(CudaPlugin(library))


@pytest.mark.parametrize("precision", ["double", "single"])
def test_the_estimate_of_device_memory_is_what_an_instance_takes(library, precision):
    machine, plugin = machine_of(library, devices=2), CudaPlugin(library)
    shape = Shape((PART.block,), TIPS, 2 * TIPS, precision, node_rank=1)
    gc.collect()
    device, needed, free = plugin.device_memory(shape)
    instance = ready(plugin, precision=precision, node_rank=1)
    likelihood(instance)
    gc.collect()
    assert (device, free) == (instance.variant, machine.capacity)
    assert needed == pytest.approx(machine.used[1], rel=0.01)
    assert plugin.device_memory(shape).free == free - machine.used[1]


def test_too_little_device_memory_is_explained_and_leaks_nothing(library):
    machine = machine_of(library, capacity=10**7)
    with pytest.raises(McmcphyError, match="too little free memory"):
        ready(CudaPlugin(library), partials=10**4)
    gc.collect()
    assert not any(machine.used)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [({"miscalculates": 1}, "against the CPU: block 0"), ({"launch_error": NO_KERNEL_IMAGE}, "--build cuda")],
)
def test_a_device_that_fails_its_first_check_is_refused(library, settings, reason):
    machine_of(library, **settings)
    with pytest.raises(McmcphyError, match=reason):
        ready(CudaPlugin(library))


def test_later_faults_and_bad_requests_are_errors(library):
    machine = machine_of(library)
    instance = ready(CudaPlugin(library))
    with pytest.raises(McmcphyError, match="partial number is out of range"):
        likelihood(instance, Work([0], edge=Edge(0, 2 * TIPS, 0.1)))
    machine.launch_error = LAUNCH_FAILURE
    with pytest.raises(McmcphyError, match="launch failure"):
        likelihood(instance)


def test_a_library_that_is_not_built_says_how_to_build_it(tmp_path):
    assert "mcmcphy backends --build cuda" in CudaPlugin(tmp_path / "absent.so").availability().reason


def test_the_real_library_builds_and_either_works_or_says_why_not(tmp_path):
    require(compiler.find_nvcc(), "needs nvcc")
    compiler.build_library(tmp_path / "real.so", quick=True)
    plugin = CudaPlugin(tmp_path / "real.so")
    if plugin.availability().available:
        run_check("partitions", Subject(plugin, None, "double"))
    else:
        assert "NVIDIA" in plugin.availability().reason


@pytest.mark.parametrize(
    ("script", "reason"), [("echo no g++; exit 1", "no g"), ("sleep 60", "took more than")]
)
def test_a_failing_or_slow_nvcc_is_given_up(tmp_path, monkeypatch, script, reason):
    nvcc = tmp_path / "nvcc"
    nvcc.write_text(f"#!/bin/sh\n{script}\n")
    nvcc.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr(compiler, "INSTALL_SECONDS", 1)
    with pytest.raises(compiler.BuildError, match=reason):
        compiler.build_library(tmp_path / "real.so", quick=True)
    assert not (tmp_path / "real.so").exists()
