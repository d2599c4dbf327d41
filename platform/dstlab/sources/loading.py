"""From whatever a user gives as data to the table."""

import logging
import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from dstlab.errors import InputError
from dstlab.sources.formats.omniweb import format_items
from dstlab.sources.formats.parquet import rows_of
from dstlab.sources.formats.source import Source
from dstlab.sources.hints import Files, Hints
from dstlab.sources.names import check_used
from dstlab.sources.reading.merging import merge
from dstlab.sources.reading.part import Part, read_part, read_source
from dstlab.sources.remote.cache import cached_years, fetch_command
from dstlab.sources.text import read_bytes
from dstlab.storage.files import PathLike
from dstlab.table.periods import HOUR
from dstlab.table.steps import HOURLY, Timing

_log = logging.getLogger(__name__)

Data = pd.DataFrame | PathLike | Sequence[PathLike] | Files

_NO_HINTS = Hints()


def load_table(data: Data | None, timing: Timing = HOURLY) -> pd.DataFrame:
    """Build the table from a DataFrame, from files and folders, or else from what was fetched."""
    return merge(*read_parts(data, timing.step), timing)


def read_parts(
    data: Data | None, step: pd.Timedelta = HOUR, hints: Hints = _NO_HINTS
) -> tuple[list[Part], Hints]:
    """Its parts in the order given, and by name within a folder, with the hints to merge by.

    Without `data`, they are the fetched years that suit the step.
    """
    if isinstance(data, Files):
        return read_parts(data.paths, step, data.hints)
    if isinstance(data, pd.DataFrame):
        parts = [read_part(rows_of(data, "DataFrame"), "The table", hints)]
    else:
        parts = [read_source(Source(str(f), read_bytes(f), hints, f)) for f in _files(data, step)]
    check_used(hints.columns, (label for part in parts for label in part.labels.values()))
    sources = defaultdict(list)
    for part in parts:
        for note in part.notes:
            sources[note].append(part.source)
    for note, (first, *others) in sources.items():
        _log.info("%s%s: %s.", first, f" and {len(others)} more" * bool(others), note)
    return parts, hints


def _files(data: PathLike | Sequence[PathLike] | None, step: pd.Timedelta) -> list[Path]:
    if data is None:
        if not (years := cached_years(step)):
            raise InputError(
                "No data given. Pass --data with a file or a folder, or download NASA's files "
                f"with `{fetch_command('1995-2020', step)}`."
            )
        return years
    paths = [
        Path(p).expanduser() for p in ([data] if isinstance(data, str | os.PathLike) else data)
    ]
    files = []
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder.")
        inside = (
            [path]
            if not path.is_dir()
            else [
                file
                for file in sorted(path.iterdir())
                if file.is_file() and not file.name.lower().startswith((".", "readme"))
            ]
        )
        if not inside:
            raise InputError(f"{path} holds no data files. Folders inside it are not searched.")
        files += [file for file in inside if not format_items(file)]
    if not files:
        raise InputError("No data given. A .fmt file only names the columns of a listing.")
    return files
