"""The latest forecast that some data allow, with all that a forecaster should know of it."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from dstlab.data.sources.hints import MIN_MINUTES
from dstlab.data.table.columns import SIMULATED
from dstlab.data.table.periods import HOUR, MINUTE, Period
from dstlab.data.table.steps import parse_step, step_name
from dstlab.display import Result, Row
from dstlab.errors import InputError
from dstlab.live import weaknesses
from dstlab.live.situation import Situation
from dstlab.live.stand_in import StandIn
from dstlab.live.weaknesses import ForecastWarning
from dstlab.model.model import Model, reads_target
from dstlab.model.predictions import (
    BEYOND_TRAINING,
    as_published,
    forecast_leads,
    simulation_warning,
)

SHOWN_HOURS = 48


@dataclass(frozen=True)
class Observation:
    """One observed value of the target.

    Attributes:
        time: The start of the hour that the value stands for, in UTC.
        value: The value.

    Examples:
        >>> outlook = dstlab.forecast("operational", dstlab.simulate(2001, 2001), at="2001-06-01")
        >>> print(outlook.last_observed.time)
        2001-05-31 23:00:00+00:00
    """

    time: datetime.datetime
    value: float


@dataclass(frozen=True, repr=False)
class Outlook(Result):
    """A forecast for the coming hours, which `forecast` returns.

    Attributes:
        model: The name of the model.
        target: The column that is predicted.
        made_at: The present time, or the moment that was replayed.
        measured_until: The end of the newest measurement of the wind, at the place where it was
            measured.
        stale: Whether the wind is over an hour old, or an input that the model cannot do without
            has been missing for two hours.
        forecasts: A DataFrame with a row for each lead, and the columns of `predict`.
        warnings: Sentences about failed feeds, old data, outages, a short history, or inputs
            that lie beyond the model's training.
        measured_minutes: How many minutes of the newest row of wind have been measured. Leads count
            from that row, and the intervals do not allow for its missing minutes.
        last_observed: The newest `Observation` of the target, or None.
        flagged_rows: How many rows of the last 72 hours were dropped because NOAA flags them as
            errors.
        replayed: Whether this is a replay of a past moment.
        step: The time between rows.

    Examples:
        >>> outlook = dstlab.forecast("operational", dstlab.simulate(2001, 2001), at="2001-06-01")
        >>> outlook.replayed, outlook.forecasts["lead"].tolist()[:3]
        (True, [0, 1, 2])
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
    step: str

    _brief: ClassVar[tuple[str, ...]] = ("model", "made_at", "stale", "warnings")

    def _rows(self) -> Iterable[Row]:
        return ({str(k): v for k, v in row.items()} for row in self.forecasts.to_dict("records"))

    @property
    def is_partly_measured(self) -> bool:
        return self.measured_minutes * MINUTE < parse_step(self.step)


def lying_ahead(result: Outlook) -> pd.DataFrame:
    """The rows of `forecasts` whose time was neither over nor observed when they were made."""
    times, last = result.forecasts["time"], result.last_observed
    is_ahead = times + parse_step(result.step) > result.made_at
    return result.forecasts[is_ahead & (times > last.time) if last else is_ahead]


def outlook(model: Model, situation: Situation) -> tuple[Outlook, pd.DataFrame]:
    """Also returns the hours to draw: two days at the shortest lead, and then each lead."""
    target, needed = model.task.target, model.columns
    wind = [name for name in needed if name != target.name] or [target.name]
    if not (latest := {name: row for name in wind if (row := situation.latest(name))}):
        raise InputError(
            f"No row has a value of {', '.join(wind)}. A mean over {step_name(model.task.step)} "
            f"needs {MIN_MINUTES * (model.task.step / HOUR):.2g} minutes of data within it."
        )
    issued, measured = max(latest.values()), situation.measured_until(list(latest))
    table = situation.table.loc[:issued]
    stand_in = StandIn.of(model, situation, issued) if reads_target(model) else None
    table = stand_in.put_in(table) if stand_in else table
    by_lead = _issue(model, table, stand_in)
    rows = pd.concat(hours[-1:] for hours in by_lead.values())
    forecasts = as_published(rows, target).assign(lead=list(by_lead)).reset_index(names="time")

    companion = model.companion
    source = companion.model if companion and rows["model"].iloc[-1] != "main" else model
    found = [
        *weaknesses.of_age(situation.now, issued, measured),
        *weaknesses.of_outages(model, source, situation, issued, stand_in),
    ]
    if rows["predicted"].isna().any():
        limit = f"That is past the model's limit of {model.task.max_gap_hours} h."
        raise InputError(" ".join([*(each.words for each in found), limit]))
    found += weaknesses.of_history(source, table)
    found += weaknesses.of_correction(model, situation, issued)
    if rows["beyond_training"].any():
        found.append(ForecastWarning(f"{model.name} is beyond its training. {BEYOND_TRAINING}"))
    if flagged := situation.flagged_rows(issued - weaknesses.RECENT_HOURS * HOUR):
        found.append(ForecastWarning(f"{flagged:,} rows that SWPC flags as errors are left out."))
    if SIMULATED in forecasts:
        found.append(ForecastWarning(simulation_warning(model)))

    seen = situation.latest(target.name)
    result = Outlook(
        model=model.name,
        target=target.name,
        made_at=situation.now,
        measured_until=measured,
        stale=any(each.stale for each in found),
        forecasts=forecasts,
        warnings=tuple(each.words for each in found),
        measured_minutes=situation.measured_minutes(issued, list(latest)),
        last_observed=Observation(seen, float(situation.table[target.name][seen]))
        if seen
        else None,
        flagged_rows=flagged,
        replayed=situation.replayed,
        step=step_name(model.task.step),
    )
    return result, pd.concat([by_lead[model.leads[0]][:-1], rows])


def _issue(model: Model, table: pd.DataFrame, stand_in: StandIn | None) -> dict[int, pd.DataFrame]:
    """By lead, what was issued in the last two days, with every observed value that there is."""
    issued, lag = table.index[-1], model.task.target_lag
    span = Period(issued + (model.leads[0] - SHOWN_HOURS) * HOUR, issued + model.leads[-1] * HOUR)
    by_lead = forecast_leads(model, table, span, lag=0)
    return {k: stand_in.widen(each, k + lag) if stand_in else each for k, each in by_lead.items()}
