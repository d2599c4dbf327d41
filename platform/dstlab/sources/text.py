"""A file's text, however it was compressed and encoded."""

import codecs
import gzip
import zlib
from pathlib import Path

from dstlab.errors import InputError

MAX_BYTES = 4 * 2**30
_MAX_PACKING, _SMALL_BYTES = 200, 64 * 2**20  # real data shrink about tenfold

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    return decode(read_bytes(path, max_bytes), str(path))


def read_bytes(path: Path, max_bytes: int = MAX_BYTES) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    content = bytearray()
    try:
        with path.open("rb") as file:
            size, packed = path.stat().st_size, file.peek(2)[:2] == b"\x1f\x8b"
            if packed:
                max_bytes = min(max_bytes, max(_SMALL_BYTES, _MAX_PACKING * size))
            stream = gzip.GzipFile(fileobj=file) if packed else file
            while max(size, len(content)) <= max_bytes and (chunk := stream.read(2**23)):
                content += chunk
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip file is cut short or corrupt ({error}).") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    if max(size, len(content)) > max_bytes:
        verb = "unpacks to" if packed else "holds"
        raise InputError(f"{path} {verb} more than the limit of {max_bytes // 2**20:,} MB.")
    return bytes(content)


def decode(content: bytes, name: str) -> str:
    """Text, with "\\n" for every kind of line end."""
    if content.startswith(b"PK\x03\x04"):
        raise InputError(f"{name} is a zip file or a spreadsheet. Unpack it, or save it as CSV.")
    encoding = next((each for mark, each in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and content[:8].count(0) == 4:  # ASCII in UTF-16, without its mark
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError(
                f"{name} is cut short or corrupt: it is not whole {encoding}."
            ) from None
        # Numbers, times and our names are ASCII, which every legacy code page shares.
        text = content.decode("cp1252", errors="replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}, line {line}: a zero byte. The file is corrupt, or is not text.")
    return text.rstrip("\x1a")
