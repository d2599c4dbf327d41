"""The latest forecast that some data allow, with all that a forecaster should know of it."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from dstlab.errors import InputError
from dstlab.features.inputs import columns_behind
from dstlab.forecasting.model import Model
from dstlab.forecasting.predictions import forecast, simulation_warning
from dstlab.sources.hints import MIN_MINUTES
from dstlab.sources.reading.part import Part
from dstlab.table.columns import SIMULATED
from dstlab.table.periods import HOUR, Period

STALE_MINUTES = 60
_SHOWN_HOURS, _FEW_HOURS = 72, 3
_OLD = 2 * HOUR


@dataclass(frozen=True)
class Outlook:
    """A forecast.

    Attributes:
        measured_until: The end of the newest measurement that the model reads, where it was made.
        stale: Whether its data are over an hour old, or an input that no companion can do without
            has been missing for two hours.
        forecasts: A row for each lead, with the columns of `predict`.
        warnings: Failed feeds, stale data, outages and a short warm-up, in words.
    """

    model: str
    target: str
    made_at: datetime.datetime
    measured_until: datetime.datetime
    stale: bool
    forecasts: pd.DataFrame
    warnings: tuple[str, ...]


def outlook(
    model: Model, parts: Sequence[Part], table: pd.DataFrame
) -> tuple[Outlook, pd.DataFrame]:
    """Also returns the last three days' predictions at the longest lead, to draw."""
    now, task, target = pd.Timestamp.now("UTC").floor("s"), model.task, model.task.target.name
    needed = columns_behind(*model.inputs)
    latest = {name: table[name].dropna().index.max() for name in needed if name in table}
    latest = {name: hour for name, hour in latest.items() if pd.notna(hour)}
    if not latest:
        raise InputError(
            f"No hour has a value of {', '.join(needed)}. An hourly mean needs "
            f"{MIN_MINUTES} minutes of data within that hour."
        )
    wind = [name for name in latest if name != target] or [target]
    issued = max(latest[name] for name in wind)
    measured = max(_measured_until(part, wind) for part in parts)
    if target in latest:  # a held value of the target would pass for a new one
        issued = min(issued, latest[target] + task.target_lag * HOUR)

    table, rows = table.loc[:issued], []
    for lead in model.leads:
        span = Period(issued + (lead - _SHOWN_HOURS) * HOUR, issued + lead * HOUR)
        recent = forecast(model.at_lead(lead), table, span, "calibrated")
        rows.append(recent[-1:].assign(lead=lead))
    forecasts = pd.concat(rows).reset_index(names="time")
    last = forecasts.iloc[-1]

    measured = min(measured, now)
    age = now - min(measured, issued + 2 * HOUR)
    stale, warnings = age > pd.Timedelta(minutes=STALE_MINUTES), []
    if stale:
        warnings.append(f"The data are stale: {_duration(age)} old. This is no forecast for now.")
    elif stale := issued - now > _OLD:
        warnings.append(f"The data end {_duration(issued - now)} in the future. Check their times.")

    fallback = model.companion.model if model.companion else model
    speaker = model if last.get("model") == "main" else fallback
    essential = columns_behind(*fallback.inputs)
    for name in needed:
        lag = (name == target) * task.target_lag * HOUR
        gap = issued - lag - latest.get(name, table.index[0] - _OLD)
        if gap >= _OLD:
            held = name in columns_behind(*speaker.inputs)
            remedy = "its last value is held" if held else "the companion stands in"
            since = f"for {_duration(gap)}" if name in latest else "throughout"
            warnings.append(f"An outage: {name} has been missing {since}, and {remedy}.")
            stale |= name in essential
    if pd.isna(last[f"{target}_pred"]):
        limit = f"That is past the model's limit of {task.max_gap_hours} h."
        raise InputError(" ".join([*warnings, limit]))
    warnings += _history_warnings(speaker, table, short=last["warm_up"])
    if SIMULATED in forecasts:
        warnings.append(simulation_warning(model))
    result = Outlook(model.name, target, now, measured, stale, forecasts, tuple(warnings))
    return result, recent


def _history_warnings(model: Model, table: pd.DataFrame, *, short: bool) -> Iterator[str]:
    if short:
        yield (
            f"The warm-up is short: {model.name} wants {model.warm_up_hours} h without a break, "
            f"and the data span {len(table):,} h. It may miss what is left of earlier storms."
        )
    recent = table[list(columns_behind(*model.inputs))][-model.task.rows(_SHOWN_HOURS) :]
    if (missing := recent.isna().any(axis=1).sum()) > _FEW_HOURS:
        yield f"{missing} of the last {len(recent)} hours lack an input, so older values stand in."


def _measured_until(part: Part, columns: list[str]) -> pd.Timestamp:
    times = part.values.filter(columns).dropna(how="all").index
    if times.empty:
        return pd.Timestamp(0, tz="UTC")
    return times.max() + pd.Timedelta(seconds=part.cadence_seconds)


def _duration(length: pd.Timedelta) -> str:
    hours = length / HOUR
    return f"{hours / 24:,.0f} days" if hours > 72 else f"{round(hours, 1):g} h"
