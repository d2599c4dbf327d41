import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dstlab.compute.allowance import Allowance

GB = 2**30


@pytest.fixture
def node(tmp_path, monkeypatch):
    """The allowance on 128 cores with 500 GB, given some files under /sys/fs/cgroup."""
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(128), raising=False)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=500 * GB))
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)

    def allowance(groups="", files={}):  # noqa: B006
        named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        for name, text in (named | {"proc/self/cgroup": groups}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n" if text else "")
        found = Allowance.here(root=tmp_path)
        return found.cores, min(500, found.memory / GB)

    return allowance


V1 = "4:memory:/slurm/job\n2:cpu,cpuacct:/slurm/job\n1:name=systemd:/"


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("", {}, (128, 500)),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/b/memory.max": "max"}, (128, 500)),
        ("0::/a/b", {"a/cpu.max": "250000 100000", "a/b/cpu.max": "800000 100000"}, (3, 500)),
        ("0::/a/b", {"a/memory.max": 4 * GB, "a/b/memory.high": 6 * GB}, (128, 4)),
        ("0::/", {"cpu.max": "20000 100000", "memory.high": GB}, (1, 1)),
        ("0::/a", {"other/cpu.max": "100000 100000"}, (128, 500)),
        (
            V1,
            {
                "cpu,cpuacct/cpu.cfs_quota_us": -1,
                "cpu,cpuacct/cpu.cfs_period_us": 100000,
                "cpu,cpuacct/slurm/job/cpu.cfs_quota_us": 400000,
                "cpu,cpuacct/slurm/job/cpu.cfs_period_us": 100000,
                "memory/memory.limit_in_bytes": 2**63 - 4096,
                "memory/slurm/memory.limit_in_bytes": 8 * GB,
            },
            (4, 8),
        ),
        (V1, {"memory/memory.limit_in_bytes": 2 * GB}, (128, 2)),  # as a container sees it
    ],
)
def test_the_tightest_cgroup_counts(node, groups, files, expected):
    assert node(groups, files) == expected


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"CPUS_ON_NODE": "4", "MEM_PER_CPU": "2048"}, (4, 8)),
        ({"CPUS_ON_NODE": "4", "MEM_PER_NODE": "3072"}, (4, 3)),
        ({"CPUS_ON_NODE": "1", "MEM_PER_NODE": "0"}, (1, 500)),
        ({"MEM_PER_CPU": "2048", "CPUS_ON_NODE": ""}, (128, 500)),
    ],
)
def test_slurms_allocation_counts(node, monkeypatch, variables, expected):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert node() == expected


@pytest.mark.skipif(not shutil.which("taskset"), reason="needs taskset")
def test_affinity_counts():
    script = "from dstlab.compute.allowance import Allowance; print(Allowance.here().cores)"
    one = ["taskset", "-c", str(min(os.sched_getaffinity(0)))]
    assert subprocess.check_output([*one, sys.executable, "-c", script]) == b"1\n"


def test_memory_limits_the_workers_unless_a_number_is_asked_for(caplog):
    caplog.set_level("INFO")
    small = Allowance(cores=128, memory=8 * GB)
    assert Allowance(8, 16 * GB).workers_beside_driver(None) == 8
    assert small.workers_beside_driver(4) == 4
    assert not caplog.text
    assert small.workers_beside_driver(None) == 11
    assert "Using 11 of 128 cores, since 8.0 GB of memory holds no more" in caplog.text
    assert small.workers_beside_driver(20) == 20
    assert "may hold only 11 of the 20 workers" in caplog.text
    assert Allowance(2, 16 * GB).workers_beside_driver(64) == 2
    assert "Of the 64 cores asked for, this process is given 2." in caplog.text
    assert Allowance(128, 8 * GB, inputs=140 * 2**20).workers_beside_driver(None) == 3


@given(st.integers(1, 256), st.integers(0, 2000 * GB), st.integers(0, GB))
def test_one_worker_always_runs_and_any_more_fit_in_memory(cores, memory, inputs):
    allowance = Allowance(cores, memory, inputs)
    beside, alone = allowance.workers_beside_driver(None), allowance.workers_alone()
    assert 1 <= beside <= alone <= cores
    if beside > 1:
        assert 564 * beside * 2**20 < memory
