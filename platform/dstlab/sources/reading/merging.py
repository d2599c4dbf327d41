"""Bring parts to the Earth and to hours, and merge them into one table."""

import itertools
import logging
from collections.abc import Sequence

import pandas as pd

from dstlab.errors import InputError
from dstlab.sources.hints import Hints
from dstlab.sources.reading.part import HOUR_SECONDS, Part
from dstlab.sources.reading.propagation import USUAL_SPEED, shift_to_earth
from dstlab.table.columns import GROUND_INDICES
from dstlab.table.periods import HOUR

_log = logging.getLogger(__name__)

_LEADING = ["b", "by_gsm", "bz_gsm", "n", "v", "dst"]
MAX_YEARS = 120
MAX_CELLS = 200_000_000


def merge(parts: Sequence[Part], hints: Hints) -> pd.DataFrame:
    """Where two give different values for a time and column, the later part wins.

    Those from L1 are shifted together, since the field's delay comes from the plasma's speed.
    They come first, so that data which were already at the Earth replace them.
    """
    _check_size(parts)
    hours = []
    if upstream := [part for part in parts if part.at_l1]:
        arrivals = _arrivals(upstream, hints)
        if hints.shift and "v" in arrivals and arrivals["v"].notna().any():
            _log.info("Measurements at L1 are delayed by their travel time to the Earth.")
        elif hints.shift:
            _log.warning("No speed is known, so L1's data reach the Earth at %g km/s.", USUAL_SPEED)
        hours.append(_hourly(arrivals, upstream, hints))
    others = (part for part in parts if not part.at_l1)
    for cadence, group in itertools.groupby(others, lambda part: part.cadence_seconds):
        alike = list(group)
        values = _overlay([part.values for part in alike])
        hours.append(values if cadence == HOUR_SECONDS else _hourly(values, alike, hints))
    table = _overlay(hours).asfreq("h")
    return table[list(dict.fromkeys([*table.filter(_LEADING), *table]))]


def minutes_measured(
    parts: Sequence[Part], hints: Hints, hour: pd.Timestamp, columns: Sequence[str]
) -> int:
    """How much of an hour of the table is measured, for the least measured of these columns."""
    upstream = [part for part in parts if part.at_l1]
    groups = [([part], part.values) for part in parts if not part.at_l1]
    groups += [(upstream, _arrivals(upstream, hints))] if upstream else []
    minutes = dict.fromkeys(columns, 0.0)
    for group, values in groups:
        counts = values[pd.DatetimeIndex(values.index).floor("h") == hour].count()
        for name, seconds in _cadences(group).items():
            if name in minutes:
                minutes[name] = max(minutes[name], counts[name] * seconds / 60)
    return min(60, round(min(minutes.values())))


def _check_size(parts: Sequence[Part]) -> None:
    early = min(parts, key=lambda part: part.values.index.min())
    late = max(parts, key=lambda part: part.values.index.max())
    first, last = early.values.index.min(), late.values.index.max()
    span = f"The data run from {first:%Y-%m-%d} ({early.source}) to {last:%Y-%m-%d} ({late.source})"
    if last.year - first.year >= MAX_YEARS:
        raise InputError(f"{span}, and the limit is {MAX_YEARS} years. Is a year mistyped?")
    columns = len({name for part in parts for name in part.values})
    if columns * ((last - first) / HOUR) > MAX_CELLS:
        raise InputError(f"{span} in {columns} columns, and the limit is {MAX_CELLS:,} values.")


def _arrivals(parts: Sequence[Part], hints: Hints) -> pd.DataFrame:
    if not hints.shift:
        return _overlay([part.values for part in parts])
    # An hourly mean travels as its middle does.
    values = _overlay(
        [p.values.shift(30 * (p.cadence_seconds == HOUR_SECONDS), freq="min") for p in parts]
    )
    ground = values.filter(GROUND_INDICES)
    return pd.concat(
        [shift_to_earth(values.drop(columns=ground.columns)), ground.dropna(how="all")]
    )


def _cadences(parts: Sequence[Part]) -> dict[str, int]:
    return {str(name): part.cadence_seconds for part in parts for name in part.values}


def _hourly(values: pd.DataFrame, parts: Sequence[Part], hints: Hints) -> pd.DataFrame:
    by_hour = values.groupby(pd.DatetimeIndex(values.index).floor("h"))
    seconds = by_hour.count() * pd.Series(_cadences(parts))[values.columns]
    # Lone values on the hour, in consecutive hours, are hourly values among the finer ones.
    on_the_hour = values[values.index.isin(seconds.index)].groupby(level=0).count()
    lone = (by_hour.count() == 1) & (on_the_hour.reindex(seconds.index) == 1)
    before, after = (lone.shift(k, freq="h").reindex(lone.index, fill_value=False) for k in (1, -1))
    thin = (seconds > 0) & (seconds < 60 * hints.min_minutes) & ~(lone & (before | after))
    thin_hours = thin.any(axis=1).sum()
    left_out = f", which leaves out values in {thin_hours:,} hours" if thin_hours else ""
    _log.info(
        "Finer data are averaged to hours. A mean needs %d minutes of data%s.",
        hints.min_minutes,
        left_out,
    )
    return by_hour.mean().mask(thin)


def _overlay(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(frames)
    if not table.index.is_unique:
        by_time = table.groupby(level=0)
        table, differing = by_time.last(), by_time.max() > by_time.min()
        conflicts = differing.groupby(pd.DatetimeIndex(table.index).floor("h")).any().sum()
        if conflicts.any():
            counts = ", ".join(f"{name} in {n:,} hours" for name, n in conflicts.items() if n)
            _log.warning("The data disagree with themselves (%s). The later value is used.", counts)
    return table.sort_index()
