"""Count the cores that a sweep may use on a running Ray, and ask an autoscaler for more."""

import math
import time
from collections.abc import Callable
from typing import Any

import ray

from dstlab.compute.head import OURS

_RECOUNT_SECONDS = 5
MOST_CORES = 1000  # about as many as one driver can feed


class Cores:
    """Nodes may come and go while a sweep runs. `cpus` is the most cores that it may use.

    The demand for more cores is a queue of empty tasks that only a new node may run. Ray's
    `request_resources` would not do: it is ignored if it exceeds what the cluster may grow to,
    there is only one for all sweeps, and it outlives a driver that is killed.
    """

    def __init__(self, cpus: int | None) -> None:
        self._most, self._may_grow = cpus or math.inf, OURS not in ray.cluster_resources()
        self._count, self._counted_at = 0, -math.inf
        self._empty_task = ray.remote(num_cpus=1, max_retries=0)(lambda: None)
        self._nodes: set[str] = set()
        self._demand: list[Any] = []

    def count(self, usable: Callable[[], int] = lambda: 0) -> int:
        """The cores that are there now. `usable` says how many the sweep could keep busy."""
        if time.monotonic() > self._counted_at + _RECOUNT_SECONDS or not self._count:
            self._count = int(min(ray.cluster_resources().get("CPU", 0), self._most))
            self._counted_at = time.monotonic()
            if self._may_grow:
                self._ask_for(int(min(usable(), self._most, MOST_CORES)) - self._count)
        return self._count

    def close(self) -> None:
        self._keep(0)

    def _ask_for(self, more_cores: int) -> None:
        nodes = {node["NodeID"] for node in ray.nodes() if node["Alive"]}
        self._keep(more_cores if nodes == self._nodes else 0)
        self._nodes = nodes
        elsewhere = {"ray.io/node-id": f"!in({','.join(nodes)})"}
        task = self._empty_task.options(label_selector=elsewhere)
        self._demand += [task.remote() for _ in range(more_cores - len(self._demand))]

    def _keep(self, count: int) -> None:
        while len(self._demand) > max(0, count):
            ray.cancel(self._demand.pop())
