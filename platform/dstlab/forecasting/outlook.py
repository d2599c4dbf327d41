"""The latest forecast that some data allow, with all that a forecaster should know of it."""

import contextlib
import datetime
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dstlab.errors import InputError
from dstlab.features.inputs import columns_behind
from dstlab.forecasting.built_in import OPERATIONAL, find_built_in
from dstlab.forecasting.model import Evidence, Model, reads_target
from dstlab.forecasting.predictions import as_published, forecast_leads, simulation_warning
from dstlab.forecasting.situation import Situation
from dstlab.sources.hints import MIN_MINUTES
from dstlab.table.columns import SIMULATED
from dstlab.table.periods import HOUR, Period

STALE_MINUTES = 60
SHOWN_HOURS = 48
_RECENT_HOURS, _FEW_HOURS = 72, 3
_OLD = 2 * HOUR


@dataclass(frozen=True)
class Observation:
    time: datetime.datetime
    value: float


@dataclass(frozen=True)
class Outlook:
    """A forecast.

    Attributes:
        made_at: The present, or the moment that was `replayed`.
        measured_until: The end of the newest measurement that the model reads, where it was made.
        stale: Whether its data are over an hour old, or an input that no companion can do without
            has been missing for two hours.
        forecasts: A row for each lead, with the columns of `predict`.
        warnings: Failed feeds, stale data, outages and a short warm-up, in words.
        measured_minutes: How much of the newest hour of wind, from which leads count, is measured.
        last_observed: The target's newest value, up to that hour.
        flagged_rows: How many rows of the last 72 hours were dropped, as SWPC calls them errors.
    """

    model: str
    target: str
    made_at: datetime.datetime
    measured_until: datetime.datetime
    stale: bool
    forecasts: pd.DataFrame
    warnings: tuple[str, ...]
    measured_minutes: int
    last_observed: Observation | None
    flagged_rows: int
    replayed: bool


def outlook(model: Model, situation: Situation) -> tuple[Outlook, pd.DataFrame]:
    """Also returns the hours to draw: two days at the shortest lead, and then each lead."""
    now, task, target = situation.now, model.task, model.task.target
    needed = columns_behind(*model.inputs)
    latest = {name: hour for name in needed if (hour := situation.latest(name)) is not None}
    wind = [name for name in needed if name != target.name] or [target.name]
    if not (present := [name for name in wind if name in latest]):
        raise InputError(
            f"No hour has a value of {', '.join(wind)}. An hourly mean needs "
            f"{MIN_MINUTES} minutes of data within that hour."
        )
    issued, measured = max(latest[name] for name in present), situation.measured_until(present)
    table = situation.table.loc[:issued]
    observed = table.reindex(columns=[target.name])[target.name].dropna()
    last = Observation(observed.index[-1], float(observed.iloc[-1])) if len(observed) else None

    stand_in = _stand_in(model, table, last) if target.name not in wind else None
    by_lead = _issue(model, table, stand_in)
    rows = pd.concat(hours[-1:].assign(lead=lead) for lead, hours in by_lead.items())
    forecasts = as_published(rows.reset_index(), target).assign(lead=list(by_lead))
    forecasts.insert(0, "time", rows.index)

    age = now - min(measured, issued + 2 * HOUR)
    stale, warnings = age > pd.Timedelta(minutes=STALE_MINUTES), []
    if stale:
        warnings.append(f"The data are stale: {duration(age)} old. This is no forecast for now.")
    elif stale := issued - now > _OLD:
        warnings.append(f"The data end {duration(issued - now)} in the future. Check their times.")

    fallback = model.companion.model if model.companion else model
    speaker = model if rows.iloc[-1].get("model") == "main" else fallback
    for name in needed:
        lag = (name == target.name) * task.target_lag * HOUR
        gap = issued - lag - latest.get(name, table.index[0] - _OLD)
        estimated = name == target.name and stand_in is not None
        if gap >= (2 * _OLD if estimated else _OLD):
            held = name in columns_behind(*speaker.inputs)
            remedy = "its last value is held" if held else "the companion stands in"
            remedy = f"the estimate of {OPERATIONAL} stands in" if estimated else remedy
            since = f"for {duration(gap)}" if name in latest else "throughout"
            warnings.append(f"An outage: {name} has been missing {since}, and {remedy}.")
            stale |= name in columns_behind(*fallback.inputs) and not estimated
    if rows["predicted"].isna().any():
        limit = f"That is past the model's limit of {task.max_gap_hours} h."
        raise InputError(" ".join([*warnings, limit]))
    warnings += _history_warnings(speaker, table if stand_in is None else _with(table, stand_in))
    if model.corrected and not last:
        warnings.append(f"No observed {target.label} is known, so this goes by the wind alone.")
    elif model.corrected and last and (late := issued - last.time) >= 2 * _OLD:
        warnings.append(
            f"The last observed {target.label} is {duration(late)} old, so intervals are wider."
        )
    if flagged := situation.flagged_rows(issued - _RECENT_HOURS * HOUR):
        warnings.append(f"{flagged:,} rows that SWPC flags as errors are left out.")
    if SIMULATED in forecasts:
        warnings.append(simulation_warning(model))

    minutes = situation.measured_minutes(issued, present)
    said = tuple(warnings), minutes, last, flagged, situation.replayed
    result = Outlook(model.name, target.name, now, measured, stale, forecasts, *said)
    return result, pd.concat([by_lead[model.leads[0]][:-1], rows])


def _stand_in(model: Model, table: pd.DataFrame, last: Observation | None) -> pd.DataFrame | None:
    """For networks that read Dst, our best estimate of it in the hours since it was last seen."""
    estimator = find_built_in(OPERATIONAL) if reads_target(model) else None
    first = table.index[0] if last is None else pd.Timestamp(last.time) + HOUR
    hours = Period(first, table.index[-1] - model.task.target_lag * HOUR)
    if estimator and estimator.task.target == model.task.target and hours.first <= hours.last:
        with contextlib.suppress(InputError):  # it lacks its own inputs
            estimate = forecast_leads(estimator.at_lead(0), table, hours, lag=0)[0]
            return estimate.rename(columns={"predicted": model.task.target.name})
    return None


def _with(table: pd.DataFrame, stand_in: pd.DataFrame) -> pd.DataFrame:
    return table.combine_first(stand_in.iloc[:, :1])


def _issue(
    model: Model, table: pd.DataFrame, stand_in: pd.DataFrame | None
) -> dict[int, pd.DataFrame]:
    """By lead, what was issued in the last two days, with every observed value that there is."""
    issued = table.index[-1]
    span = Period(issued + (model.leads[0] - SHOWN_HOURS) * HOUR, issued + model.leads[-1] * HOUR)
    if stand_in is None:
        return forecast_leads(model, table, span, lag=0)
    by_lead = forecast_leads(model, _with(table, stand_in), span, lag=0)
    for lead, hours in by_lead.items():  # a forecast may inherit all of the stand-in's error
        read = pd.DatetimeIndex(hours.index) - (lead + model.task.target_lag) * HOUR
        doubt = stand_in["std"].reindex(read).to_numpy()
        hours["std"] = np.hypot(hours["std"], np.nan_to_num(doubt))
        hours["filled"] |= ~np.isnan(doubt)
    return by_lead


def _history_warnings(model: Model, table: pd.DataFrame) -> Iterator[str]:
    hours = Evidence.of(model, table, None).history_hours[-1]
    if hours < model.settled_hours:
        yield (
            f"The warm-up is short: {model.name} wants {model.settled_hours} h without a break, "
            f"and has {hours:,.0f} h. It may miss what is left of earlier storms."
        )
    recent = table[list(columns_behind(*model.inputs))][-model.task.rows(_RECENT_HOURS) :]
    if (missing := recent.isna().any(axis=1).sum()) > _FEW_HOURS:
        yield f"{missing} of the last {len(recent)} hours lack an input, so older values stand in."


def duration(length: pd.Timedelta) -> str:
    if (hours := length / HOUR) < 1:
        return f"{60 * hours:.0f} min"
    return f"{hours / 24:,.0f} days" if hours > 72 else f"{round(hours, 1):g} h"
