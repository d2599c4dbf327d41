"""Whether a model's stated doubt is right."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from dstlab.forecasting.distribution import half_width, probability_below

_Series = NDArray[np.float64]

_PERCENTS = (10, 20, 30, 40, 50, 60, 68, 80, 90, 95, 99)


@dataclass(frozen=True)
class Reliability:
    """For a group of hours.

    Attributes:
        coverage: For each central interval, in percent, the share of observations that it held.
        crps: The continuous ranked probability score, in the target's unit. Lower is better.
    """

    hours: int
    coverage: dict[int, float]
    crps: float | None
    mean_std: float | None


@dataclass(frozen=True)
class Odds:
    """The hours in one tenth of the probability scale: what was stated, and how often it came."""

    hours: int
    stated: float
    observed: float


def reliability(observed: _Series, mean: _Series, std: _Series) -> Reliability:
    if not len(observed):
        return Reliability(0, {}, None, None)
    std = np.maximum(std, 1e-12)
    z = (observed - mean) / std
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    crps = std * (z * (2 * ndtr(z) - 1) + 2 * density - 1 / np.sqrt(np.pi))
    coverage = {percent: float(np.mean(np.abs(z) <= half_width(percent))) for percent in _PERCENTS}
    return Reliability(len(z), coverage, float(crps.mean()), float(std.mean()))


def storm_odds(observed: _Series, mean: _Series, std: _Series, level: int) -> tuple[Odds, ...]:
    """The reliability diagram of the probability of falling below `level`."""
    stated = probability_below(level, mean, std)
    tenth = np.minimum(10 * stated, 9).astype(int)
    groups = (tenth == k for k in np.unique(tenth))
    return tuple(
        Odds(int(group.sum()), float(stated[group].mean()), float(np.mean(observed[group] < level)))
        for group in groups
    )
