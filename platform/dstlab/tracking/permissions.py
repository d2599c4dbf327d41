"""Explain what a server with logins has refused. Its own answer is a bare 401 or 403."""

import contextlib
from collections.abc import Iterator
from typing import Literal

from mlflow.exceptions import MlflowException
from requests import HTTPError

from dstlab.errors import DstlabError

NO_LOGIN = (
    "The tracking server needs a valid login. Set the variables MLFLOW_TRACKING_USERNAME and "
    "MLFLOW_TRACKING_PASSWORD."
)
NOT_ALLOWED = "The tracking server does not allow you this request. Its administrator can say why."


class MissingPermissionError(DstlabError):
    def __init__(self, permission: str, what: str) -> None:
        super().__init__(
            f"You lack the permission {permission} on {what}. The owner or an administrator of the "
            "tracking server can grant it."
        )


@contextlib.contextmanager
def needing(permission: Literal["READ", "EDIT", "MANAGE"], what: str) -> Iterator[None]:
    """Name the permission that the block needs, if the server refuses it."""
    try:
        yield
    except (MlflowException, HTTPError) as error:
        if status_of(error) != 403:
            raise
        raise MissingPermissionError(permission, what) from error


def editing_model(name: str) -> contextlib.AbstractContextManager[None]:
    return needing("EDIT", f'the registered model "{name}"')


def editing_sweep(name: str) -> contextlib.AbstractContextManager[None]:
    return needing("EDIT", f'the experiment of the sweep "{name}"')


def status_of(error: Exception) -> int | None:
    """The HTTP status behind an error of MLflow's client. Artifacts raise those of requests."""
    if isinstance(error, HTTPError) and error.response is not None:
        return error.response.status_code
    return int(error.get_http_status_code()) if isinstance(error, MlflowException) else None
