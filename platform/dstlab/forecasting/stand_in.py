"""What networks that read the target get in the hours since it was last observed."""

import contextlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dstlab.errors import InputError
from dstlab.forecasting.built_in import OPERATIONAL, shipped
from dstlab.forecasting.model import Model
from dstlab.forecasting.predictions import forecast_leads
from dstlab.table.periods import HOUR, Period
from dstlab.table.targets import DST


@dataclass(frozen=True)
class StandIn:
    """`values` is named for the target. They are our estimate, or else the last value `held`."""

    values: "pd.Series[float]"
    std: "pd.Series[float]"
    held: bool

    @classmethod
    def of(cls, model: Model, table: pd.DataFrame) -> "StandIn | None":
        """For a forecast from the table's last row. None if none is needed, or to be had."""
        target, end = model.task.target, table.index[-1] - model.task.target_lag * HOUR
        series = table.reindex(columns=[target.name])[target.name]
        seen = series.dropna()
        hours = Period(seen.index[-1] + HOUR if len(seen) else table.index[0], end)
        if hours.first > hours.last:
            return None
        if target == DST:
            with contextlib.suppress(InputError):  # it lacks its own inputs
                estimate = forecast_leads(shipped(OPERATIONAL).at_lead(0), table, hours, lag=0)[0]
                return cls(estimate["predicted"].rename(target.name), estimate["std"], held=False)
        if seen.empty:
            return None
        held = series.ffill()[hours.first : hours.last]
        changes = [series.diff(rows).pow(2).mean() ** 0.5 for rows in range(1, len(held) + 1)]
        return cls(held, pd.Series(np.fmax.accumulate(changes), held.index), held=True)

    def put_in(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.combine_first(self.values.to_frame())

    def widen(self, hours: pd.DataFrame, age_hours: int) -> pd.DataFrame:
        """Forecasts from values so much older may inherit all of their error."""
        doubt = self.std.reindex(pd.DatetimeIndex(hours.index) - age_hours * HOUR).to_numpy()
        std = np.hypot(hours["std"], np.nan_to_num(doubt))
        return hours.assign(std=std, filled=hours["filled"] | ~np.isnan(doubt))
