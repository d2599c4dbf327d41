"""Ray's own autoscaler, whose nodes are processes on one host.

`ray.cluster_utils.AutoscalingCluster` does the same, but begins and ends with `ray stop`.
"""

import json
import re
import secrets
import time

import pytest
from hosts import wait_until
from sweeping import Sweep

pytestmark = pytest.mark.slow

HEAD_ID = "f" * 51 + "00000"  # the one that Ray's local provider expects
WORKER = {"resources": {"CPU": 1, "object_store_memory": 10**8}, "node_config": {}}
CLUSTER = {
    "cluster_name": "local",
    "provider": {
        "type": "external",  # fake_multinode reads a file that Ray's wheel lacks
        "module": "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider",
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
        "launch_multiple": True,
        "head_node_id": HEAD_ID,
    },
    "auth": {},
    "file_mounts": {},
    "cluster_synced_files": [],
    **{f"{stage}_commands": [] for stage in ("setup", "head_setup", "worker_setup")},
    **{f"{stage}_commands": [] for stage in ("initialization", "worker_start_ray")},
    "max_workers": 3,
    "idle_timeout_minutes": 0.1,
    "head_node_type": "ray.head.default",
    "available_node_types": {
        "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
        "worker": WORKER | {"min_workers": 0, "max_workers": 3},
    },
}


@pytest.fixture(scope="module")
def head(network):
    host = network.add("autoscaled")
    host.environment |= {
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(),
        "RAY_ADDRESS": "127.0.0.1:6379",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
    }
    host.run("sh", "-c", "echo {} > $HOME/ray_bootstrap_config.yaml")
    (file := network.logs / "autoscaler.json").write_text(json.dumps(CLUSTER))
    host.run(
        *("ray", "start", "--head", "--num-cpus=0", "--object-store-memory=200000000"),
        *("--include-dashboard=false", f"--autoscaling-config={file}"),
        **dict.fromkeys(["RAY_CLOUD_INSTANCE_ID", "RAY_OVERRIDE_NODE_ID_FOR_TESTING"], HEAD_ID),
        **dict.fromkeys(["RAY_FAKE_CLUSTER", "AUTOSCALER_UPDATE_INTERVAL_S"], "1"),
        RAY_enable_autoscaler_v2="1",
    )
    yield host
    host.kill()


def workers(head):
    return len(head.processes("raylet/raylet")) - 1


def test_a_sweep_gets_its_nodes_at_once_and_lets_them_go(head, folder):
    assert workers(head) == 0
    # Each trial is one fit, so what waits in Ray's queue would ask for a single core.
    fold = "{train: 2001, validation: 2002, test: 2003}"
    changes = ["search={sampler: grid}", "seeds=1", f"folds=[{fold}]"]
    sweep = Sweep(head, folder, "growing", *(f"--set={each}" for each in changes)).start()
    status, result = sweep.wait()
    assert (status, result["state"]) == (0, "complete"), sweep.stderr
    log = head.run("sh", "-c", "cat $RAY_TMPDIR/ray/session_latest/logs/monitor.log").stdout
    assert re.search(r"Adding (\d+) node", log)[1] == "3"
    wait_until(lambda: not workers(head), "the nodes to go")


def test_the_demand_ends_with_a_driver_that_is_killed(head):
    script = """
import ray, time
from dstlab.compute.cores import Cores
ray.init()
cores = Cores(None)
while True:
    cores.count(usable=lambda: 1000)
    time.sleep(1)
"""
    head.start("python", "-c", script, log="killed")
    wait_until(lambda: workers(head) == 3, "all nodes")
    for process in head.processes("Cores(None)"):
        process.kill()
    wait_until(lambda: not workers(head), "the nodes to go")
    time.sleep(5)  # in which the autoscaler would start others
    assert not workers(head)
