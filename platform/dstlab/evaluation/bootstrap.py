"""Error bars and paired tests, by resampling blocks of hours.

Errors in Dst persist for weeks, so treating hours as independent would make intervals several
times too narrow. A block is one solar rotation.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

BLOCK_HOURS = 27 * 24
MIN_BLOCKS = 8
_RESAMPLES = 2000

Interval = tuple[float, float]


@dataclass(frozen=True)
class Difference:
    """A model's RMSE minus a rival's, on the same hours. Below 0, the model is better.

    `p_value` is two-sided. It and the 95 % `interval` are None for too short a period.
    """

    model: str
    rival: str
    rmse_difference: float
    interval: Interval | None
    p_value: float | None


def intervals(
    times: pd.DatetimeIndex, observed: ArrayLike, predicted: ArrayLike
) -> dict[str, Interval]:
    """95 % intervals, by the score's name. There are none if the hours span too few blocks."""
    y, p = np.asarray(observed, float), np.asarray(predicted, float)
    error = p - y
    means = _resample(times, [error, np.abs(error), error**2, y, p, y * y, p * p, y * p])
    if means is None:
        return {}
    bias, mae, mse, y, p, yy, pp, yp = means
    with np.errstate(divide="ignore", invalid="ignore"):
        draws = {
            "rmse": np.sqrt(mse),
            "mae": mae,
            "bias": bias,
            "corr": (yp - y * p) / np.sqrt((yy - y * y) * (pp - p * p)),
            "efficiency": 1 - mse / (yy - y * y),
        }
    return {name: _middle(values) for name, values in draws.items() if np.isfinite(values).all()}


def paired_test(times: pd.DatetimeIndex, errors: dict[str, ArrayLike]) -> Difference:
    """Compare the first of two models with the second, resampling the same blocks for both."""
    (model, first), (rival, second) = (
        (name, np.square(e, dtype=float)) for name, e in errors.items()
    )
    difference = float(np.sqrt(first.mean()) - np.sqrt(second.mean()))
    means = _resample(times, [first, second])
    if means is None:
        return Difference(model, rival, difference, None, None)
    draws = np.sqrt(means[0]) - np.sqrt(means[1])
    against = min((draws >= 0).sum(), (draws <= 0).sum())
    p_value = min(1.0, float(2 * (against + 1) / (_RESAMPLES + 1)))
    return Difference(model, rival, difference, _middle(draws), p_value)


def _resample(
    times: pd.DatetimeIndex, series: list[NDArray[np.float64]]
) -> NDArray[np.float64] | None:
    """Each series' mean in each resample. Seeded, so that the same hours give the same answer."""
    hours = (times - times.min()) // pd.Timedelta(hours=BLOCK_HOURS)
    blocks, block = np.unique(hours, return_inverse=True)
    if len(blocks) < MIN_BLOCKS:
        return None
    sums = np.array([np.bincount(block, values) for values in series])
    equal = np.full(len(blocks), 1 / len(blocks))
    drawn = np.random.default_rng(0).multinomial(len(blocks), equal, _RESAMPLES).T
    return (sums @ drawn) / (np.bincount(block) @ drawn)


def _middle(draws: NDArray[np.float64]) -> Interval:
    low, high = np.percentile(draws, [2.5, 97.5])
    return float(low), float(high)
