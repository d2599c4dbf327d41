"""Start a private Ray on this machine, or join a cluster."""

import contextlib
import importlib
import logging
import os
import secrets
import site
import socket
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import ray
from filelock import FileLock
from ray._private import ray_constants
from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from dstlab.errors import DstlabError, InputError
from dstlab.search.versions import check_worker, worker_versions
from dstlab.storage.files import write_atomically
from dstlab.tracking.environment import environment

_log = logging.getLogger(__name__)

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
ACTOR_ENVIRONMENT = {"PL_DISABLE_FORK": "1"}  # what Tune gives its actors
_FRUGAL = {  # on two cores, Ray's watch over itself would take several percent
    "enable_metrics_collection": False,
    "event_stats": False,
    "enable_worker_prestart": False,  # such workers would lack our runtime environments
    "prestart_worker_first_driver": False,
    "raylet_report_resources_period_milliseconds": 1000,
    "task_events_report_interval_ms": 0,
}
_TUNE_SETTINGS = {
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",  # the driver does the recording
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_GLOBAL_CHECKPOINT_S": "1000000",  # the study is what resumes, not Tune's snapshots
    "TUNE_MAX_PENDING_TRIALS_PG": "16",  # or a cluster would fill by one actor at a time
    "RAY_AIR_NEW_OUTPUT": "0",
}
_IMPORTED_AT_START = (
    "click",
    "pydantic.v1",
    "ray._common.pydantic_compat",
    "ray.dashboard.optional_deps",
    "starlette.datastructures",
)
_QUIET: dict[str, Any] = {"log_to_driver": False, "logging_level": logging.CRITICAL}


def check_address(address: str | None) -> str | None:
    """The cluster to join, falling back on RAY_ADDRESS. None stands for a private Ray."""
    address = address or os.environ.get("RAY_ADDRESS")
    if not address or address == "local":
        return None
    if "://" in address:
        raise InputError(
            f"Cannot use the Ray address {address}: the driver must run on a node of the cluster, "
            "beside its workspace. Run dstlab there, by hand or through `ray job submit`, with "
            "--ray-address auto or HOST:PORT."
        )
    if address != "auto":
        host, _, port = address.rpartition(":")
        if not host or not port.isdecimal() or int(port) > 65535:
            raise InputError(f'The Ray address must be auto or HOST:PORT, not "{address}".')
        try:
            socket.create_connection((host.strip("[]"), int(port)), timeout=4).close()
        except OSError as error:
            raise DstlabError(f"Cannot reach a Ray cluster at {address}: {error}.") from None
    return address


@contextlib.contextmanager
def while_ray_starts(work: Callable[[], object]) -> Iterator[None]:
    """Starting Ray is mostly waiting, so some other work goes on a thread. Its errors are lost."""
    for module in _IMPORTED_AT_START:  # now, since two threads must not import the same packages
        with contextlib.suppress(ImportError):
            importlib.import_module(module)
    with ThreadPoolExecutor(1) as thread:
        thread.submit(work)
        yield


@contextlib.contextmanager
def ray_session(address: str | None, home: Path) -> Iterator[None]:
    """Have Ray running. A Ray that the caller started is used, and left running."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(environment(_TUNE_SETTINGS))
        if not ray.is_initialized():
            stack.enter_context(_joined(address) if address else _private_ray(home))
        yield


@contextlib.contextmanager
def _joined(address: str) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        stack.callback(ray.shutdown)
        try:
            ray.init(address, **_QUIET)
        except (ConnectionError, RuntimeError, ray.exceptions.RayError) as error:
            raise DstlabError(f"Cannot join the Ray cluster at {address}: {error}") from None
        yield


@contextlib.contextmanager
def _private_ray(home: Path) -> Iterator[None]:
    # Without this file in its HOME, a Ray head asks cloud metadata addresses who hosts it.
    home.mkdir(parents=True, exist_ok=True, mode=0o700)
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    # Ray would make this token itself, but announce it on the terminal.
    token = home / ".ray" / "auth_token"
    with FileLock(home / "token.lock"):  # sweeps that share a workspace may start together
        if not token.exists():
            token.parent.mkdir(exist_ok=True, mode=0o700)
            write_atomically(token, secrets.token_hex(32))
            token.chmod(0o600)
    settings = {
        "HOME": str(home),
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # binds to loopback, on Linux too
    }
    # This process read that last setting when it imported Ray.
    could_cluster, ray_constants.ENABLE_RAY_CLUSTER = ray_constants.ENABLE_RAY_CLUSTER, False
    # Under /tmp, because the path of a socket must be short.
    with tempfile.TemporaryDirectory("", "dstlab-", "/tmp", ignore_cleanup_errors=True) as sockets:
        try:
            with environment(settings):
                AuthenticationTokenLoader.instance().reset_cache()
                _start_local(sockets)
            yield
        finally:
            ray.shutdown()
            AuthenticationTokenLoader.instance().reset_cache()
            ray_constants.ENABLE_RAY_CLUSTER = could_cluster


def _start_local(sockets: str) -> None:
    # Ray warns on the terminal at four times this many processes, and trials' actors count too.
    starting = max(16, os.cpu_count() or 1)
    system = _FRUGAL | {"worker_maximum_startup_concurrency": starting}
    try:
        ray.init(
            "local", include_dashboard=False, _temp_dir=sockets, _system_config=system, **_QUIET
        )
    except Exception as error:  # a plain Exception, if it takes over 30 s
        raise DstlabError(
            f"Ray did not start. If this machine is busy, try again. {error}"
        ) from error
    with contextlib.suppress(AttributeError):  # they serve a cluster, and have no public switch
        node: Any = ray._private.worker._global_node
        for end in (node.kill_log_monitor, node.kill_monitor, node.kill_dashboard):
            end(check_alive=False)


def fit_task(function: Callable[..., Any]) -> Any:
    """A one-core task outside its trial's placement group.

    Its runtime environment also keeps these workers apart from those that Ray makes into
    actors, so that a worker which has imported torch goes on to the next fit.
    """
    runtime = {"env_vars": _ONE_THREAD}
    return ray.remote(num_cpus=1, scheduling_strategy="DEFAULT", runtime_env=runtime)(function)


def count_cpus() -> int:
    return int(ray.cluster_resources().get("CPU", 0))


def check_workers() -> None:
    """Refuse a cluster on which some node with cores has other versions than this process."""

    @ray.remote(num_cpus=0)
    def probe() -> dict[str, str]:
        try:
            from dstlab.search.versions import worker_versions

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


def on_this_node() -> dict[str, float]:
    """A resource that only the driver's node has."""
    here = ray.get_runtime_context().get_node_id()
    address = next(node["NodeManagerAddress"] for node in ray.nodes() if node["NodeID"] == here)
    return {f"node:{address}": 0.0001}
