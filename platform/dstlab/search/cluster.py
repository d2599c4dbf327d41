"""How fits are put to a running Ray, and whether its nodes can run them."""

import contextlib
import logging
from collections.abc import Callable
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from dstlab.record.versions import check_worker, worker_versions

_log = logging.getLogger(__name__)

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
ACTOR_ENVIRONMENT = {"PL_DISABLE_FORK": "1"}  # what Tune gives its actors


def fit_task(function: Callable[..., Any]) -> Any:
    """A one-core task outside its trial's placement group.

    Its runtime environment also keeps these workers apart from those that Ray makes into
    actors, so that a worker which has imported torch goes on to the next fit.
    """
    runtime = {"env_vars": _ONE_THREAD}
    return ray.remote(num_cpus=1, scheduling_strategy="DEFAULT", runtime_env=runtime)(function)


def check_workers() -> None:
    """Refuse a cluster on which some node with cores has other versions than this process."""

    @ray.remote(num_cpus=0)
    def probe() -> dict[str, str]:
        try:
            from dstlab.record.versions import worker_versions

            return worker_versions()
        except ImportError:
            return {}

    probes = {}
    for node in ray.nodes():
        if node["Alive"] and node["Resources"].get("CPU"):
            there = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
            probes[probe.options(scheduling_strategy=there).remote()] = node["NodeManagerAddress"]
    if not probes:
        _log.warning("The cluster has no cores yet. The sweep waits for workers to join.")
    for answer, address in probes.items():
        with contextlib.suppress(ray.exceptions.RayError):  # the node has just left
            check_worker(worker_versions(), ray.get(answer, timeout=60), address)
