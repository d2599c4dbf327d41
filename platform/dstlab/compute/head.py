"""Start a Ray of our own, which ends with this process.

Where Ray has no public switch, its private names are looked up only when they are needed, and a
sweep runs without them.
"""

import contextlib
import gc
import logging
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ray
from filelock import FileLock

from dstlab.compute.settings import folder_for_sockets, node_settings
from dstlab.errors import DstlabError
from dstlab.storage.files import write_atomically
from dstlab.tracking.environment import environment

QUIET: dict[str, Any] = {"log_to_driver": False, "logging_level": logging.CRITICAL}
OURS = "dstlab"  # a resource, which says that no autoscaler stands behind this Ray


@contextlib.contextmanager
def private_ray(home: Path, workers: int) -> Iterator[None]:
    """On loopback, with the token that `home` keeps."""
    settings = node_settings(home, workers, alone=True)
    # Ray would make this token itself, but announce it on the terminal.
    token = home / ".ray" / "auth_token"
    with FileLock(home / "token.lock"):  # sweeps that share a workspace may start together
        if not token.exists():
            token.parent.mkdir(exist_ok=True, mode=0o700)
            write_atomically(token, secrets.token_hex(32))
            token.chmod(0o600)
    with _on_loopback(), _head(settings, num_cpus=workers):
        yield


@contextlib.contextmanager
def open_ray(home: Path, workers: int, host: str, token: str) -> Iterator[str]:
    """One that other nodes can join, at the address that it yields. Its ports are free ones."""
    settings = node_settings(home, workers, alone=False) | {"RAY_AUTH_TOKEN": token}
    with _head(settings, num_cpus=workers, _node_ip_address=host):
        yield ray.get_runtime_context().gcs_address


def leave_ray() -> None:
    """Ray ends the whole process if another thread collects one of its references meanwhile."""
    collects = gc.isenabled()
    gc.disable()
    try:
        ray.shutdown()
    finally:
        if collects:
            gc.enable()


@contextlib.contextmanager
def _head(settings: dict[str, str], **options: Any) -> Iterator[None]:
    with folder_for_sockets() as sockets:
        try:
            with environment(settings):
                _forget_token()
                _start(resources={OURS: 1}, _temp_dir=sockets, **options)
            yield
        finally:
            leave_ray()
            _forget_token()


def _start(**options: Any) -> None:
    try:
        ray.init("local", include_dashboard=False, **QUIET, **options)
    except Exception as error:  # a plain Exception, if it takes over 30 s
        raise DstlabError(
            f"Ray did not start. If this machine is busy, try again. {error}"
        ) from error
    with contextlib.suppress(AttributeError, TypeError):  # they serve only a cluster's keepers
        node: Any = ray._private.worker._global_node
        for end in (node.kill_log_monitor, node.kill_monitor, node.kill_dashboard):
            end(check_alive=False)


def _forget_token() -> None:
    """Ray keeps the first that it reads, and a process may go on to a Ray with another."""
    with contextlib.suppress(AttributeError):
        ray._raylet.AuthenticationTokenLoader.instance().reset_cache()  # type: ignore[attr-defined]


@contextlib.contextmanager
def _on_loopback() -> Iterator[None]:
    """The node's settings say so, but this process read them when it imported Ray."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(AttributeError):
            constants = ray._private.ray_constants
            stack.callback(setattr, constants, "ENABLE_RAY_CLUSTER", constants.ENABLE_RAY_CLUSTER)
            constants.ENABLE_RAY_CLUSTER = False
        yield
