"""Find storms in the observations, and score each."""

import datetime
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dstlab.data.table.periods import HOUR
from dstlab.data.table.steps import hours_in
from dstlab.data.table.targets import Target
from dstlab.display import Result
from dstlab.evaluation.scores import score
from dstlab.model.runs import Series

_MARGIN = 12 * HOUR
_LEAST_REACH = 2 / 3


@dataclass(frozen=True, repr=False)
class Storm(Result):
    """How well one storm was predicted. For Dst, a peak is the lowest value.

    A storm is a run of hours below -30 nT that goes below -50 nT, with 12 hours on either side.
    Runs within a day of each other count as one storm.

    Attributes:
        start: The first hour of the storm.
        end: The last hour of the storm.
        hours: The time that its scored rows cover.
        peak_time: The time of the observed peak.
        observed_peak: The observed value at that time.
        predicted_peak: The peak of the predictions during the storm.
        peak_error: The predicted peak minus the observed one. Above 0, Dst was predicted too
            shallow.
        peak_delay_hours: The time from the observed peak to the predicted one. Above 0, it came
            late.
        rmse: The RMSE during the storm.
        corr: The correlation coefficient during the storm.
        nmse: The mean squared error divided by the variance of the observed values.

    Examples:
        >>> result = dstlab.evaluate("ak2", dstlab.simulate(2001, 2001))
        >>> result.storms[0].observed_peak < -100
        True
    """

    start: datetime.datetime
    end: datetime.datetime
    hours: float
    peak_time: datetime.datetime
    observed_peak: float
    predicted_peak: float
    peak_error: float
    peak_delay_hours: float
    rmse: float | None
    corr: float | None
    nmse: float | None

    _brief: ClassVar[tuple[str, ...]] = ("peak_time", "observed_peak", "predicted_peak", "rmse")


def find_storms(
    hours: pd.DataFrame, target: Target, step: pd.Timedelta = HOUR
) -> tuple[Storm, ...]:
    """The storms in `observed`, largest first. `hours` has that and `predicted`, sorted by time.

    A storm is a run of disturbed hours that passes the storm level, with 12 hours on either side.
    Runs whose margins would touch are one storm.
    """
    if not (levels := target.levels):
        return ()
    times, pairs = hours.index, hours[["observed", "predicted"]].to_numpy(float)
    disturbed = np.flatnonzero(target.beyond(pairs[:, 0], levels.disturbed))
    apart = times[disturbed[1:]] - times[disturbed[:-1]] > 2 * _MARGIN
    storms = []
    for run in np.split(disturbed, np.flatnonzero(apart) + 1):
        if target.beyond(pairs[run, 0], levels.storm).any():
            rows = times.slice_indexer(times[run[0]] - _MARGIN, times[run[-1]] + _MARGIN)
            storms.append(_score(times[rows], pairs[rows, 0], pairs[rows, 1], target, step))
    return tuple(sorted(storms, key=lambda storm: -target.sign * storm.observed_peak))


def flattening(observed: ArrayLike, predicted: ArrayLike, target: Target) -> str | None:
    """A sentence, if no prediction gets two thirds of the way from the median to the extreme."""
    truth, guess = np.asarray(observed, float), np.asarray(predicted, float)
    usual = np.median(truth)
    extreme = truth[np.abs(truth - usual).argmax()]
    side, farthest = ("below", guess.min()) if extreme < usual else ("above", guess.max())
    if (farthest - usual) * np.sign(extreme - usual) >= _LEAST_REACH * abs(extreme - usual):
        return None
    return (
        f"This model flattens storms: on validation hours it never goes {side} "
        f"{target.amount(f'{farthest:.4g}')}, though the observations reach "
        f"{target.amount(f'{extreme:.4g}')}."
    )


def _score(
    times: pd.Index, observed: Series, predicted: Series, target: Target, step: pd.Timedelta
) -> Storm:
    peak, guess = (int(np.argmax(target.sign * values)) for values in (observed, predicted))
    scores = score(observed, predicted, target, step)
    return Storm(
        start=times[0],
        end=times[-1],
        hours=hours_in(len(times), step),
        peak_time=times[peak],
        observed_peak=float(observed[peak]),
        predicted_peak=float(predicted[guess]),
        peak_error=float(predicted[guess] - observed[peak]),
        peak_delay_hours=hours_in((times[guess] - times[peak]) // step, step),
        rmse=scores.rmse,
        corr=scores.corr,
        nmse=None if scores.efficiency is None else 1 - scores.efficiency,
    )
