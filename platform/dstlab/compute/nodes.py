"""What a running Ray has."""

from typing import Any

import ray


def count_cpus() -> int:
    return int(ray.cluster_resources().get("CPU", 0))


def this_node() -> dict[str, Any]:
    here = ray.get_runtime_context().get_node_id()
    return next(node for node in ray.nodes() if node["NodeID"] == here)


def on_this_node() -> dict[str, float]:
    """A resource that only the driver's node has."""
    return {f"node:{this_node()['NodeManagerAddress']}": 0.0001}
