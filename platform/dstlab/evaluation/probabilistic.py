"""Whether a model's stated doubt is right."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dstlab.data.table.periods import HOUR
from dstlab.data.table.steps import hours_in
from dstlab.data.table.targets import Side, Target, beyond
from dstlab.evaluation.scores import Basis
from dstlab.model.distribution import Distribution

_Series = NDArray[np.float64]

_PERCENTS = (10, 20, 30, 40, 50, 60, 68, 80, 90, 95, 99)


@dataclass(frozen=True)
class Reliability:
    """For a group of hours.

    Attributes:
        coverage: For each central interval, in percent, the share of observations that it held.
        crps: The continuous ranked probability score, in the target's unit. Lower is better.
        pit: The share of observations in each tenth of their forecast's distribution, lowest
            first. An honest forecast has 0.1 in each.
    """

    hours: float
    coverage: dict[int, float]
    crps: float | None
    mean_std: float | None
    pit: tuple[float, ...] = ()


@dataclass(frozen=True)
class Odds:
    """The hours in one tenth of the probability scale: what was stated, and how often it came."""

    hours: float
    stated: float
    observed: float


@dataclass(frozen=True)
class Coverage:
    """The shares of a group of hours that the 68 % and the 95 % intervals held."""

    hours: float
    within_68: float | None
    within_95: float | None


@dataclass(frozen=True)
class StormScores:
    """Proper scores for passing a level. They judge all hours, so hedging cannot improve them.

    Attributes:
        crps: The threshold-weighted CRPS, for which all values short of the level are alike.
        brier: The mean squared error of the probability.
        brier_skill: 1 - that over the Brier score of always stating these hours' own frequency.
    """

    crps: float
    brier: float
    brier_skill: float | None


def groups_of(values: _Series, target: Target) -> dict[str, NDArray[np.bool_]]:
    """All hours, and those whose value is "quiet", in a "storm" and in an "intense" one."""
    groups = {"all": np.ones(len(values), bool)}
    if levels := target.levels:
        storm, intense = (target.beyond(values, each) for each in (levels.storm, levels.intense))
        groups |= {"quiet": ~storm, "storm": storm, "intense": intense}
    return groups


def coverage_by_forecast(
    observed: _Series, forecast: Distribution, basis: Basis
) -> dict[str, Coverage]:
    def coverage(group: NDArray[np.bool_]) -> Coverage:
        some, truth = forecast[group], observed[group]
        held = (some.coverage(truth, percent) if len(truth) else None for percent in (68, 95))
        return Coverage(basis.hours(len(truth)), *held)

    return {name: coverage(group) for name, group in groups_of(forecast.mean, basis.target).items()}


def storm_scores(observed: _Series, forecast: Distribution, level: int, side: Side) -> StormScores:
    stated, came = forecast.probability(side, level), beyond(observed, level, side)
    brier, chance = float(np.mean((stated - came) ** 2)), float(came.var())
    crps = float(forecast.crps_beyond(observed, side, level).mean())
    return StormScores(crps, brier, 1 - brier / chance if chance else None)


def reliability(
    observed: _Series, forecast: Distribution, step: pd.Timedelta = HOUR
) -> Reliability:
    if not len(observed):
        return Reliability(0, {}, None, None)
    coverage = {percent: forecast.coverage(observed, percent) for percent in _PERCENTS}
    crps = float(forecast.crps(observed).mean())
    pit = np.histogram(forecast.probability("below", observed), 10, (0, 1))[0] / len(observed)
    return Reliability(
        hours_in(len(observed), step),
        coverage,
        crps,
        float(forecast.std.mean()),
        tuple(pit.tolist()),
    )


def storm_odds(
    observed: _Series, forecast: Distribution, level: int, basis: Basis
) -> tuple[Odds, ...]:
    """The reliability diagram of the probability of passing `level`."""
    side = basis.target.side
    stated, came = forecast.probability(side, level), beyond(observed, level, side)
    tenth = np.minimum(10 * stated, 9).astype(int)
    groups = (tenth == k for k in np.unique(tenth))
    return tuple(
        Odds(basis.hours(g.sum()), float(stated[g].mean()), float(came[g].mean())) for g in groups
    )
