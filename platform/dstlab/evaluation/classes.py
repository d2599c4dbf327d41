"""The three classes of activity of Gruet et al. (2018), and how well probabilities tell them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dstlab.data.table.periods import HOUR
from dstlab.evaluation.scores import Basis
from dstlab.model.distribution import Distribution

THRESHOLDS_PERCENT = range(10, 100, 10)

_Series = NDArray[np.float64]


@dataclass(frozen=True)
class RocPoint:
    """The true and false positive rates, if a probability of `percent` or more is an alarm."""

    percent: int
    tpr: float
    fpr: float


@dataclass(frozen=True)
class Roc:
    """`expected_hours` is the sum of the stated probabilities. A class that never or always
    happened has no `points`."""

    hours: float
    expected_hours: float
    points: tuple[RocPoint, ...]

    @property
    def best(self) -> RocPoint | None:
        """The point nearest to a perfect forecast."""
        return min(self.points, key=lambda p: math.hypot(p.fpr, 1 - p.tpr), default=None)


def class_rocs(observed: _Series, forecast: Distribution, basis: Basis) -> dict[str, Roc]:
    """For quiet hours, storm hours and extreme ones."""
    target = basis.target
    (storm, _, extreme), end = target.odds_levels, target.sign * math.inf
    classes = {
        f"{'above' if end < 0 else 'below'} {target.amount(storm)}": (storm, -end),
        f"from {min(storm, extreme)} to {target.amount(max(storm, extreme))}": (storm, extreme),
        target.past(extreme): (extreme, end),
    }
    rocs = {}
    for name, ends in classes.items():
        low, high = sorted(ends)
        stated = forecast.probability("below", high) - forecast.probability("below", low)
        happened = (low <= observed) & (observed < high)
        points = []
        for percent in THRESHOLDS_PERCENT if 0 < happened.sum() < len(observed) else ():
            alarm = stated >= percent / 100
            points.append(RocPoint(percent, alarm[happened].mean(), alarm[~happened].mean()))
        expected = float(stated.sum()) * (basis.step / HOUR)
        rocs[name] = Roc(basis.hours(happened.sum()), expected, tuple(points))
    return rocs
