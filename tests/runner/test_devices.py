"""Budgeting the memory of GPUs that processes share. tests/likelihood/test_cuda.py has a whole run."""

import pytest

from mcmcphy import InputError
from mcmcphy.likelihood.devices import DeviceMemory
from mcmcphy.runner.devices import Demands, needs_lean_cache

GB = 10**9


def process(device, free):
    return Demands(DeviceMemory(device, 6 * GB, free * GB), DeviceMemory(device, 3 * GB, free * GB))


def test_processes_add_up_only_on_the_device_that_they_share():
    assert not needs_lean_cache([process("a", 8), process("b", 8), Demands()])
    assert needs_lean_cache([process("a", 8), process("b", 8), process("b", 8)])
    with pytest.raises(InputError, match=r"about 9\.0 GB on the GPU b, .* only 8\.0 GB is free"):
        needs_lean_cache([process("a", 8), process("b", 20), process("b", 8), process("b", 20)])
