"""Find storms in the observations, and score each."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dstlab.data.columns import unit_of
from dstlab.data.periods import HOUR
from dstlab.evaluation.scores import score

_DISTURBED_NT, _PEAK_NT = -30, -50
_MARGIN = 12 * HOUR
_LEAST_REACH = 2 / 3


@dataclass(frozen=True)
class Storm:
    """Peaks are minima of Dst, in nT.

    Attributes:
        peak_error: The predicted peak minus the observed one. Above 0, it was too shallow.
        peak_delay_hours: From the observed peak to the predicted one. Above 0, it was late.
        nmse: The mean squared error over the variance of the observations.
    """

    start: datetime.datetime
    end: datetime.datetime
    hours: int
    peak_time: datetime.datetime
    observed_peak: float
    predicted_peak: float
    peak_error: float
    peak_delay_hours: int
    rmse: float | None
    corr: float | None
    nmse: float | None


def find_storms(hours: pd.DataFrame) -> tuple[Storm, ...]:
    """The storms in `observed`, deepest first. `hours` has that and `predicted`, sorted by time.

    A storm is a run of hours below -30 nT that goes below -50 nT, with 12 hours on either side.
    Runs whose margins would touch are one storm.
    """
    disturbed = hours["observed"][hours["observed"] < _DISTURBED_NT]
    runs = disturbed.groupby((disturbed.index.to_series().diff() > 2 * _MARGIN).cumsum())
    storms = [
        _score(hours.loc[run.index[0] - _MARGIN : run.index[-1] + _MARGIN])
        for _, run in runs
        if run.min() < _PEAK_NT
    ]
    return tuple(sorted(storms, key=lambda storm: storm.observed_peak))


def flattening(observed: ArrayLike, predicted: ArrayLike, target: str) -> str | None:
    """A sentence, if no prediction gets two thirds of the way from the median to the extreme."""
    truth, guess = np.asarray(observed, float), np.asarray(predicted, float)
    usual = np.median(truth)
    extreme = truth[np.abs(truth - usual).argmax()]
    side, farthest = ("below", guess.min()) if extreme < usual else ("above", guess.max())
    if (farthest - usual) * np.sign(extreme - usual) >= _LEAST_REACH * abs(extreme - usual):
        return None
    unit = f" {unit_of(target)}".rstrip()
    return (
        f"This model flattens storms: on validation hours it never goes {side} "
        f"{farthest:.4g}{unit}, though the observations reach {extreme:.4g}{unit}."
    )


def _score(hours: pd.DataFrame) -> Storm:
    times, observed, predicted = (
        hours.index,
        hours["observed"].to_numpy(),
        hours["predicted"].to_numpy(),
    )
    scores, peak = score(observed, predicted), times[int(observed.argmin())]
    return Storm(
        start=times[0],
        end=times[-1],
        hours=len(hours),
        peak_time=peak,
        observed_peak=float(observed.min()),
        predicted_peak=float(predicted.min()),
        peak_error=float(predicted.min() - observed.min()),
        peak_delay_hours=(times[int(predicted.argmin())] - peak) // HOUR,
        rmse=scores.rmse,
        corr=scores.corr,
        nmse=None if scores.efficiency is None else 1 - scores.efficiency,
    )
