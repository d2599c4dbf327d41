"""The hourly table: a float column per quantity, indexed by every UTC hour from first to last."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from dstlab.data.cleaning import clean
from dstlab.data.columns import SIMULATED, canonical
from dstlab.data.formats import FORMATS
from dstlab.data.text import read_text
from dstlab.errors import InputError

_log = logging.getLogger(__name__)

PathLike = str | os.PathLike[str]
Data = pd.DataFrame | PathLike | Sequence[PathLike]


def load_table(data: Data) -> pd.DataFrame:
    """Build the table from a DataFrame, or from files and folders.

    Files merge by hour and column. Where two give different values, the later one wins: later
    in the order given, or by name within a folder.
    """
    if isinstance(data, pd.DataFrame):
        return _merge([_from_frame(data)])
    paths = [data] if isinstance(data, str | os.PathLike) else data
    if not paths:
        raise InputError("No data given. Pass --data with a file, or a folder of files.")
    return _merge([_from_file(file) for path in paths for file in _files(Path(path))])


def is_simulated(table: pd.DataFrame) -> bool:
    return SIMULATED in table and bool((table[SIMULATED] == 1).any())


def _files(path: Path) -> list[Path]:
    path = path.expanduser()
    if not path.exists():
        raise InputError(f"{path}: no such file or folder.")
    if not path.is_dir():
        return [path]
    files = [
        file
        for file in sorted(path.iterdir())
        if file.is_file() and not file.name.lower().startswith((".", "readme"))
    ]
    if not files:
        raise InputError(f"{path} holds no data files. Folders inside it are not searched.")
    return files


def _from_file(path: Path) -> pd.DataFrame:
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty.")
    for file_format in FORMATS:
        if file_format.recognises(text):
            return clean(file_format.parse(text, str(path)), str(path), "line")
    known = " and ".join(file_format.DESCRIPTION for file_format in FORMATS)
    raise InputError(f"{path} is in no format that dstlab reads. It reads {known}.")


def _from_frame(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.rename(columns=canonical)
    if "time" not in frame:
        if not isinstance(frame.index, pd.DatetimeIndex):
            raise InputError('The table needs a "time" column, or a DatetimeIndex.')
        frame = frame.reset_index(names="time")
    if not frame.columns.is_unique:
        raise InputError(
            f'The table has two columns named "{frame.columns[frame.columns.duplicated()][0]}".'
        )
    return clean(frame.reset_index(drop=True), "The table", "row")


def _merge(parts: list[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(parts)
    if not table.index.is_unique:
        by_hour = table.groupby(level=0)
        table = by_hour.last()
        conflicts = (by_hour.max() > by_hour.min()).sum()
        if conflicts.any():
            counts = ", ".join(f"{name} in {n:,} hours" for name, n in conflicts.items() if n)
            _log.warning("The data disagree with themselves (%s). The later value is used.", counts)
    return table.sort_index().asfreq("h")
