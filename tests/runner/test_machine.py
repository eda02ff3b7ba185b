import os

import pytest

from mcmcphy.runner import machine

VERSION_2 = {
    "membership": "0::/jobs/7/step\n",
    "jobs/7/step/cpu.max": "max 100000",
    "jobs/7/cpu.max": "300000 100000",
    "jobs/7/step/memory.max": "max",
    "jobs/memory.max": "5000",
    "jobs/memory.current": "3000",
    "jobs/memory.stat": "anon 2000\nactive_file 300\ninactive_file 400\n",
}
VERSION_1 = {
    "membership": "4:memory:/job\n3:cpu,cpuacct:/job\n1:name=systemd:/other\n",
    "cpu,cpuacct/cpu.cfs_quota_us": "-1",
    "cpu,cpuacct/cpu.cfs_period_us": "100000",
    "cpu,cpuacct/job/cpu.cfs_quota_us": "300000",
    "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
    "memory/job/memory.limit_in_bytes": "5000",
    "memory/job/memory.usage_in_bytes": "3000",
    "memory/job/memory.stat": "total_inactive_file 700\n",
}


@pytest.mark.parametrize("files", [VERSION_2, VERSION_1])
@pytest.mark.parametrize(("affinity", "cores"), [(64, 3), (2, 2)])
def test_the_tightest_of_affinity_and_cgroups_holds(files, affinity, cores, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(affinity)), raising=False)
    found = machine.find_resources()
    assert (found.cores, found.memory) == (cores, 2700)
