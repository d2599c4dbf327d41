"""Follow a fold model's error against observed values, and carry it forward to each lead."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dstlab.data.features.gaps import delayed
from dstlab.data.features.task import Task
from dstlab.model.runs import Runs, Series
from dstlab.model.stages.stage import Adjustment, FoldForecast, Stage

if TYPE_CHECKING:
    from dstlab.model.building import FittingData
    from dstlab.model.stages.kalman import StateSpace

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


class CorrectionStage(Stage):
    """The error at the shortest lead, as the sum of parts that fade at their own pace.

    A baseline drifts for months, and waves of 24 and 12 hours change over weeks. The other three
    are stirred by the wind's `activity`: one lasts for `lasting_hours`, a fast one is of second
    order with the roots `fast`, and one is white noise.

    Attributes:
        usual, activity: The centre for `Runs.signs`, and a weight for each.
        variances: What each part gains in a row, at usual activity, in the order above.
    """

    kind = "correction"
    setting = "correction"
    observed_hours = 8760  # after which even the baseline is forgotten

    usual: float
    activity: tuple[float, ...]
    lasting_hours: float
    fast: tuple[float, ...]
    variances: tuple[float, ...]

    @classmethod
    def fit(cls, data: "FittingData") -> dict[int, "CorrectionStage"]:
        return {fold: cls._most_likely(data.validation(fold)) for fold in data.ensemble.folds}

    @classmethod
    def _most_likely(cls, forecast: FoldForecast) -> "CorrectionStage":
        """Fit one fold's errors at the shortest lead, by maximum likelihood."""
        from scipy.optimize import minimize

        task, observed, breaks = forecast.task, forecast.observed, forecast.breaks
        runs = forecast.runs[task.lead]
        usual = float(np.nanmedian(runs.mean))
        errors, signs = _aligned(runs, usual, observed, task)
        seen = ~np.isnan(errors)
        sizes, square = signs[:, seen].mean(axis=1), np.mean(errors[seen] ** 2) + 1e-12
        # However steady these years' baseline was, it must be free to sit elsewhere in others.
        least_drift = 0.25 * square * 2 / task.rows(_BASELINE_HOURS)
        units = np.array([least_drift, *square * np.array([2e-4, 0.01, 0.1, 1e-3])])

        def at(point: Series) -> CorrectionStage:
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

    def apply(self, forecast: FoldForecast) -> FoldForecast:
        """Adjust each lead by the values that were observed `lag` hours or more before issue.

        The filter forgets all that it has seen at the start of each stretch.
        """
        task, observed, lag = forecast.task, forecast.observed, forecast.lag
        if lag is None:
            return forecast
        runs, leads = forecast.runs[task.lead], tuple(forecast.runs)
        stretches = np.split(np.arange(len(observed)), forecast.breaks)
        pieces = [self._follow(runs[s], observed[s], task, leads, lag) for s in stretches]
        shift, ignorance, unrest = map(np.concatenate, zip(*pieces, strict=True))
        adjustments = {
            lead: Adjustment(shift[:, k], ignorance[:, k], unrest) for k, lead in enumerate(leads)
        }
        # Without a lead or a lag, the filter gives the observed value too, but for rounding.
        known = {0: observed} if lag == 0 else {}
        return dataclasses.replace(forecast, adjustments=adjustments, known=known)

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

        from dstlab.model.stages.kalman import StateSpace  # Numba takes a while to import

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
