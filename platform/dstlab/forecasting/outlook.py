"""The latest forecast that some data allow, with all that a forecaster should know of it."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from dstlab.data.inputs import columns_behind
from dstlab.data.periods import HOUR, Period
from dstlab.data.reading.part import Part
from dstlab.errors import InputError
from dstlab.forecasting.model import Model
from dstlab.forecasting.predictions import forecast

STALE_MINUTES = 60
_SHOWN = 72 * HOUR
_OLD = 2 * HOUR


@dataclass(frozen=True)
class Outlook:
    """A forecast.

    Attributes:
        measured_until: The end of the newest measurement that the model reads, where it was made.
        stale: Whether the data that it is issued from are more than an hour old.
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
    now, task = pd.Timestamp.now("UTC").floor("s"), model.task
    needed = columns_behind(*model.inputs)
    latest = {name: table[name].dropna().index.max() for name in needed if name in table}
    latest = {name: hour for name, hour in latest.items() if pd.notna(hour)}
    if not latest:
        raise InputError(f"No hour has enough data of {', '.join(needed)}.")
    wind = [name for name in latest if name != task.target] or [task.target]
    issued = max(latest[name] for name in wind)
    measured = max(_measured_until(part, wind) for part in parts)
    if task.target in latest:  # a held value of the target would pass for a new one
        issued = min(issued, latest[task.target] + task.target_lag * HOUR)

    table, rows = table.loc[:issued], []
    for lead in model.leads:
        span = Period(issued + lead * HOUR - _SHOWN, issued + lead * HOUR)
        recent = forecast(model.at_lead(lead), table, span, "calibrated")
        rows.append(recent[-1:].assign(lead=lead))
    forecasts = pd.concat(rows).reset_index(names="time")
    last = forecasts.iloc[-1]

    warnings = []
    age = now - min(measured, issued + 2 * HOUR)
    if stale := age > pd.Timedelta(minutes=STALE_MINUTES):
        warnings.append(f"The data are stale: {_duration(age)} old. This is no forecast for now.")
    remedy = (
        "the last value is held"
        if last.get("model", "main") == "main"
        else "the companion stands in"
    )
    for name in needed:
        if name not in latest:
            warnings.append(f"An outage: there are no data of {name}, and {remedy}.")
        elif issued - latest[name] >= _OLD + (name == task.target) * task.target_lag * HOUR:
            gap = _duration(issued - latest[name])
            warnings.append(f"An outage: {name} has been missing for {gap}, and {remedy}.")
    if pd.isna(last[f"{task.target}_pred"]):
        raise InputError(
            " ".join([*warnings, f"That is past the model's limit of {task.max_gap_hours} h."])
        )
    if last["warm_up"]:
        warnings.append(
            f"The warm-up is short: {model.name} wants {model.warm_up_hours} h without a break, "
            f"and the data span {len(table):,} h. It may miss what is left of earlier storms."
        )
    if "simulated" in forecasts:
        warnings.append("The data, or those that the model learnt from, are simulated.")
    result = Outlook(model.name, task.target, now, measured, stale, forecasts, tuple(warnings))
    return result, recent


def _measured_until(part: Part, columns: list[str]) -> pd.Timestamp:
    times = part.values.filter(columns).dropna(how="all").index
    if times.empty:
        return pd.Timestamp(0, tz="UTC")
    return times.max() + pd.Timedelta(seconds=part.cadence_seconds)


def _duration(length: pd.Timedelta) -> str:
    hours = length / HOUR
    return f"{hours / 24:,.0f} days" if hours > 72 else f"{round(hours, 1):g} h"
