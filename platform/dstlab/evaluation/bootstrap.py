"""Error bars and paired tests, by resampling blocks of rows.

Errors in Dst persist for weeks, so treating hours as independent would make intervals several
times too narrow. A block is a whole event, or else one solar rotation.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr, stdtrit

from dstlab.table.periods import Period, place_among

BLOCK_HOURS = 27 * 24
MIN_BLOCKS = 8
_RESAMPLES = 2000

Interval = tuple[float, float]
_Array = NDArray[np.float64]
_Labels = NDArray[np.intp]


@dataclass(frozen=True)
class Difference:
    """A model's RMSE minus a rival's, on the same hours. Below 0, the model is better.

    `p_value` is two-sided. It and the 95 % `interval` are None for too short a period.
    Where several periods are scored, `period_mean` is the same for the mean of their RMSEs.
    """

    model: str
    rival: str
    rmse_difference: float
    interval: Interval | None
    p_value: float | None
    period_mean: "Difference | None" = None


def intervals(
    times: pd.DatetimeIndex,
    observed: ArrayLike,
    predicted: ArrayLike,
    periods: Sequence[Period] = (),
) -> dict[str, Interval]:
    """95 % intervals, by the score's name. There are none if the hours span too few blocks."""
    y, p = np.asarray(observed, float), np.asarray(predicted, float)
    error = p - y
    counts, *sums = _block_sums(
        _blocks(times, periods), [error, np.abs(error), error**2, y, p, y * y, p * p, y * p]
    )
    if len(counts) < MIN_BLOCKS:
        return {}
    bias, mae, mse, y, p, yy, pp, yp = _resampled_means(counts, sums)
    with np.errstate(divide="ignore", invalid="ignore"):
        draws = {
            "rmse": np.sqrt(mse),
            "mae": mae,
            "bias": bias,
            "corr": (yp - y * p) / np.sqrt((yy - y * y) * (pp - p * p)),
            "efficiency": 1 - mse / (yy - y * y),
        }
    return {name: _middle(d, len(counts)) for name, d in draws.items() if np.isfinite(d).all()}


def paired_test(
    times: pd.DatetimeIndex, errors: dict[str, ArrayLike], periods: Sequence[Period] = ()
) -> Difference:
    """Compare the first of two models with the second, block by block."""
    (model, first), (rival, second) = (
        (name, np.square(e, dtype=float)) for name, e in errors.items()
    )
    difference = float(np.sqrt(first.mean()) - np.sqrt(second.mean()))
    counts, *sums = _block_sums(_blocks(times, periods), [first, second])
    by_period = _test_of_periods(model, rival, place_among(times, periods), [first, second])
    if len(counts) < MIN_BLOCKS:
        return Difference(model, rival, difference, None, None, by_period)
    ours, theirs = np.sqrt(_resampled_means(counts, sums))
    interval, p_value = _middle(ours - theirs, len(counts)), _p_value(sums[0] - sums[1])
    return Difference(model, rival, difference, interval, p_value, by_period)


def _test_of_periods(
    model: str, rival: str, places: _Labels, squares: list[_Array]
) -> Difference | None:
    counts, *sums = _block_sums(places[places >= 0], [each[places >= 0] for each in squares])
    if len(counts) < 2:
        return None
    gains = np.sqrt(sums[0] / counts) - np.sqrt(sums[1] / counts)
    if len(gains) < MIN_BLOCKS:
        return Difference(model, rival, float(gains.mean()), None, None)
    (means,) = _resampled_means(np.ones(len(gains)), [gains])
    return Difference(
        model, rival, float(gains.mean()), _middle(means, len(gains)), _p_value(gains)
    )


def _p_value(gains: _Array) -> float:
    """If neither model is better, each block's gain could as well have had the other sign."""
    flipped = np.random.default_rng(0).choice([-1, 1], (_RESAMPLES, len(gains))) @ gains
    as_large = np.sum(np.abs(flipped) >= abs(gains.sum()) * (1 - 1e-12))
    return float((as_large + 1) / (_RESAMPLES + 1))


def _blocks(times: pd.DatetimeIndex, periods: Sequence[Period]) -> _Labels:
    events = place_among(times, [period for period in periods if period.is_event])
    rotations = (times - times.min()) // pd.Timedelta(hours=BLOCK_HOURS)
    return np.where(events < 0, rotations, -1 - events)


def _block_sums(labels: _Labels, series: list[_Array]) -> list[_Array]:
    """Each block's count of rows, and then its sum of each series."""
    _, block = np.unique(labels, return_inverse=True)
    return [np.bincount(block, values).astype(float) for values in [np.ones(len(block)), *series]]


def _resampled_means(counts: _Array, sums: list[_Array]) -> _Array:
    """Each series' mean in each resample. Seeded, so that the same hours give the same answer."""
    equal = np.full(len(counts), 1 / len(counts))
    drawn = np.random.default_rng(0).multinomial(len(counts), equal, _RESAMPLES).T
    return (np.array(sums) @ drawn) / (counts @ drawn)


def _middle(draws: _Array, blocks: int) -> Interval:
    """Plain percentiles are too narrow for few blocks, so the tails are those of Student's t."""
    tail = ndtr(np.sqrt(blocks / (blocks - 1)) * stdtrit(blocks - 1, 0.025))
    low, high = np.quantile(draws, [tail, 1 - tail])
    return float(low), float(high)
