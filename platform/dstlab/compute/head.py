"""Start a Ray of our own, which ends with this process."""

import contextlib
import gc
import logging
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ray
from filelock import FileLock

from dstlab.compute.ray_internals import forget_token, on_loopback
from dstlab.compute.settings import folder_for_sockets, node_settings
from dstlab.errors import DstlabError
from dstlab.storage.files import write_atomically
from dstlab.tracking.environment import environment

QUIET: dict[str, Any] = {"log_to_driver": False, "logging_level": logging.CRITICAL}
OURS = "dstlab"  # a resource, which says that no autoscaler stands behind this Ray


@contextlib.contextmanager
def private_ray(home: Path, workers: int) -> Iterator[None]:
    """On loopback, with the token that `home` keeps."""
    settings = node_settings(home, alone=True)
    # Ray would make this token itself, but announce it on the terminal.
    token = home / ".ray" / "auth_token"
    with FileLock(home / "token.lock"):  # sweeps that share a workspace may start together
        if not token.exists():
            token.parent.mkdir(exist_ok=True, mode=0o700)
            write_atomically(token, secrets.token_hex(32))
            token.chmod(0o600)
    with on_loopback(), _head(settings, num_cpus=workers):
        yield


@contextlib.contextmanager
def open_ray(home: Path, workers: int, host: str, token: str) -> Iterator[str]:
    """One that other nodes can join, at the address that it yields. Its ports are free ones."""
    settings = node_settings(home, alone=False) | {"RAY_AUTH_TOKEN": token}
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
                forget_token()
                _start(resources={OURS: 1}, _temp_dir=sockets, **options)
            yield
        finally:
            leave_ray()
            forget_token()


def _start(**options: Any) -> None:
    try:
        ray.init("local", include_dashboard=False, **QUIET, **options)
    except Exception as error:  # a plain Exception, if it takes over 30 s
        raise DstlabError(
            f"Ray did not start. If this machine is busy, try again. {error}"
        ) from error
