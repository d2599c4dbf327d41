"""What was read or fetched."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from dstlab.cli.views.elements import View, table, utc
from dstlab.evaluation.text import counted

if TYPE_CHECKING:
    from dstlab.data.sources.inspection import Inspection


def inspection(result: Inspection) -> View:
    rows = [
        [
            *(f.path, f.format, f.rows, utc(f.first), utc(f.last)),
            *(f"{f.cadence_seconds / 60:.3g} min", f.wind_at or ""),
        ]
        for f in result.files
    ]
    yield table(["file", "format", "rows", "first", "last", "cadence", "wind at"], rows)
    span = f"{utc(result.first)} to {utc(result.last)} UTC"
    if result.step == "1h":
        yield f"\nThe hourly table: {result.hours:,} hours, {span}\n"
    else:
        pieces = f" in {result.stretches:,} stretches" if result.stretches > 1 else ""
        yield f"\nThe table: {result.rows:,} rows of {result.step}{pieces}, {span}\n"
    columns = [
        [
            name,
            "; ".join({f.columns[name]: 0 for f in result.files if name in f.columns}) or "derived",
            *(c.unit, c.missing_hours, c.longest_gap_hours),
            *(c.minimum, utc(c.minimum_time), c.maximum, utc(c.maximum_time)),
        ]
        for name, c in result.columns.items()
    ]
    headers = ["column", "from", "unit", "missing, h", "longest gap, h", "min", "at", "max", "at"]
    yield table(headers, columns)


def fetched(files: list[Path]) -> View:
    yield f"The cache, {files[0].parent}, has {counted(len(files), 'file')} for these years."
    yield "If you give a command no --data, it reads all the years in the cache."
