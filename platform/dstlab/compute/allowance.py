"""The cores and memory that this process may use, and how many of a sweep's processes they hold."""

import contextlib
import logging
import math
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import psutil

_log = logging.getLogger(__name__)

_MB = 2**20
_RAY_BYTES, _DRIVER_BYTES, _WORKER_BYTES = 400 * _MB, 700 * _MB, 600 * _MB
_DRIVER_COPIES, _WORKER_COPIES = 4, 10  # of the inputs, at their peaks


@dataclass(frozen=True)
class Allowance:
    """`memory` is in bytes, and so is `inputs`, the size of a sweep's inputs."""

    cores: int
    memory: int
    inputs: int = 0

    @classmethod
    def here(cls, inputs: int = 0, root: Path = Path("/")) -> "Allowance":
        """The least of what the machine, our affinity, our cgroups and Slurm leave us."""
        free = psutil.virtual_memory().available + psutil.Process().memory_info().rss
        cores = min([os.cpu_count() or 1, *_core_limits(root)])
        return cls(max(1, cores), min([free, *_memory_limits(root)]), inputs)

    def workers_alone(self) -> int:
        """On a node that only trains."""
        return max(1, min(self.cores, (self.memory - _RAY_BYTES) // self._worker))

    def workers_beside_driver(
        self, asked: int | None, remedy: str = "--cpus overrules that"
    ) -> int:
        """What is `asked` for overrules our guess of memory."""
        held = max(1, self._beside_driver // self._worker)
        workers, memory = min(self.cores, asked or held), f"{self.memory / 2**30:.1f} GB of memory"
        if asked and asked > self.cores:
            _log.info("Of the %d cores asked for, this process is given %d.", asked, self.cores)
        if workers > held:
            _log.warning("%s may hold only %d of the %d workers.", memory, held, workers)
        elif not asked and workers < self.cores:
            _log.warning(
                "Using %d of %d cores, since %s holds no more workers. %s.",
                *(workers, self.cores, memory, remedy),
            )
        return workers

    @property
    def _worker(self) -> int:
        return _WORKER_BYTES + _WORKER_COPIES * self.inputs

    @property
    def _beside_driver(self) -> int:
        return self.memory - _RAY_BYTES - _DRIVER_BYTES - _DRIVER_COPIES * self.inputs


def _core_limits(root: Path) -> Iterator[int]:
    if sys.platform == "linux":
        yield len(os.sched_getaffinity(0))  # a cpuset narrows it too
    if cores := _from_slurm("CPUS_ON_NODE"):
        yield cores
    for group in _cgroups(root, "cpu"):
        match _numbers(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [quota, period]:
                yield math.ceil(quota / period)


def _memory_limits(root: Path) -> Iterator[int]:
    per_core = _from_slurm("MEM_PER_CPU") * _from_slurm("CPUS_ON_NODE")
    if megabytes := _from_slurm("MEM_PER_NODE") or per_core:
        yield megabytes * _MB
    for group in _cgroups(root, "memory"):
        yield from _numbers(group, "memory.max", "memory.high", "memory.limit_in_bytes")


def _from_slurm(name: str) -> int:
    """0 if it is not set, which for memory is also Slurm's word for all of it."""
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdecimal() else 0


def _cgroups(root: Path, controller: str) -> Iterator[Path]:
    """Ours and all above it, in either version. In a container only the top may exist."""
    with contextlib.suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text(encoding="utf-8").splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                ours = PurePosixPath(path.lstrip("/"))
                top = root / "sys/fs/cgroup" / controllers
                yield from (top / group for group in (ours, *ours.parents))


def _numbers(folder: Path, *files: str) -> list[int]:
    """Those in the files that exist. "max" and -1, which mean no limit, are left out."""
    words = []
    for name in files:
        with contextlib.suppress(OSError):
            words += (folder / name).read_text(encoding="utf-8").split()
    return [int(word) for word in words if word.isdecimal()]
