"""Whether a model's stated doubt is right."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dstlab.forecasting.distribution import Normal
from dstlab.table.targets import Side, beyond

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


def reliability(observed: _Series, forecast: Normal) -> Reliability:
    if not len(observed):
        return Reliability(0, {}, None, None)
    coverage = {percent: forecast.coverage(observed, percent) for percent in _PERCENTS}
    crps = float(forecast.crps(observed).mean())
    return Reliability(len(observed), coverage, crps, float(forecast.std.mean()))


def storm_odds(observed: _Series, forecast: Normal, level: int, side: Side) -> tuple[Odds, ...]:
    """The reliability diagram of the probability of passing `level`."""
    stated, came = forecast.probability(side, level), beyond(observed, level, side)
    tenth = np.minimum(10 * stated, 9).astype(int)
    groups = (tenth == k for k in np.unique(tenth))
    return tuple(Odds(int(g.sum()), float(stated[g].mean()), float(came[g].mean())) for g in groups)
