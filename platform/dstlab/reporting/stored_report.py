"""The copy of a report in its sweep's run, which is used again while nothing has changed."""

import contextlib
import hashlib
import json
import logging
import shutil
from pathlib import Path

from dstlab.record.versions import versions
from dstlab.tracking.permissions import MissingPermissionError
from dstlab.tracking.reader import SweepReader

_log = logging.getLogger(__name__)

PAGE_FILE = "report.html"
_FOLDER, _INDEX_FILE = "report", "index.json"


def report_key(sweep: SweepReader, *options: object) -> str:
    """A hash of all that a report depends on. The versions include a hash of our source."""
    template = Path(__file__).with_name("page.html").read_bytes()
    return _digest(repr((versions(), template, sweep.summary.model_dump_json(), options)).encode())


def store(sweep: SweepReader, key: str | None, files: Path) -> None:
    """Store a folder with the page and its exhibits. Without a `key`, it is never used again."""
    digests = {path.name: _digest(path.read_bytes()) for path in files.iterdir()}
    index = files / _INDEX_FILE
    index.write_text(json.dumps({"key": key, "files": digests}), encoding="utf-8")
    try:
        sweep.attach(files, _FOLDER)
    except MissingPermissionError as error:
        _log.warning("MLflow gets no copy of the report. %s", error)
    index.unlink()


def restore(sweep: SweepReader, key: str, files: Path) -> bool:
    """Copy the stored report to a folder, if it has this key and is whole."""
    with contextlib.suppress(ValueError, KeyError, TypeError):
        found = sweep.attached(f"{_FOLDER}/{_INDEX_FILE}")
        index = json.loads(found.read_bytes() if found else "")
        if index["key"] == key and (folder := sweep.attached(_FOLDER)):
            paths = [path for path in folder.iterdir() if path.name in index["files"]]
            if {path.name: _digest(path.read_bytes()) for path in paths} == index["files"]:
                for path in paths:
                    shutil.copy(path, files)
                return True
    return False


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
