"""A file's text, however it was compressed and encoded."""

import codecs
import gzip
import zlib
from pathlib import Path

from dstlab.errors import InputError

MAX_BYTES = 256 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    """Unpack and decode a file, with "\\n" for every kind of line end."""
    try:
        with path.open("rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            raw = (gzip.GzipFile(fileobj=file) if packed else file).read(max_bytes + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip file is cut short or corrupt ({error}).") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path} holds more than the limit of {max_bytes // 2**20} MB.")

    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        # Numbers, times and our names are ASCII, which every legacy code page shares.
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. If it is UTF-16, save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
