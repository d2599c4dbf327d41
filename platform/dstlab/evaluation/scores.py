"""How far predictions are from observations."""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict

from dstlab.table.targets import DST, DST_LEVELS, Target


class Scores(BaseModel):
    """Errors in the target's unit. A score that its hours do not define is None.

    Attributes:
        bias: The mean of predicted minus observed.
        corr: Pearson's r.
        efficiency: The prediction efficiency, 1 - MSE / variance of the observations.
        severe_rmse: The RMSE over the `severe_hours` observed beyond the target's severe level, or
            Dst's if it has none. They are too few to move the overall RMSE, and matter most.
    """

    model_config = ConfigDict(frozen=True)

    rmse: float | None = None
    mae: float | None = None
    bias: float | None = None
    corr: float | None = None
    efficiency: float | None = None
    hours: int = 0
    severe_rmse: float | None = None
    severe_hours: int = 0


def score(observed: ArrayLike, predicted: ArrayLike, target: Target = DST) -> Scores:
    """Score two aligned series without gaps."""
    truth, guess = np.asarray(observed, float), np.asarray(predicted, float)
    if not len(truth):
        return Scores()
    error, severe = guess - truth, target.beyond(truth, (target.levels or DST_LEVELS).severe)
    varies = np.ptp(truth) > 0
    return Scores(
        rmse=rms(error),
        mae=np.abs(error).mean(),
        bias=error.mean(),
        corr=np.corrcoef(truth, guess)[0, 1] if varies and np.ptp(guess) > 0 else None,
        efficiency=1 - np.mean(error**2) / truth.var() if varies else None,
        hours=len(truth),
        severe_rmse=rms(error[severe]) if severe.any() else None,
        severe_hours=int(severe.sum()),
    )


def rms(values: ArrayLike) -> float:
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))
