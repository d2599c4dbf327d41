"""Choose among models by their errors on validation hours."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field


class Objective(BaseModel):
    """RMSE, in which an hour observed below `storm_level` counts `storm_weight` times."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    storm_weight: float = Field(1.0, ge=1, strict=True)
    storm_level: float = Field(-100.0, strict=True)

    def of(self, observed: ArrayLike, predicted: ArrayLike) -> float:
        truth = np.asarray(observed, float)
        weights = np.where(truth < self.storm_level, self.storm_weight, 1)
        return float(np.sqrt(np.average((predicted - truth) ** 2, weights=weights)))


def shortlist(scores: Mapping[int, float], count: int) -> list[int]:
    """The candidates worth trying in an ensemble of `count`, best first."""
    ranked = sorted(scores, key=lambda key: (scores[key], key))
    return ranked[: 4 * count if count > 1 else 1]


def best_team(
    observed: ArrayLike,
    candidates: Mapping[int, NDArray[np.float64]],
    count: int,
    objective: Objective,
) -> tuple[int, ...]:
    """The first candidate, and then `count - 1` times the one that most improves their mean.

    This favours candidates that are unlike those already chosen, over those that are next best.
    """
    first, *others = candidates
    team, total = [first], candidates[first]
    while others and len(team) < count:
        means = {
            k: objective.of(observed, (total + candidates[k]) / (len(team) + 1)) for k in others
        }
        team.append(min(others, key=means.__getitem__))
        others.remove(team[-1])
        total = total + candidates[team[-1]]
    return tuple(team)
