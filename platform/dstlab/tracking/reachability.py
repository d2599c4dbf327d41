"""Find out in seconds, and without importing MLflow, whether a tracking server is there."""

import re
import socket
import ssl
import urllib.request
from http.client import HTTPException
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit

from dstlab.errors import DstlabError, InputError

_PORTS = {"http": 80, "https": 443, "postgresql": 5432, "mysql": 3306}
_SECONDS = 3


def check_server(uri: str) -> None:
    if re.fullmatch(r"[\w.-]+:\d+(/.*)?", uri):
        raise InputError(f'The tracking URI "{uri}" has no scheme. Did you mean http://{uri}?')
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
            if parts.scheme.startswith("http"):
                _ask_health(f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}")
            else:
                socket.create_connection((parts.hostname, port), _SECONDS).close()
        except (OSError, HTTPException) as error:
            server, cause = f"{parts.hostname}:{port}", getattr(error, "reason", error)
            proxy = urllib.request.getproxies().get(parts.scheme)
            if proxy and not urllib.request.proxy_bypass(server):
                raise DstlabError(
                    f"Cannot reach the tracking server at {server} through the proxy "
                    f"{proxy.rpartition('@')[2]}: {cause}. Mend {parts.scheme}_proxy, or add "
                    f"{parts.hostname} to no_proxy."
                ) from None
            raise DstlabError(f"Cannot reach the tracking server at {server}: {cause}.") from None


def _ask_health(server: str) -> None:
    """Any answer will do: logins and certificates are for MLflow's client to handle."""
    try:
        opener = urllib.request.build_opener()  # urlopen's keeps the proxies of its first call
        opener.open(f"{server.rstrip('/')}/health", timeout=_SECONDS).close()
    except HTTPError as refusal:
        refusal.close()
    except OSError as error:
        # A server that misses our client certificate hangs up, in the handshake or just after it.
        cause = error.reason if isinstance(error, URLError) else error
        hung_up = isinstance(cause, ssl.SSLError | ConnectionResetError | BrokenPipeError)
        if not (hung_up and server.startswith("https:")):
            raise
