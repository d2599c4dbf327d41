"""Get a file over HTTP, and accept it only if it reads as data."""

import time
from importlib import metadata

import requests

from dstlab.errors import DstlabError, InputError
from dstlab.sources.formats.source import Source
from dstlab.sources.reading.part import Part, read_source

_PAUSES_SECONDS = (0, 0.5, 2)
_TIMEOUT_SECONDS = 20
MAX_BYTES = 64 * 2**20


class DownloadError(DstlabError):
    """No attempt gave the data."""


def download(base_url: str, path: str, max_bytes: int = MAX_BYTES) -> tuple[bytes, Part]:
    """A reply that fails, is cut short or is not data is tried twice more."""
    if not base_url.startswith(("http://", "https://")):
        raise InputError(f'The address "{base_url}" must begin with http:// or https://.')
    url = f"{base_url.rstrip('/')}/{path}"
    for pause in _PAUSES_SECONDS:
        time.sleep(pause)
        try:
            content = _get(url, max_bytes)
            return content, read_source(Source(url, content))
        except requests.HTTPError as error:
            status = error.response.status_code if error.response is not None else 500
            problem = f"{url} answers with the status {status}."
            if status < 500 and status != 429:
                break
        except requests.ConnectionError:
            problem = f"{url} cannot be reached."
        except requests.RequestException:
            problem = f"{url} sent a reply that was cut short, or none in time."
        except InputError as error:
            problem = str(error)
    raise DownloadError(problem)


def _get(url: str, max_bytes: int) -> bytes:
    headers, content = {"User-Agent": f"dstlab/{metadata.version('dstlab')}"}, bytearray()
    with requests.get(url, headers=headers, timeout=_TIMEOUT_SECONDS, stream=True) as reply:
        reply.raise_for_status()
        for chunk in reply.iter_content(2**16):
            content += chunk
            if len(content) > max_bytes:
                raise DownloadError(f"{url} sends more than the limit of {max_bytes >> 20} MB.")
    return bytes(content)
