"""Ask a cluster's autoscaler for more cores, by tasks that only a new node may run.

Ray's `request_resources` would not do. It is ignored whole if it exceeds what the cluster may
grow to, there is only one for all sweeps, and it outlives a driver that is killed.
"""

from typing import Any

import ray


class Demand:
    def __init__(self) -> None:
        self._nothing = ray.remote(num_cpus=1, max_retries=0)(lambda: None)
        self._nodes: set[str] = set()
        self._waiting: list[Any] = []

    def ask(self, more_cores: int) -> None:
        """In place of what was asked before."""
        nodes = {node["NodeID"] for node in ray.nodes() if node["Alive"]}
        self._keep(more_cores if nodes == self._nodes else 0)
        self._nodes = nodes
        elsewhere = {"ray.io/node-id": f"!in({','.join(nodes)})"}
        task = self._nothing.options(label_selector=elsewhere)
        self._waiting += [task.remote() for _ in range(more_cores - len(self._waiting))]

    def close(self) -> None:
        self._keep(0)

    def _keep(self, count: int) -> None:
        while len(self._waiting) > max(0, count):
            ray.cancel(self._waiting.pop())
