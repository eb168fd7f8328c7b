"""The limits of control groups, laid out in a folder as each kind of system has them."""

import os
from types import SimpleNamespace

import psutil
import pytest

from vulnspark.cluster.engines import machine

HOST_BYTES = 64 << 30
HOST_CORES = 16
NO_LIMIT_IN_V1 = "9223372036854771712"

SYSTEMS = {
    "no control groups": ("", {}, HOST_BYTES, HOST_CORES),
    "a v2 container": ("0::/", {"memory.max": "2000", "cpu.max": "150000 100000"}, 2000, 2),
    "v2 without limits": ("0::/", {"memory.max": "max", "cpu.max": "max 100000"}, HOST_BYTES, HOST_CORES),
    "a v2 job with the limits on its parent": (
        "0::/jobs/7/step",
        {"jobs/7/step/memory.max": "max", "jobs/7/memory.max": "3000", "jobs/cpu.max": "400000 100000"},
        3000,
        4,
    ),
    "a v1 container, which sees its group as the root": (
        "9:memory:/docker/abc\n4:cpu,cpuacct:/docker/abc\n1:name=systemd:/docker/abc",
        {"memory/memory.limit_in_bytes": "4000", "cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"},
        4000,
        1,
    ),
    "a v1 job on a host that also has v2": (
        "9:memory:/yarn/c:1\n4:cpuset:/other\n3:cpu,cpuacct:/yarn/c:1\n0::/user",
        {
            "memory/memory.limit_in_bytes": NO_LIMIT_IN_V1,
            "memory/yarn/c:1/memory.limit_in_bytes": "5000",
            "memory/yarn/c:2/memory.limit_in_bytes": "10",
            "cpu/yarn/c:1/cpu.cfs_quota_us": "-1",
            "cpu/yarn/c:1/cpu.cfs_period_us": "100000",
        },
        5000,
        HOST_CORES,
    ),
    "v1 without limits": ("9:memory:/", {"memory/memory.limit_in_bytes": NO_LIMIT_IN_V1}, HOST_BYTES, HOST_CORES),
}


@pytest.mark.parametrize("memberships, files, memory, cores", SYSTEMS.values(), ids=SYSTEMS)
def test_the_tightest_limit_counts(monkeypatch, tmp_path, memberships, files, memory, cores):
    for name, text in files.items():
        file = tmp_path / "cgroup" / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text + "\n")
    if memberships:
        (tmp_path / "memberships").write_text(memberships + "\n")
    monkeypatch.setattr(machine, "CGROUP_MOUNT", tmp_path / "cgroup")
    monkeypatch.setattr(machine, "CGROUP_MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=HOST_BYTES))
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(HOST_CORES), raising=False)
    assert (machine.memory(), machine.cores()) == (memory, cores)
