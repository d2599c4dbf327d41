"""Write our own files whole or not at all, and those that a user asks for with clear errors."""

import os
import uuid
from pathlib import Path

from dstlab.errors import InputError

PathLike = str | os.PathLike[str]


def write_atomically(path: Path, content: str | bytes) -> None:
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def check_output(path: Path, *suffixes: str) -> None:
    """Refuse, before the work begins, a file that the user could not get at its end."""
    if path.suffix.lower() not in suffixes or not path.parent.is_dir():
        raise InputError(
            f"Cannot write {path}: name a {' or '.join(suffixes)} file in a folder that exists."
        )


def write_output(path: Path, content: str | bytes) -> None:
    """Write in place, since the path may be a pipe or a link."""
    try:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
