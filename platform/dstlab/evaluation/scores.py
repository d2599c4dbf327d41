"""How far predictions are from observations."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field

from dstlab.data.table.periods import HOUR, Period, place_among
from dstlab.data.table.steps import hours_in
from dstlab.data.table.targets import DST, Target
from dstlab.display import Result


class Scores(Result, BaseModel):
    """The errors of a model over a set of hours, in the unit of the target.

    A score is None if the hours do not define it.

    Attributes:
        rmse: The root-mean-square error.
        mae: The mean absolute error.
        bias: The mean of predicted minus observed.
        corr: Pearson's correlation coefficient.
        efficiency: The prediction efficiency, which is 1 - mean squared error / variance of the
            observed values.
        hours: The time that the scored rows cover.
        severe_rmse: The RMSE over the hours in severe storms, which for Dst are those observed
            below -200 nT. They are too few to move the overall RMSE.
        severe_hours: The number of those hours. It is 0 for a target that has no storm levels.
        rows: The number of scored rows, which differs from `hours` only at a finer step.
        bfe: The binned forecasting error. This is the mean absolute error in each bin of the
            observed value, averaged over the bins, so that storms count as much as quiet times. The
            bins are 10 nT wide for Dst, and in general a fifth of the default `bin_width`.
        mean_period_rmse: The mean of each period's own RMSE, if several periods were scored.

    Examples:
        >>> test = dstlab.status("example").test
        >>> test.mae < test.rmse
        True
    """

    model_config = ConfigDict(frozen=True)

    rmse: float | None = None
    mae: float | None = None
    bias: float | None = None
    corr: float | None = None
    efficiency: float | None = None
    hours: int | float = 0
    severe_rmse: float | None = None
    severe_hours: int | float = 0
    rows: int = Field(default_factory=lambda got: got["hours"])  # release 1.0 had no others
    bfe: float | None = None
    mean_period_rmse: float | None = None

    _brief: ClassVar[tuple[str, ...]] = (
        "rmse",
        "bias",
        "corr",
        "hours",
        "severe_rmse",
        "severe_hours",
    )


@dataclass(frozen=True)
class Basis:
    """What scores go by: the target, the time between rows, and the sorted periods they lie in."""

    target: Target
    step: pd.Timedelta = HOUR
    periods: tuple[Period, ...] = ()

    def hours(self, rows: int) -> float:
        return hours_in(rows, self.step)

    def score(self, rows: pd.DataFrame, column: str = "predicted") -> Scores:
        """`rows` are indexed by time, and have `observed`."""
        pooled = score(rows["observed"], rows[column], self.target, self.step)
        if len(self.periods) < 2:
            return pooled
        errors = rows[column].to_numpy(float) - rows["observed"].to_numpy(float)
        places = place_among(pd.DatetimeIndex(rows.index), self.periods)
        rmses = np.sqrt(_means(errors[places >= 0] ** 2, places[places >= 0]))
        mean = float(rmses.mean()) if len(rmses) > 1 else None
        return pooled.model_copy(update={"mean_period_rmse": mean})

    def by_period(self, rows: pd.DataFrame) -> dict[str, Scores]:
        """Empty unless several of them have rows."""
        places = place_among(pd.DatetimeIndex(rows.index), self.periods)
        observed, predicted = rows[["observed", "predicted"]].to_numpy(float).T
        scores = {
            str(self.periods[k]): score(
                observed[places == k], predicted[places == k], self.target, self.step
            )
            for k in np.unique(places[places >= 0])
        }
        return scores if len(scores) > 1 else {}


def score(
    observed: ArrayLike, predicted: ArrayLike, target: Target = DST, step: pd.Timedelta = HOUR
) -> Scores:
    """Score two aligned series without gaps."""
    truth, guess = np.asarray(observed, float), np.asarray(predicted, float)
    if not len(truth):
        return Scores()
    error, levels = guess - truth, target.levels
    severe = target.beyond(truth, levels.severe) if levels else np.zeros(len(truth), bool)
    varies = np.ptp(truth) > 0
    return Scores(
        rmse=rms(error),
        mae=np.abs(error).mean(),
        bias=error.mean(),
        corr=np.corrcoef(truth, guess)[0, 1] if varies and np.ptp(guess) > 0 else None,
        efficiency=1 - np.mean(error**2) / truth.var() if varies else None,
        hours=hours_in(len(truth), step),
        severe_rmse=rms(error[severe]) if severe.any() else None,
        severe_hours=hours_in(severe.sum(), step),
        rows=len(truth),
        bfe=_bfe(truth, error, target.bin_width / 5) if levels else None,
    )


def rms(values: ArrayLike) -> float:
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))


def _bfe(observed: NDArray[np.float64], errors: NDArray[np.float64], width: float) -> float:
    bins = np.floor(observed / width).astype(np.intp)
    return float(_means(np.abs(errors), bins - bins.min()).mean())


def _means(values: NDArray[np.float64], groups: NDArray[np.intp]) -> NDArray[np.float64]:
    """Of each group that has any."""
    counts = np.bincount(groups)
    return np.bincount(groups, values)[counts > 0] / counts[counts > 0]
