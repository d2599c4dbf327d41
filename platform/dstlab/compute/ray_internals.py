"""The only private names of Ray that dstlab uses. They keep a private Ray closed to other people.

Ray reads its choice of address when it is imported, which a user's program may have done already,
and it keeps the first token that it reads. It has no public way to change either.
"""

import contextlib
import operator
from collections.abc import Iterator
from typing import Any

import ray

from dstlab.errors import DstlabError


@contextlib.contextmanager
def on_loopback() -> Iterator[None]:
    """Make a Ray that this process starts listen on loopback only."""
    before = _private("_private.ray_constants.ENABLE_RAY_CLUSTER")
    constants = _private("_private.ray_constants")
    constants.ENABLE_RAY_CLUSTER = False
    try:
        yield
    finally:
        constants.ENABLE_RAY_CLUSTER = before


def forget_token() -> None:
    """Let this process go on to a Ray with another token."""
    _private("_raylet.AuthenticationTokenLoader.reset_cache")(
        _private("_raylet.AuthenticationTokenLoader.instance")()
    )


def _private(name: str) -> Any:
    try:
        return operator.attrgetter(name)(ray)
    except AttributeError:
        raise DstlabError(
            f"dstlab cannot start a private Ray safely, because Ray {ray.__version__} has no "
            f"ray.{name}. Upgrade dstlab, or install an earlier Ray."
        ) from None
