"""Check rows of data, from a file or a DataFrame, and turn them into times and numbers."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from dstlab.data.columns import COLUMNS
from dstlab.data.periods import FIRST_YEAR, HOUR, LAST_YEAR
from dstlab.errors import InputError

_log = logging.getLogger(__name__)

_MISSING = ["", "na", "n/a", "#n/a", "nan", "none", "null"]

_Refuse = Callable[["pd.Series[Any]", ArrayLike, str], None]


def clean(rows: pd.DataFrame, source: str, row_word: str) -> pd.DataFrame:
    """Floats with NaN for fill values, indexed by UTC hour, in the order given.

    Messages point at a row as "`source`, `row_word` <its index>".
    """

    def refuse(values: "pd.Series[Any]", bad: ArrayLike, problem: str) -> None:
        if np.any(bad):
            row = values.index[int(np.argmax(bad))]
            raise InputError(f'{source}, {row_word} {row}: "{values[row]}" {problem}.')

    if rows.empty:
        raise InputError(f"{source} has no rows of data.")
    times = _times(rows["time"], refuse)
    steps = np.diff(times.unique().sort_values().to_numpy("datetime64[s]"))
    if len(steps) > 1 and steps.min() > HOUR:
        hours = steps.min() // HOUR.to_timedelta64()
        raise InputError(f"{source} has a row every {hours} hours, and dstlab needs hourly data.")

    columns = {}
    for name in rows.columns.drop("time"):
        numbers = _numbers(rows[name], str(name), refuse)
        if numbers is None:
            _log.info('%s: column "%s" holds no numbers, and is left out.', source, name)
        else:
            columns[str(name)] = numbers
    return pd.DataFrame(columns, index=times)


def _times(values: "pd.Series[Any]", refuse: _Refuse) -> pd.DatetimeIndex:
    if not pd.api.types.is_datetime64_any_dtype(values):
        values = values.astype("str")
    times = pd.to_datetime(values, format="ISO8601", utc=True, errors="coerce", cache=False)
    refuse(values, times.isna(), "is not a time. Write it like 2003-11-20T20:00:00Z")
    outside = ~times.dt.year.between(FIRST_YEAR, LAST_YEAR)
    refuse(values, outside, f"is outside the years {FIRST_YEAR} to {LAST_YEAR}")
    off_hour = times != times.dt.floor("h")
    refuse(values, off_hour, "is not on the hour. Give hourly means, stamped with the hour's start")
    return pd.DatetimeIndex(times, name="time").as_unit("s")


def _numbers(values: "pd.Series[Any]", name: str, refuse: _Refuse) -> NDArray[np.float64] | None:
    if pd.api.types.is_numeric_dtype(values):
        numbers = values.to_numpy(np.float64, na_value=np.nan)
    else:
        text = values.astype("str").str.replace("\N{MINUS SIGN}", "-")
        try:  # ten times faster, where every cell is a number or empty
            parsed = text.mask(text == "").astype("float64[pyarrow]")
        except ValueError:
            parsed = pd.to_numeric(text, errors="coerce")
        numbers = parsed.to_numpy(np.float64, na_value=np.nan)
        unread = np.isnan(numbers) & text.notna() & ~text.str.lower().isin(_MISSING)
        if name not in COLUMNS and unread.any() and np.isnan(numbers).all():
            return None
        refuse(values, unread, f"is not a number in column {name}")
    refuse(values, np.abs(numbers) > 1e30, f"is too large for column {name}")

    if column := COLUMNS.get(name):
        for fill in column.fills:  # compared in float32, which a fill value may have been through
            numbers = np.where(numbers.astype(np.float32) == np.float32(fill), np.nan, numbers)
        refuse(
            values,
            (numbers < column.low) | (numbers > column.high),
            f"is impossible in column {name}, which runs from {column.low:g} to {column.high:g} "
            f"{column.unit}. Check the unit, and leave missing values empty",
        )
    return numbers
