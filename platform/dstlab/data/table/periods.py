"""Spans of time, and how users write them."""

import datetime
import functools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dstlab.errors import InputError

MINUTE, HOUR, DAY = pd.Timedelta(minutes=1), pd.Timedelta(hours=1), pd.Timedelta(days=1)
LONGEST_EVENT = 54 * DAY
FIRST_YEAR, LAST_YEAR = 1900, 2100

Moment = int | str | datetime.date

_FORMS = "a year (2003), a month (2003-11), a date (2003-11-20) or a time (2003-11-20T20:00)"


@dataclass(frozen=True, order=True)
class Period:
    """The rows whose times lie from `first` to `last`, both included."""

    first: pd.Timestamp
    last: pd.Timestamp

    @classmethod
    def parse(cls, value: Moment) -> "Period":
        """Read 2003, "2001-2004", "2003-11-20" or "2003-10-28/2003-11-02T12:00"."""
        text = str(value).strip()
        if years := re.fullmatch(r"(\d{4}) ?[-–] ?(\d{4})", text):
            return cls.between(*years.groups())
        ends = text.split("/")
        return cls.between(*ends) if len(ends) == 2 else cls.between(text, text)

    @classmethod
    def between(cls, start: Moment | None, end: Moment | None) -> "Period":
        """From the first minute of `start` to the last of `end`. None leaves an end open."""
        first = _ends_of(FIRST_YEAR if start is None else start)[0]
        last = _ends_of(LAST_YEAR if end is None else end)[1]
        if first > last:
            raise InputError(f"The period from {start} to {end} ends before it starts.")
        return cls(first, last)

    def at(self, step: pd.Timedelta) -> "Period":
        """With each end moved to the start of its row, unless it is a run of whole days."""
        first, last = self.first.floor(step), self.last.floor(step)
        whole_days = all(end == end.floor("D") for end in (first, last + step))
        return Period(first, last + step - MINUTE if whole_days else last)

    @property
    def is_event(self) -> bool:
        """Whether it is short enough to count as one case, as a storm does."""
        return self.last - self.first < LONGEST_EVENT

    def overlaps(self, other: "Period") -> bool:
        return self.first <= other.last and other.first <= self.last

    def __str__(self) -> str:
        """The shortest text that `parse` reads back."""
        for form in ("%Y", "%Y-%m-%d", "%Y-%m-%dT%H:%M"):
            start, end = self.first.strftime(form), self.last.strftime(form)
            if Period.between(start, end) == self:
                break
        return start if start == end else f"{start}{'-' if form == '%Y' else '/'}{end}"


def within(times: pd.DatetimeIndex, periods: Iterable[Period]) -> NDArray[np.bool_]:
    """Which of the times lie in any of the periods."""
    return place_among(times, sorted(periods)) >= 0


def place_among(times: pd.DatetimeIndex, periods: Sequence[Period]) -> NDArray[np.intp]:
    """For each time, the index of the first of the sorted periods that holds it, or -1."""
    stamps = times.to_numpy("datetime64[s]").view(np.int64)  # as integers, they compare faster
    firsts = np.array([*(period.first.timestamp() for period in periods), 2**62], np.int64)
    lasts = np.array([period.last.timestamp() for period in periods], np.int64)
    places = np.searchsorted(np.maximum.accumulate(lasts), stamps)
    return np.where(firsts[places] <= stamps, places, -1)


def instant(moment: Moment) -> pd.Timestamp:
    """To the second. A year, a month or a date stands for its start."""
    _ends_of(moment)
    return pd.to_datetime(str(moment).strip(), format="ISO8601", utc=True).floor("s")


def _ends_of(moment: Moment) -> tuple[pd.Timestamp, pd.Timestamp]:
    return _first_and_last(str(moment).strip())


@functools.lru_cache(maxsize=16384)  # a model lists the same years for each of its members
def _first_and_last(text: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    match = re.fullmatch(r"(\d{4})(-\d\d)?(-\d\d)?([T ]\d\d.*)?", text)
    try:
        if not match:
            raise ValueError(text)
        first = pd.to_datetime(text, format="ISO8601", utc=True).floor("min")
    except ValueError:
        raise InputError(f'"{text}" is not {_FORMS}.') from None
    if not FIRST_YEAR <= first.year <= LAST_YEAR:
        raise InputError(f'"{text}" is outside the years {FIRST_YEAR} to {LAST_YEAR}.')
    lengths = [pd.DateOffset(years=1), pd.DateOffset(months=1), pd.DateOffset(days=1)]
    if match[4]:
        return first, first
    return first, first + lengths[(match.lastindex or 1) - 1] - MINUTE


def merged(periods: Sequence[Period], step: pd.Timedelta) -> tuple[Period, ...]:
    """The same rows as the fewest periods, so that 2001 and 2002 equal 2001-2002."""
    result: list[Period] = []
    for period in sorted(periods):
        if result and period.first <= result[-1].last + step:
            result[-1] = Period(result[-1].first, max(result[-1].last, period.last))
        else:
            result.append(period)
    return tuple(result)
