"""Scores by the level of the target: error in bins, and skill at storm thresholds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dstlab.data.table.periods import HOUR
from dstlab.data.table.steps import hours_in
from dstlab.data.table.targets import Side, beyond
from dstlab.evaluation.scores import rms

_Series = NDArray[np.float64]


@dataclass(frozen=True)
class Bin:
    """The errors in the hours whose observed value lies in one range.

    Attributes:
        low: The lower end of the range, which is included.
        high: The upper end, which is not included.
        hours: The number of such hours.
        rmse: The RMSE in those hours.
        bias: The mean of predicted minus observed.
        percent: The RMSE as a percentage of the middle of the range.

    Examples:
        >>> result = dstlab.evaluate("ak2", dstlab.simulate(2001, 2001))
        >>> result.bins[0].high - result.bins[0].low
        50
    """

    low: int
    high: int
    hours: float
    rmse: float | None
    bias: float | None
    percent: float | None


@dataclass(frozen=True)
class Skill:
    """How well a model tells the rows beyond a storm level from the others.

    Attributes:
        threshold: The storm level.
        hits: The number of rows that were both observed and predicted beyond it.
        misses: The number that were observed beyond it, but not predicted.
        false_alarms: The number that were predicted beyond it, but not observed.
        correct_negatives: The number that were neither.
        pod: The probability of detection, hits / (hits + misses).
        pofd: The probability of false detection, false alarms / (false alarms + correct negatives).
        far: The false alarm ratio, false alarms / (hits + false alarms).
        heidke: Heidke's skill score, which is 1 for a perfect forecast and 0 for a random one.

    Examples:
        >>> result = dstlab.evaluate("ak2", dstlab.simulate(2001, 2001))
        >>> [each.threshold for each in result.thresholds]
        [-30, -50, -100, -200]
    """

    threshold: int
    hits: int
    misses: int
    false_alarms: int
    correct_negatives: int
    pod: float | None
    pofd: float | None
    far: float | None
    heidke: float | None


def error_by_bin(
    observed: _Series, predicted: _Series, width: int, step: pd.Timedelta = HOUR
) -> tuple[Bin, ...]:
    """Every bin from the lowest observation to the highest, empty ones too."""
    index, bins = (observed // width).astype(int), []
    for k in range(index.min(), index.max() + 1):
        low, error = k * width, (predicted - observed)[index == k]
        if len(error):
            percent = 100 * rms(error) / abs(low + width / 2)
            hours = hours_in(len(error), step)
            bins.append(Bin(low, low + width, hours, rms(error), float(error.mean()), percent))
        else:
            bins.append(Bin(low, low + width, 0, None, None, None))
    return tuple(bins)


def skill(observed: _Series, predicted: _Series, threshold: int, side: Side) -> Skill:
    outcome = 2 * beyond(observed, threshold, side) + beyond(predicted, threshold, side)
    quiet, false, missed, hit = np.bincount(outcome, minlength=4).tolist()
    chance = (hit + missed) * (missed + quiet) + (hit + false) * (false + quiet)
    return Skill(
        threshold,
        hits=hit,
        misses=missed,
        false_alarms=false,
        correct_negatives=quiet,
        pod=_ratio(hit, hit + missed),
        pofd=_ratio(false, false + quiet),
        far=_ratio(false, hit + false),
        heidke=_ratio(2 * (hit * quiet - missed * false), chance),
    )


def _ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None
