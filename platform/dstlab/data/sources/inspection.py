"""What was recognised in some data."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from dstlab.data.sources.reading.part import Part
from dstlab.data.table.columns import WindAt, unit_of
from dstlab.data.table.steps import hours_in, step_name, stretches_of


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
    wind_at: WindAt | None


@dataclass(frozen=True)
class ColumnSummary:
    """A column of the table. The extremes are None if it has no value."""

    unit: str
    hours: float
    missing_hours: float
    longest_gap_hours: float
    minimum: float | None = None
    minimum_time: datetime.datetime | None = None
    maximum: float | None = None
    maximum_time: datetime.datetime | None = None


@dataclass(frozen=True)
class Inspection:
    """Each file, and the table that they make. Holes between its `stretches` are no gaps."""

    files: tuple[FileSummary, ...]
    first: datetime.datetime
    last: datetime.datetime
    hours: float
    columns: dict[str, ColumnSummary]
    step: str
    rows: int
    stretches: int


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
