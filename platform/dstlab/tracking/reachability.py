"""Find out in seconds, and without importing MLflow, whether a tracking server is there."""

import socket
from urllib.parse import urlsplit

from dstlab.errors import DstlabError, InputError

_PORTS = {"http": 80, "https": 443, "postgresql": 5432, "mysql": 3306}


def check_server(uri: str) -> None:
    try:
        parts = urlsplit(uri)
        port = parts.port or _PORTS.get(parts.scheme.partition("+")[0])
    except ValueError as error:
        raise InputError(f"The tracking URI is not valid: {error}.") from None
    if parts.scheme in ("", "file"):
        raise InputError(
            f'The tracking URI "{uri}" names a folder. Give a server (http://host:5000) or a '
            "database (sqlite:///mlflow.db), or use --workspace."
        )
    if parts.hostname and port:
        try:
            socket.create_connection((parts.hostname, port), timeout=4).close()
        except OSError as error:
            raise DstlabError(
                f"Cannot reach the tracking server at {parts.hostname}:{port}: {error}."
            ) from None
