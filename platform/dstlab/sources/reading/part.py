"""One source, read and checked, at its own cadence."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dstlab.errors import InputError
from dstlab.sources.formats import parse
from dstlab.sources.formats.source import Rows, Source
from dstlab.sources.formats.swpc import as_measured_at_l1
from dstlab.sources.hints import Hints
from dstlab.sources.names import TIME_PARTS, is_a_time, rename
from dstlab.sources.reading.refusal import Refusal
from dstlab.sources.reading.stamps import read_stamps
from dstlab.sources.reading.times import read_times
from dstlab.sources.reading.values import clean
from dstlab.table.columns import AT_L1, COLUMNS, GROUND_INDICES, WindAt
from dstlab.table.coordinates import rotate
from dstlab.table.periods import HOUR
from dstlab.table.targets import target_named

HOUR_SECONDS, DAY_SECONDS = 3600, 86400


@dataclass(frozen=True)
class Part:
    """`values` has a float column per quantity, indexed by the start of each row's interval.

    Attributes:
        labels: The source's own label for each column, and for each part of the time.
        wind_at: Where its wind is timed, if it has any and its format or the user says.
        notes: What was assumed or changed, for the user to know.
        flagged: The times of rows that the source calls wrong. They are there, and empty.
    """

    source: str
    format: str
    values: pd.DataFrame
    labels: dict[str, str]
    cadence_seconds: int
    wind_at: WindAt | None
    notes: tuple[str, ...]
    flagged: tuple[pd.Timestamp, ...] = ()

    def until(self, moment: pd.Timestamp) -> "Part":
        """What had been measured by then. A row counts once its interval is over."""
        last = moment - pd.Timedelta(seconds=self.cadence_seconds)
        flagged = tuple(time for time in self.flagged if time <= last)
        values = self.values[self.values.index <= last].copy()
        for name in values.columns:
            if hours := _hours_per_value(values[name], name):
                end = pd.DatetimeIndex(values.index).floor(f"{hours}h") + hours * HOUR
                values.loc[end > moment, name] = np.nan
        return replace(self, values=values, flagged=flagged)


def read_source(source: Source) -> Part:
    return read_part(parse(source), source.name, source.hints)


def read_part(rows: Rows, source: str, hints: Hints) -> Part:
    if rows.cells.empty:
        raise InputError(f"{source} has no rows of data.")
    rows, refuse = as_measured_at_l1(rows, source), Refusal(source, rows.place)
    names, notes = rename(list(rows.cells.columns), hints.columns, source)
    cells = {name: rows.cells.iloc[:, k] for k, name in names.items()}
    labels = {name: str(column.name) for name, column in cells.items()}
    clock = {name: cells.pop(name) for name in TIME_PARTS if name in cells}

    times = read_times(clock, hints.date_order, refuse)
    for label in filter(is_a_time, () if "time" in hints.columns else list(cells)):
        other = read_stamps(cells.pop(label), hints.date_order, refuse)
        differing = np.abs((pd.DatetimeIndex(other) - times).total_seconds()) > 14 * 60
        problem = f'differs from the time in "{label}". Choose one with --column time=LABEL'
        refuse(clock.get("time", other), differing, problem)
    cadence = _cadence(times, source)
    if rows.unnamed:
        raise InputError(f"{source} {rows.unnamed}.")
    raw = rows.wind_at == "l1"
    if len(times) == 1 and (raw or times[0].minute not in (0, 30)):
        cadence = 60
    if cadence == HOUR_SECONDS and (times != times.floor("h")).any():
        past = times - times.floor("h")
        if (past != pd.Timedelta(minutes=30)).any():
            problem = "is not on the hour. Stamp hourly means with the hour's start, or its middle"
            refuse(pd.Series(times, rows.cells.index), past.astype("int64") != 0, problem)
        times = times.floor("h")
        notes.append("its hourly means are stamped at half past, and moved to the hour's start")

    wrong = rows.cells.index.isin(rows.flagged)
    if wrong.any():
        cells = {name: column.mask(wrong) for name, column in cells.items()}
    cleaned = {name: clean(c, name, refuse, notes, raw=raw) for name, c in cells.items()}
    values = pd.DataFrame({name: c for name, c in cleaned.items() if c is not None}, index=times)
    if values.columns.empty:
        raise InputError(f"{source} has times, but no column of numbers.")
    place = _marked_place(values.pop(AT_L1), source) if AT_L1 in values else hints.wind_at
    _add_gsm(values, cadence, notes)
    return Part(
        source,
        rows.format,
        values,
        labels,
        cadence,
        rows.wind_at or (place if has_wind(values) else None),
        (*rows.notes, *notes),
        tuple(times[wrong]),
    )


def _marked_place(marks: "pd.Series[float]", source: str) -> WindAt:
    if set(marks.dropna()) not in ({0}, {1}):
        raise InputError(f"{source}: the column {AT_L1} must be 1 throughout, or 0 throughout.")
    return "l1" if marks.any() else "earth"


def has_wind(values: pd.DataFrame) -> bool:
    return any(name in COLUMNS and name not in GROUND_INDICES for name in values)


def _hours_per_value(column: "pd.Series[float]", name: str) -> int | None:
    """For an index that is never finer, and for hourly values in a file of finer ones."""
    if span := target_named(name).span_hours:
        return span
    times = pd.DatetimeIndex(column.dropna().index)
    return 1 if len(times) > 1 and (times == times.floor("h")).all() else None


def _cadence(times: pd.DatetimeIndex, source: str) -> int:
    steps = np.diff(np.unique(times.to_numpy("datetime64[s]"))).astype(int)
    if len(steps) and not (steps % DAY_SECONDS).any():
        raise InputError(f"{source} holds daily data, and dstlab needs hourly or finer data.")
    if len(steps) > 1 and steps.min() > HOUR_SECONDS and not (steps % HOUR_SECONDS).any():
        raise InputError(
            f"{source} has a row every {steps.min() // HOUR_SECONDS} hours, and dstlab needs "
            "hourly or finer data."
        )
    return min(HOUR_SECONDS, int(np.median(steps))) if len(steps) else HOUR_SECONDS


def _add_gsm(values: pd.DataFrame, cadence_seconds: int, notes: list[str]) -> None:
    """Rotate GSE's components, at the middle of each interval, where GSM ones are lacking."""
    if "by_gse" not in values or "bz_gse" not in values:
        if "bz_gse" in values and "bz_gsm" not in values:
            notes.append("Bz is in GSE, and cannot be rotated to GSM without By in GSE")
        return
    gsm = values.reindex(columns=["by_gsm", "bz_gsm"]).to_numpy(copy=True)
    lacking = np.isnan(gsm) & values[["by_gse", "bz_gse"]].notna().all(axis=1).to_numpy()[:, None]
    if lacking.any():
        middles = pd.DatetimeIndex(values.index) + pd.Timedelta(seconds=cadence_seconds / 2)
        rotated = rotate(middles, values["by_gse"], values["bz_gse"], "gse", "gsm")
        values[["by_gsm", "bz_gsm"]] = np.where(lacking, np.column_stack(rotated), gsm)
        notes.append(f"GSE's By and Bz are rotated to GSM in {lacking.any(axis=1).sum():,} rows")
