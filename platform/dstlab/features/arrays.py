"""From the table to the arrays that a network reads."""

import dataclasses
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dstlab.errors import InputError
from dstlab.features.gaps import delayed, fill_gaps
from dstlab.features.inputs import columns_behind, resolve
from dstlab.features.task import Task
from dstlab.table.access import require_column
from dstlab.table.periods import HOUR

_log = logging.getLogger(__name__)

Neutral = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Features:
    """The inputs for each time predicted, which were measured the task's `lead` before it.

    Attributes:
        times: The times predicted, without a break.
        values: For each input, an array of shape (rows, its width), without NaN.
        usable: Where every input was measured, or filled within the gap limit.
        filled: Where a usable row has a filled input.
    """

    task: Task
    times: pd.DatetimeIndex
    values: dict[str, NDArray[np.float32]]
    usable: NDArray[np.bool_]
    filled: NDArray[np.bool_]

    @property
    def phase(self) -> int:
        """Steps from 1970 to the first row."""
        return _phase(self.times[0], self.task)

    def at_lead(self, lead: int) -> "Features":
        times = self.times + (lead - self.task.lead) * HOUR
        return dataclasses.replace(self, task=self.task.at_lead(lead), times=times)

    def matrix(self, inputs: Sequence[str]) -> NDArray[np.float32]:
        return np.hstack([self.values[name] for name in inputs])


def build_features(
    table: pd.DataFrame, inputs: Sequence[str], task: Task, neutral: Neutral | None = None
) -> Features:
    whole, usable, missing = fill_columns(table, inputs, task, neutral)
    values = {
        name: np.asarray(resolve(name, task.rows).compute(whole), np.float32).reshape(
            len(table), -1
        )
        for name in inputs
    }
    times = pd.DatetimeIndex(table.index) + task.lead * HOUR
    return Features(task, times, values, usable, missing & usable)


def fill_columns(
    table: pd.DataFrame, inputs: Sequence[str], task: Task, neutral: Neutral | None = None
) -> tuple[pd.DataFrame, NDArray[np.bool_], NDArray[np.bool_]]:
    """The columns behind `inputs` without gaps, where all can be trusted, and where any had one.

    Rows that cannot be trusted only warm a network up. They take a column's two `neutral` values
    in turn, since a steady wind would be quieter than any real one.
    """
    columns: dict[str, NDArray[np.float64]] = {}
    usable, missing = np.ones(len(table), bool), np.zeros(len(table), bool)
    for name in inputs:
        for column in (each for each in columns_behind(name) if each not in columns):
            raw, policy = require_column(table, column, f'the input "{name}"'), task.gaps
            if task.target.is_read_from(column):
                # A line across a gap in the target would carry the answer into the input.
                policy, raw = "hold", _delayed(raw, task, column)
            columns[column], trusted = fill_gaps(raw, policy, task.rows(task.max_gap_hours))
            if neutral and column in neutral:
                turns = (_phase(table.index[0], task) + np.arange(len(raw))) % 2
                columns[column] = np.where(
                    trusted, columns[column], np.take(neutral[column], turns)
                )
            usable &= trusted
            missing |= np.isnan(raw)
    return pd.DataFrame(columns, index=table.index), usable, missing


def _phase(time: pd.Timestamp, task: Task) -> int:
    return (time - pd.Timestamp(0, tz="UTC")) // task.step


def _delayed(values: NDArray[np.float64], task: Task, column: str) -> NDArray[np.float64]:
    hours = task.target_lag
    late = delayed(values, task.rows(hours))
    if np.isnan(late).all():
        raise InputError(f'Column "{column}" has no value {hours} h or more before the data end.')
    return late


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
