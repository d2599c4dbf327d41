"""What was recognised in some data."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from dstlab.data.sources.reading.part import Part
from dstlab.data.table.columns import WindAt, unit_of
from dstlab.data.table.steps import hours_in, step_name, stretches_of
from dstlab.display import Result, Row, brief_row


@dataclass(frozen=True, repr=False)
class FileSummary(Result):
    """What was found in one file.

    Attributes:
        path: The path of the file.
        format: The format that was recognised.
        rows: The number of rows.
        first: The first time, as the file gives it.
        last: The last time.
        cadence_seconds: The usual time between rows.
        columns: A dictionary from our name for each column to the file's label for it.
        notes: Sentences about what was done to the data.
        wind_at: "earth" or "l1", if it is known where the wind is timed.

    Examples:
        >>> found = dstlab.inspect_data(dstlab.simulate(2001, 2001))
        >>> found.files[0].cadence_seconds
        3600
    """

    path: str
    format: str
    rows: int
    first: datetime.datetime
    last: datetime.datetime
    cadence_seconds: int
    columns: dict[str, str]
    notes: tuple[str, ...]
    wind_at: WindAt | None

    _brief: ClassVar[tuple[str, ...]] = ("path", "format", "rows", "first", "last")


@dataclass(frozen=True, repr=False)
class ColumnSummary(Result):
    """One column of the table. The extremes are None if the column has no value.

    Attributes:
        unit: The unit, if dstlab knows the quantity.
        hours: The number of hours that have a value.
        missing_hours: The number of hours that have none.
        longest_gap_hours: The length of the longest gap.
        minimum: The lowest value.
        minimum_time: The time of the lowest value.
        maximum: The highest value.
        maximum_time: The time of the highest value.

    Examples:
        >>> found = dstlab.inspect_data(dstlab.simulate(2001, 2001))
        >>> found.columns["dst"].missing_hours
        0
    """

    unit: str
    hours: float
    missing_hours: float
    longest_gap_hours: float
    minimum: float | None = None
    minimum_time: datetime.datetime | None = None
    maximum: float | None = None
    maximum_time: datetime.datetime | None = None

    _brief: ClassVar[tuple[str, ...]] = (
        "unit",
        "missing_hours",
        "longest_gap_hours",
        "minimum",
        "maximum",
    )


@dataclass(frozen=True, repr=False)
class Inspection(Result):
    """A description of some files and of the table that they make, which `inspect_data` returns.

    Attributes:
        files: A `FileSummary` for each file.
        first: The first time in the table, in UTC.
        last: The last time in the table.
        hours: The time that the rows cover.
        columns: A `ColumnSummary` for each column, by name.
        step: The time between rows.
        rows: The number of rows.
        stretches: The number of separate stretches in a table that is finer than hourly. The holes
            between them do not count as gaps.

    Examples:
        >>> found = dstlab.inspect_data(dstlab.simulate(2001, 2001))
        >>> list(found.columns)[:3]
        ['b', 'by_gsm', 'bz_gsm']
    """

    files: tuple[FileSummary, ...]
    first: datetime.datetime
    last: datetime.datetime
    hours: float
    columns: dict[str, ColumnSummary]
    step: str
    rows: int
    stretches: int

    _brief: ClassVar[tuple[str, ...]] = ("first", "last", "step", "rows")

    def _rows(self) -> Iterable[Row]:
        return ({"column": name} | brief_row(each) for name, each in self.columns.items())


def inspect(parts: Sequence[Part], table: pd.DataFrame, step: pd.Timedelta) -> Inspection:
    files = tuple(
        FileSummary(
            path=part.source,
            format=part.format,
            rows=len(part.values),
            first=part.values.index.min(),
            last=part.values.index.max(),
            cadence_seconds=part.cadence_seconds,
            columns=part.labels,
            notes=tuple(map(str, part.notes)),
            wind_at=part.wind_at,
        )
        for part in parts
    )
    columns = {name: _summarise(table[name], name, step) for name in table.columns}
    return Inspection(
        files,
        first=table.index[0],
        last=table.index[-1],
        hours=hours_in(len(table), step),
        columns=columns,
        step=step_name(step),
        rows=len(table),
        stretches=len(stretches_of(table.index, step)),
    )


def _summarise(values: "pd.Series[float]", name: str, step: pd.Timedelta) -> ColumnSummary:
    missing = values.isna()
    longest = int(missing.groupby((~missing).cumsum()).sum().max())
    known, lacking, gap = (hours_in(n, step) for n in (values.count(), missing.sum(), longest))
    counts = unit_of(name), known, lacking, gap
    if missing.all():
        return ColumnSummary(*counts)
    low, high = (values.index[int(k)] for k in (values.argmin(), values.argmax()))
    return ColumnSummary(*counts, float(values.min()), low, float(values.max()), high)
