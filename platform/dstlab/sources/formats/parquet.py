"""Parquet."""

import pandas as pd
import pyarrow
from pyarrow.parquet import ParquetFile

from dstlab.errors import InputError
from dstlab.sources.formats.source import Rows, Source
from dstlab.sources.text import MAX_BYTES


def read(source: Source) -> Rows | None:
    if not source.content.startswith(b"PAR1"):
        return None
    try:
        file = ParquetFile(pyarrow.BufferReader(source.content))
        too_large = 8 * file.metadata.num_rows * file.metadata.num_columns > MAX_BYTES
        frame = None if too_large else file.read().to_pandas()
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{source.name}: the Parquet file is cut short or corrupt ({error})"
        ) from None
    if frame is None:
        raise InputError(f"{source.name} unpacks to more than the limit of {MAX_BYTES >> 20:,} MB.")
    return rows_of(frame, "Parquet")


def rows_of(frame: pd.DataFrame, format_name: str) -> Rows:
    """A DataFrame, whose index counts as a column if it holds times."""
    labels = ["_".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame.columns]
    frame = frame.set_axis(labels, axis=1)
    if isinstance(frame.index, pd.DatetimeIndex) and "time" not in frame:
        frame = frame.reset_index(names="time")
    elif frame.index.name is not None and frame.index.name not in frame:
        frame = frame.reset_index().rename(columns=str)
    return Rows(format_name, frame.reset_index(drop=True), "row")
