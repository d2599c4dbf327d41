"""The task: what is predicted, how far ahead, and what a model may read to do so."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Self

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, PlainValidator

from dstlab.data.features.gaps import GapPolicy
from dstlab.data.features.inputs import columns_behind
from dstlab.data.table.columns import COLUMNS, WindAt
from dstlab.data.table.periods import HOUR
from dstlab.data.table.steps import Timing, parse_step, step_name
from dstlab.data.table.targets import DST, TARGETS, Target, target_named

MAX_LEAD = 240
MAX_LEADS = 25


def _leads(written: Any) -> tuple[int, ...]:
    leads = written if isinstance(written, list | tuple) else [written]
    if not 1 <= len(leads) <= MAX_LEADS:
        raise ValueError(f"it must list from 1 to {MAX_LEADS} leads, not {len(leads)}.")
    if wrong := [lead for lead in leads if type(lead) is not int or not 0 <= lead <= MAX_LEAD]:
        raise ValueError(f"a lead is whole hours from 0 to {MAX_LEAD}, not {wrong[0]!r}.")
    return tuple(sorted(set(leads)))


def _target(given: Any) -> Target:
    if not isinstance(given, str | Target):
        raise ValueError(f"it must be the name of a column, not {given!r}.")
    return target_named(given) if isinstance(given, str) else given


_Leads = Annotated[
    tuple[int, ...],
    PlainValidator(_leads),
    PlainSerializer(lambda leads: list(leads) if leads[1:] else leads[0]),
]
_Target = Annotated[Target, PlainValidator(_target), PlainSerializer(lambda target: target.name)]
_Step = Annotated[pd.Timedelta, PlainValidator(parse_step), PlainSerializer(step_name)]


def _unsaid(default: Any) -> Any:
    """A field that is left out of JSON at its default, as models' fingerprints need."""
    return Field(default, exclude_if=lambda value: value == default)


@dataclass(frozen=True)
class Contract:
    """What a model predicts and what it may read. Only models with the same contract can compete.

    Attributes:
        target: The column that is predicted.
        leads: How many hours ahead it is predicted.
        lag: How many hours late the networks read the target, or None if they never read it.
        looks_ahead: Whether the model reads anything that is not yet known when it predicts.
        corrected: Whether observed values correct the predictions.
        step: The time between rows.
        wind_at: "earth" or "l1": where the wind that the model reads is timed.

    Examples:
        >>> print(dstlab.models()[0].contract)
        predicts dst at a lead of 0 h without reading it
    """

    target: str
    leads: tuple[int, ...]
    lag: int | None
    looks_ahead: bool
    corrected: bool = False
    step: str = "1h"
    wind_at: WindAt = "earth"

    def __str__(self) -> str:
        reads = "without reading it" if self.lag is None else f"from its values {self.lag} h late"
        if self.corrected:
            reads = "corrected by its values" if self.lag is None else f"{reads}, with a correction"
        leads = ", ".join(map(str, self.leads))
        ahead = " and looks ahead" if self.looks_ahead else ""
        every = f" every {self.step}" if self.step != "1h" else ""
        upstream = ", with its wind timed at L1" if self.wind_at == "l1" else ""
        return f"predicts {self.target}{every} at a lead of {leads} h {reads}{ahead}{upstream}"


class Task(BaseModel):
    """What is predicted, how far ahead, and what a model may read. This is most of a spec's `data`.

    Attributes:
        target: The column to predict, or a derived target.
        leads: How many hours after the last input the predicted time lies, from 0 to 240. With a
            list of up to 25 leads, every trial trains them all.
        target_lag: If the target is also an input, it is known only up to this many hours before
            the other columns.
        gaps: How gaps in the inputs are filled.
        max_gap_hours: The longest gap that is filled.
        step: The time between rows: an hour, or a whole number of minutes that divides the hour,
            such as `5min`.
        wind_at: Whether the model reads the wind as timed at the Earth or at L1.
        optional: Columns that may be missing for any length of time.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", serialize_by_alias=True)

    target: _Target = DST
    leads: _Leads = Field((0,), alias="lead")
    target_lag: int = Field(0, ge=0, le=MAX_LEAD, strict=True)
    gaps: GapPolicy = "hold"
    max_gap_hours: int = Field(72, ge=0, strict=True)
    step: _Step = _unsaid(HOUR)
    wind_at: WindAt = _unsaid("earth")
    optional: tuple[str, ...] = _unsaid(())

    @property
    def timing(self) -> Timing:
        """A target of the user's own is taken to be measured at the Earth."""
        own = self.target.name not in (*COLUMNS, *TARGETS)
        return Timing(self.step, self.wind_at, (self.target.name,) * own)

    @property
    def lead(self) -> int:
        """The longest."""
        return self.leads[-1]

    def at_lead(self, *leads: int) -> Self:
        return self.model_copy(update={"leads": leads})

    def rows(self, hours: int) -> int:
        """Here alone does a duration become a count of rows."""
        return hours * (HOUR // self.step)

    def contract(self, inputs: Iterable[str]) -> Contract:
        lag, ahead = None, False
        for column in columns_behind(*inputs):
            unfinished = target_named(column).span_hours - self.step / HOUR
            if self.target.is_read_from(column):
                lag, ahead = self.target_lag, ahead or unfinished > self.target_lag
            else:
                ahead = ahead or unfinished > 0 or self.gaps == "interpolate"
        step, place = step_name(self.step), self.wind_at
        return Contract(self.target.name, self.leads, lag, ahead, step=step, wind_at=place)

    def leaks(self, inputs: Iterable[str], span_hours: int = 1) -> Iterator[str]:
        """A sentence for each input that can hold the answer.

        `span_hours` is how long the data repeat each value of the target, if that is known.
        """
        for name in inputs:
            kin = list(filter(self.target.is_read_from, {name, *columns_behind(name)}))
            span = max([1, span_hours, *(target_named(column).span_hours for column in kin)])
            if kin and self.leads[0] + self.target_lag < span:
                why = f", since one value of it stands for {span} hours" if span > 1 else ""
                yield (
                    f'The input "{name}" reads the target "{self.target.name}" at the time that '
                    f"is predicted{why}. Remove it, or make data.lead and data.target_lag add up "
                    f"to {span} or more."
                )
            elif (
                self.step < HOUR
                and (late := max([0, *(target_named(c).span_hours for c in kin)])) > self.target_lag
            ):
                yield (
                    f'The input "{name}" is a mean over {late} h, which is not over at a step of '
                    f"{step_name(self.step)}. Make data.target_lag {late} or more."
                )
