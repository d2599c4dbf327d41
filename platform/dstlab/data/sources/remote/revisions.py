"""A cached file's version at NASA, and the contents that it had before."""

import contextlib
import datetime
import gzip
import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from dstlab.storage.files import write_atomically

_SUPERSEDED = "superseded"


def known_version(file: Path) -> dict[str, str]:
    """What the server called it, unless it has been changed here since."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads(_record_of(file).read_text(encoding="utf-8"))
        if record["stat"] == _stat(file):
            return {str(name): str(value) for name, value in dict(record["version"]).items()}
    return {}


def store(file: Path, content: bytes, version: dict[str, str], now: datetime.datetime) -> None:
    """Other content that the file has is kept, in a folder named for `now`."""
    file.parent.mkdir(parents=True, exist_ok=True)
    if file.exists() and (old := file.read_bytes()) != content:
        folder = file.parent / _SUPERSEDED / f"{now:%Y%m%dT%H%M%S.%fZ}"
        folder.mkdir(parents=True, exist_ok=True)
        write_atomically(folder / f"{file.name}.gz", gzip.compress(old, 6))
    write_atomically(file, content)
    write_atomically(_record_of(file), json.dumps({"stat": _stat(file), "version": version}))


def earlier_states(files: Sequence[Path]) -> Iterator[tuple[str, dict[Path, Path]]]:
    """Back through the fetches that changed any of them: the date, and each one's stand-in."""
    folders = {folder for file in files for folder in file.parent.glob(f"{_SUPERSEDED}/*Z")}
    state: dict[Path, Path] = {}
    for folder in sorted(folders, key=lambda folder: folder.name, reverse=True):
        beside = (file for file in files if file.parent == folder.parent.parent)
        if kept := {f: old for f in beside if (old := folder / f"{f.name}.gz").exists()}:
            state = state | kept
            yield f"{folder.name[:4]}-{folder.name[4:6]}-{folder.name[6:8]}", state


def _record_of(file: Path) -> Path:
    return file.with_name(f".{file.name}.json")


def _stat(file: Path) -> list[int]:
    return [file.stat().st_size, file.stat().st_mtime_ns]
