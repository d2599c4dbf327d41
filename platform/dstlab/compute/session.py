"""Have a Ray for a sweep: a private one, one over a Slurm job's nodes, or a cluster to join."""

import contextlib
import importlib
import os
import socket
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import ray

from dstlab.compute import slurm
from dstlab.compute.allowance import Allowance
from dstlab.compute.head import QUIET, leave_ray, private_ray
from dstlab.compute.share import Share
from dstlab.errors import DstlabError, InputError
from dstlab.tracking.environment import environment

_SLURM = "slurm"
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


def check_address(address: str | None) -> str | None:
    """The cluster to join, falling back on RAY_ADDRESS. None stands for a private Ray."""
    address = address or os.environ.get("RAY_ADDRESS")
    if not address or address == "local":
        return None
    if address == _SLURM:
        return address if slurm.other_nodes() else None
    if "://" in address:
        raise InputError(
            f"Cannot use the Ray address {address}: the driver must run on a node of the cluster, "
            "beside its workspace. Run dstlab there, by hand or through `ray job submit`, with "
            "--ray-address auto or HOST:PORT."
        )
    if address != "auto":
        host, _, port = address.rpartition(":")
        if not host or not port.isdecimal() or int(port) > 65535:
            raise InputError(f'The Ray address must be auto, slurm or HOST:PORT, not "{address}".')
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
def ray_session(
    address: str | None, home: Path, cpus: int | None = None, inputs: int = 0
) -> Iterator[Share]:
    """Have Ray running. A Ray that the caller started is used, and left running.

    Args:
        address: As `check_address` returned it.
        cpus: The most cores to use.
        inputs: The size of the sweep's inputs, in bytes.
    """
    allowance, is_running = Allowance.here(inputs), ray.is_initialized()
    with contextlib.ExitStack() as stack:
        stack.enter_context(environment(_TUNE_SETTINGS))
        if not is_running:
            stack.enter_context(_new_ray(address, home, allowance, cpus))
        share = Share(allowance, cpus, is_private=not (address or is_running))
        yield stack.enter_context(contextlib.closing(share))


def _new_ray(
    address: str | None, home: Path, allowance: Allowance, cpus: int | None
) -> contextlib.AbstractContextManager[None]:
    if address is None:
        return private_ray(home, allowance.workers_beside_driver(cpus))
    if address == _SLURM:
        workers = allowance.workers_beside_driver(None, "Ask sbatch for more with --mem")
        return slurm.ray_on(slurm.other_nodes(), home, workers, allowance.inputs)
    return _joined(address)


@contextlib.contextmanager
def _joined(address: str) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        stack.callback(leave_ray)
        try:
            ray.init(address, **QUIET)
        except (ConnectionError, RuntimeError, ray.exceptions.RayError) as error:
            raise DstlabError(f"Cannot join the Ray cluster at {address}: {error}") from None
        yield
