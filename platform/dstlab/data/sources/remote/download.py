"""Get a file over HTTP, and accept it only if it reads as data."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata

import requests

from dstlab.data.sources.formats.source import Source
from dstlab.data.sources.reading.part import Part, read_source
from dstlab.errors import DstlabError, InputError

_PAUSES_SECONDS = (0, 0.5, 2)
_TIMEOUT_SECONDS = 20
_CONDITIONS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
MAX_BYTES = 64 * 2**20


class DownloadError(DstlabError):
    """No attempt gave the data."""


class UnreachableError(DownloadError):
    """The server did not answer."""


class UnchangedError(Exception):
    """The server still has the version that is known."""


@dataclass(frozen=True)
class Reply:
    """`version` has the headers by which the server tells this content from any other."""

    content: bytes
    part: Part
    version: dict[str, str]


def download(
    base_url: str, path: str, max_bytes: int = MAX_BYTES, known: Mapping[str, str] | None = None
) -> Reply:
    """A reply that fails, is cut short or is not data is tried twice more."""
    if not base_url.startswith(("http://", "https://")):
        raise InputError(f'The address "{base_url}" must begin with http:// or https://.')
    url = f"{base_url.rstrip('/')}/{path}"
    for pause in _PAUSES_SECONDS:
        time.sleep(pause)
        kind = DownloadError
        try:
            content, version = _get(url, max_bytes, known or {})
            return Reply(content, read_source(Source(url, content)), version)
        except requests.HTTPError as error:
            status = error.response.status_code if error.response is not None else 500
            problem = f"{url} answers with the status {status}."
            if status < 500 and status != 429:
                break
        except requests.ConnectionError:
            kind, problem = UnreachableError, f"{url} cannot be reached."
        except requests.RequestException:
            problem = f"{url} sent a reply that was cut short, or none in time."
        except InputError as error:
            problem = str(error)
    raise kind(problem)


def _get(url: str, max_bytes: int, known: Mapping[str, str]) -> tuple[bytes, dict[str, str]]:
    headers, content = {"User-Agent": f"dstlab/{metadata.version('dstlab')}"}, bytearray()
    headers |= {ask: known[name] for name, ask in _CONDITIONS.items() if name in known}
    with requests.get(url, headers=headers, timeout=_TIMEOUT_SECONDS, stream=True) as reply:
        reply.raise_for_status()
        version = {name: reply.headers[name] for name in _CONDITIONS if name in reply.headers}
        if known and (reply.status_code == 304 or version == known):
            raise UnchangedError
        for chunk in reply.iter_content(2**16):
            content += chunk
            if len(content) > max_bytes:
                raise DownloadError(f"{url} sends more than the limit of {max_bytes >> 20} MB.")
    return bytes(content), version
