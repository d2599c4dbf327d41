"""Find storms in the observations, and score each."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dstlab.data.table.periods import HOUR
from dstlab.data.table.steps import hours_in
from dstlab.data.table.targets import Target
from dstlab.evaluation.scores import score
from dstlab.model.runs import Series

_MARGIN = 12 * HOUR
_LEAST_REACH = 2 / 3


@dataclass(frozen=True)
class Storm:
    """Peaks are the stormiest values, which for Dst are minima.

    Attributes:
        peak_error: The predicted peak minus the observed one. Above 0, Dst's was too shallow.
        peak_delay_hours: From the observed peak to the predicted one. Above 0, it was late.
        nmse: The mean squared error over the variance of the observations.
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
