"""What was recognised in some data."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from dstlab.sources.reading.part import Part
from dstlab.table.columns import unit_of


@dataclass(frozen=True)
class FileSummary:
    """`columns` has the file's own label for each of our names. Its times are as it gives them."""

    path: str
    format: str
    rows: int
    first: datetime.datetime
    last: datetime.datetime
    cadence_seconds: int
    columns: dict[str, str]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class ColumnSummary:
    """A column of the hourly table. The extremes are None if it has no value."""

    unit: str
    hours: int
    missing_hours: int
    longest_gap_hours: int
    minimum: float | None = None
    minimum_time: datetime.datetime | None = None
    maximum: float | None = None
    maximum_time: datetime.datetime | None = None


@dataclass(frozen=True)
class Inspection:
    """Each file, and the hourly table that they make together."""

    files: tuple[FileSummary, ...]
    first: datetime.datetime
    last: datetime.datetime
    hours: int
    columns: dict[str, ColumnSummary]


def inspect(parts: Sequence[Part], table: pd.DataFrame) -> Inspection:
    files = tuple(
        FileSummary(
            path=part.source,
            format=part.format,
            rows=len(part.values),
            first=part.values.index.min(),
            last=part.values.index.max(),
            cadence_seconds=part.cadence_seconds,
            columns=part.labels,
            notes=part.notes,
        )
        for part in parts
    )
    columns = {name: _summarise(table[name], name) for name in table.columns}
    return Inspection(files, table.index[0], table.index[-1], len(table), columns)


def _summarise(values: "pd.Series[float]", name: str) -> ColumnSummary:
    missing = values.isna()
    longest = int(missing.groupby((~missing).cumsum()).sum().max())
    counts = unit_of(name), int(values.count()), int(missing.sum()), longest
    if missing.all():
        return ColumnSummary(*counts)
    low, high = (values.index[int(k)] for k in (values.argmin(), values.argmax()))
    return ColumnSummary(*counts, float(values.min()), low, float(values.max()), high)
