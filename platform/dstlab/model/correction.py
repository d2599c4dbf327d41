"""Follow a fold model's error against observed values, and carry it forward to each lead."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from dstlab.data.features.gaps import delayed
from dstlab.data.features.task import Task
from dstlab.model.runs import Runs, Series

if TYPE_CHECKING:
    from dstlab.model.kalman import StateSpace

MEMORY_HOURS = 8760  # of history, after which even the baseline is forgotten
_BASELINE_HOURS, _DAILY_HOURS = 2000, 300
# The week's unrest and the storm's: their hours, their powers, and the most that one hour counts.
_UNREST = ((150, 0.5, 16), (6, 0.25, 50))
_SEARCHED = (  # where a fit starts, and its bounds
    (np.log(40), 1, 6),  # the logarithm of lasting_hours
    (0.6, 0, 0.99),  # the roots
    (0.3, -0.5, 0.9),
    (0, 0, 3),  # the logarithms of the variances, in units of their first guesses
    *[(0, -7, 7)] * 4,
    *[(0, -4, 4)] * 5,  # those of each sign's share of the activity
)


class Adjustment(NamedTuple):
    """What observed values do to a forecast.

    Attributes:
        shift: Added to its mean.
        ignorance: 1 where nothing has been observed, and 0 where there is no more to learn.
        unrest: A factor on its variance, for how surprising the last hours and days have been.
    """

    shift: Series | float = 0.0
    ignorance: Series | float = 1.0
    unrest: Series | float = 1.0


class Correction(BaseModel):
    """The error at the shortest lead, as the sum of parts that fade at their own pace.

    A baseline drifts for months, and waves of 24 and 12 hours change over weeks. The other three
    are stirred by the wind's `activity`: one lasts for `lasting_hours`, a fast one is of second
    order with the roots `fast`, and one is white noise.

    Attributes:
        usual, activity: The centre for `Runs.signs`, and a weight for each.
        variances: What each part gains in a row, at usual activity, in the order above.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    usual: float
    activity: tuple[float, ...]
    lasting_hours: float
    fast: tuple[float, ...]
    variances: tuple[float, ...]

    @classmethod
    def fit(
        cls, runs: Runs, observed: Series, task: Task, breaks: Sequence[int] = ()
    ) -> "Correction":
        """By maximum likelihood. `runs` and `task` are those of the shortest lead."""
        from scipy.optimize import minimize

        usual = float(np.nanmedian(runs.mean))
        errors, signs = _aligned(runs, usual, observed, task)
        seen = ~np.isnan(errors)
        sizes, square = signs[:, seen].mean(axis=1), np.mean(errors[seen] ** 2) + 1e-12
        # However steady these years' baseline was, it must be free to sit elsewhere in others.
        least_drift = 0.25 * square * 2 / task.rows(_BASELINE_HOURS)
        units = np.array([least_drift, *square * np.array([2e-4, 0.01, 0.1, 1e-3])])

        def at(point: Series) -> Correction:
            log_hours, roots, log_variances, log_shares = np.split(point, [1, 3, 8])
            shares = np.exp(log_shares) * (sizes > 0)
            return cls(
                usual=usual,
                activity=tuple(shares / shares.sum() / (sizes + 1e-30)),
                lasting_hours=np.exp(log_hours[0]),
                fast=tuple(roots),
                variances=tuple(units * np.exp(log_variances)),
            )

        def cost(point: Series) -> float:
            correction = at(point)
            model, activity = correction._model(task), np.split(correction.activity @ signs, breaks)
            pieces = (each[:2] for each in map(model.follow, np.split(errors, breaks), activity))
            surprise, variance = map(np.concatenate, zip(*pieces, strict=True))
            return float(np.mean(np.log(variance[seen]) + surprise[seen] ** 2 / variance[seen]))

        start, *ends = zip(*_SEARCHED, strict=True)
        bounds = list(zip(*ends, strict=True))
        return at(minimize(cost, start, bounds=bounds, options={"ftol": 1e-4, "maxiter": 30}).x)

    def apply(
        self,
        runs: Runs,
        observed: Series,
        task: Task,
        leads: tuple[int, ...],
        lag: int,
        breaks: Sequence[int] = (),
    ) -> dict[int, Adjustment]:
        """For each of the `leads`, from the values observed `lag` hours or more before issue.

        It forgets all that it has seen at each of the rows in `breaks`.
        """
        stretches = np.split(np.arange(len(observed)), breaks)
        pieces = [self._follow(runs[s], observed[s], task, leads, lag) for s in stretches]
        shift, ignorance, unrest = map(np.concatenate, zip(*pieces, strict=True))
        return {
            lead: Adjustment(shift[:, k], ignorance[:, k], unrest) for k, lead in enumerate(leads)
        }

    def _follow(
        self, runs: Runs, observed: Series, task: Task, leads: tuple[int, ...], lag: int
    ) -> tuple[Series, Series, Series]:
        errors, signs = _aligned(runs, self.usual, observed, task)
        horizons = tuple(map(task.rows, leads))
        result = self._model(task).follow(errors, self.activity @ signs, horizons, task.rows(lag))
        ignorance = np.clip(1 - result.learnt / result.unknown, 0, 1)
        unrest = _unrest(result.surprise**2 / result.variance, task, task.rows(lag))
        return result.expected, ignorance, unrest

    def _model(self, task: Task) -> "StateSpace":
        from scipy.linalg import block_diag

        from dstlab.model.kalman import StateSpace  # Numba takes a while to import

        def kept(hours: float) -> float:
            return float(np.exp(-1 / (hours * task.rows(1))))

        def wave(hours: int) -> Series:
            angle = 2 * np.pi / task.rows(hours)
            cos, sin = np.cos(angle), np.sin(angle)
            return kept(_DAILY_HOURS) * np.array([[cos, sin], [-sin, cos]])

        (a, b), (drift, daily, lasting, fast, white) = self.fast, self.variances
        parts = kept(_BASELINE_HOURS), wave(24), wave(12), kept(self.lasting_hours)
        return StateSpace(
            transition=block_diag(*parts, [[a + b, -a * b], [1, 0]], 0),
            reading=np.array([1, 1, 0, 1, 0, 1, 1, 0, 1], float),
            steady=np.array([drift, daily, daily, daily / 2, daily / 2, 0, 0, 0, 0]),
            active=np.array([0, 0, 0, 0, 0, lasting, fast, 0, white]),
        )


def _aligned(runs: Runs, usual: float, observed: Series, task: Task) -> tuple[Series, Series]:
    """The errors and the signs of activity, by the time predicted."""
    lead = task.rows(task.lead)
    signs = np.array([delayed(sign, lead, 0) for sign in runs.signs(usual)])
    signs[0] = 1
    return observed - delayed(runs.mean, lead), signs


def _unrest(surprises: Series, task: Task, lag: int) -> Series:
    """From squared surprises, which are usually 1. So are those unseen, or within the lag."""
    usual_first = np.r_[1, np.where(np.isnan(surprises), 1, surprises)]
    unrest = np.ones(len(surprises))
    for hours, power, most in _UNREST:
        alpha = 1 / task.rows(hours)
        capped = pd.Series(np.minimum(usual_first, most))
        excess = capped.ewm(alpha=alpha, adjust=False).mean().to_numpy()[1:] - 1
        unrest *= (1 + delayed(excess, lag, 0) * (1 - alpha) ** lag) ** power
    return unrest
