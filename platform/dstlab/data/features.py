"""From the hourly table to the arrays that a network reads."""

import dataclasses
import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from dstlab.data.columns import revealing
from dstlab.data.derived import DERIVED
from dstlab.data.gaps import GapPolicy, fill_gaps
from dstlab.data.inputs import columns_behind, resolve
from dstlab.data.periods import HOUR
from dstlab.errors import InputError, suggest

_log = logging.getLogger(__name__)

MAX_LEAD = 240
PAPER_INPUTS = ("b", "by_gsm", "bz_gsm", "n", "v", "season", "time_of_day")


class Task(BaseModel):
    """What is predicted, how many hours ahead, and how gaps in the inputs are treated.

    As an input, the target is known only up to `target_lag` hours before the other columns.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    target: str = "dst"
    lead: int = Field(0, ge=0, le=MAX_LEAD, strict=True)
    target_lag: int = Field(0, ge=0, le=MAX_LEAD, strict=True)
    gaps: GapPolicy = "hold"
    max_gap_hours: int = Field(72, ge=0, strict=True)


@dataclass(frozen=True)
class Features:
    """The inputs for each hour predicted, which were measured `lead` hours before it.

    Attributes:
        times: The hours predicted, without a break.
        values: For each input, an array of shape (hours, its width), without NaN.
        usable: Where every input was measured, or filled within the gap limit.
        filled: Where a usable hour has a filled input.
    """

    times: pd.DatetimeIndex
    values: dict[str, NDArray[np.float32]]
    usable: NDArray[np.bool_]
    filled: NDArray[np.bool_]

    @property
    def first_hour(self) -> int:
        """Hours from 1970 to the first row."""
        return int(self.times[0].timestamp()) // 3600

    def ahead(self, hours: int) -> "Features":
        """The same inputs, for a lead that is longer by `hours`."""
        return dataclasses.replace(self, times=self.times + hours * HOUR)

    def matrix(self, inputs: Sequence[str]) -> NDArray[np.float32]:
        return np.hstack([self.values[name] for name in inputs])


def build_features(table: pd.DataFrame, inputs: Sequence[str], task: Task) -> Features:
    """Fill the gaps in the columns behind `inputs`, then derive the inputs from them."""
    columns: dict[str, NDArray[np.float64]] = {}
    usable, missing = np.ones(len(table), bool), np.zeros(len(table), bool)
    for name in inputs:
        for column in columns_behind(name):
            if column not in columns:
                raw = require_column(table, column, f'the input "{name}"')
                policy = task.gaps
                if column in revealing(task.target):
                    # A line across a gap in the target would carry the answer into the input.
                    policy, raw = "hold", _delayed(raw, task.target_lag, column)
                columns[column], trusted = fill_gaps(raw, policy, task.max_gap_hours)
                usable &= trusted
                missing |= np.isnan(raw)

    whole = pd.DataFrame(columns, index=table.index)
    values = {}
    for name in inputs:
        series = resolve(name).compute(whole)
        values[name] = np.asarray(series, np.float32).reshape(len(table), -1)
    times = pd.DatetimeIndex(table.index) + task.lead * HOUR
    return Features(times, values, usable, missing & usable)


def _delayed(values: NDArray[np.float64], hours: int, column: str) -> NDArray[np.float64]:
    delayed = np.pad(values, (hours, 0), constant_values=np.nan)[: len(values)]
    if np.isnan(delayed).all():
        raise InputError(f'Column "{column}" has no value {hours} h or more before the data end.')
    return delayed


def require_column(table: pd.DataFrame, column: str, purpose: str) -> NDArray[np.float64]:
    """A column's values, or an error that says what it was needed for."""
    if column not in table:
        known = [name for name in [*table.columns, *DERIVED] if name != column]
        raise InputError(
            f'The data have no column "{column}", needed for {purpose}. {suggest(column, known)}'
        )
    if table[column].isna().all():
        raise InputError(f'Column "{column}", needed for {purpose}, is missing in every hour.')
    return table[column].to_numpy(np.float64)


def report_gaps(
    usable: NDArray[np.bool_], filled: NDArray[np.bool_], task: Task, subject: str
) -> None:
    """Tell the user what the gap policy did to these hours."""
    _log.info(
        f"{subject}: of {len(usable):,} hours, {filled.sum():,} have inputs filled ({task.gaps}), "
        f"and {(~usable).sum():,} are left out, in gaps past the limit of {task.max_gap_hours} h."
    )
    if task.gaps == "interpolate" and task.lead > 0:
        _log.warning("gaps: interpolate reads later hours, which a real forecast cannot do.")
