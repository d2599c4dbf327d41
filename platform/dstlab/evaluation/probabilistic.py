"""Whether a model's stated doubt is right."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dstlab.data.table.periods import HOUR
from dstlab.data.table.steps import hours_in
from dstlab.data.table.targets import Side, Target, beyond
from dstlab.display import Result
from dstlab.evaluation.scores import Basis
from dstlab.model.distribution import Distribution

_Series = NDArray[np.float64]

_PERCENTS = (10, 20, 30, 40, 50, 60, 68, 80, 90, 95, 99)


@dataclass(frozen=True, repr=False)
class Reliability(Result):
    """How well a model's intervals held in one group of hours.

    Attributes:
        hours: The number of hours in the group.
        coverage: For each of eleven central intervals, by its percentage, the fraction of observed
            values that it held.
        crps: The continuous ranked probability score, in the unit of the target. Lower is better.
        mean_std: The mean standard deviation that the model stated.
        pit: The fraction of observed values in each tenth of the forecast distribution, from the
            lowest. A calibrated forecast has 0.1 in each.

    Examples:
        >>> result = dstlab.evaluate("pretrained", dstlab.simulate(2001, 2001))
        >>> every = result.reliability_by_forecast["all"]
        >>> every.coverage[68] < every.coverage[95]
        True
    """

    hours: float
    coverage: dict[int, float]
    crps: float | None
    mean_std: float | None
    pit: tuple[float, ...] = ()

    _brief: ClassVar[tuple[str, ...]] = ("hours", "crps", "mean_std")


@dataclass(frozen=True)
class Odds:
    """How often a storm came, in the hours whose stated probability lay in one tenth of the scale.

    Attributes:
        hours: The number of such hours.
        stated: The mean of the stated probabilities.
        observed: The fraction of those hours in which the level was passed.

    Examples:
        >>> result = dstlab.evaluate("pretrained", dstlab.simulate(2001, 2001))
        >>> result.storm_odds[-50][0].stated < 0.1
        True
    """

    hours: float
    stated: float
    observed: float


@dataclass(frozen=True)
class Coverage:
    """How often the two main intervals held, in one group of hours.

    Attributes:
        hours: The number of hours in the group.
        within_68: The fraction of observed values within the 68 % interval.
        within_95: The fraction within the 95 % interval.

    Examples:
        >>> result = dstlab.evaluate("operational", dstlab.simulate(2001, 2001))
        >>> result.coverage_by_lead[6]["all"].within_95 > 0.9
        True
    """

    hours: float
    within_68: float | None
    within_95: float | None


@dataclass(frozen=True)
class StormScores:
    """Scores for the probability of passing one storm level. They use all hours, calm ones too.

    Attributes:
        crps: The threshold-weighted continuous ranked probability score, which treats all values
            short of the level as equal. Lower is better.
        brier: The Brier score, which is the mean squared error of the probability.
        brier_skill: 1 - `brier` / the Brier score of always stating the level's frequency in these
            hours.

    Examples:
        >>> result = dstlab.evaluate("pretrained", dstlab.simulate(2001, 2001))
        >>> result.storm_scores[-50].brier_skill > 0
        True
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
