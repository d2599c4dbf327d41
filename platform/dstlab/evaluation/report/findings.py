"""What a report is made from."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from dstlab.evaluation.assessment import Comparison
from dstlab.evaluation.scores import Scores
from dstlab.forecasting.ensemble import Ensemble
from dstlab.training.results import Epoch


@dataclass(frozen=True)
class Look:
    """A trial's validation scores at one rung, and what the sweep had spent by then."""

    objective: float
    val_rmse: float
    storm_rmse: float | None
    core_minutes: float


@dataclass(frozen=True)
class Entry:
    """A trial. Only a complete one has the last two fields.

    Attributes:
        reached: The last rung that it ran, and `val_rmse` its score there.
        looks: By rung. Without a budget, only complete trials have one.
        estimate: Its objective, on the scale of the complete trials.
    """

    number: int
    state: str
    params: dict[str, Any]
    fit_seconds: float
    reached: int | None
    val_rmse: float | None
    looks: dict[int, Look]
    estimate: float | None
    train_rmse: float | None
    test: Scores | None


@dataclass(frozen=True)
class Findings:
    """All that concerns test hours comes from each fold's best model, on the hours that it tests.

    Attributes:
        trials: By rank.
        rungs: Under a budget, the effort of each in words.
        storm_hours: Which the objective takes them to be, in words.
        shipped: The validation RMSE of the fold models, on all hours and on storm hours.
        input_importance: See `permutation.input_importance`. None if there is only one input.
        curves: Those of the fits in each fold's best model.
        by_lead: The test hours, with the columns of `Assembly.hours`.
        series: The target at every hour of the table.
        own: The scores of the test hours, at the longest lead as in all that follow.
        beside_baselines: The same beside the baselines, on the hours that they can predict too.
        untouched: The scores of the `untouched_folds`, whose test hours validate no fold.
        provenance: Names and values that say where the numbers came from.
    """

    name: str
    state: str
    searched: tuple[str, ...]
    trials: tuple[Entry, ...]
    rungs: dict[int, str]
    storm_hours: str
    shipped: tuple[float, float] | None
    setting_importance: dict[str, float]
    input_importance: pd.DataFrame | None
    warnings: tuple[str, ...]
    ensemble: Ensemble
    curves: dict[int, list[tuple[Epoch, ...]]]
    by_lead: dict[int, pd.DataFrame]
    series: "pd.Series[float]"
    own: Comparison
    beside_baselines: Comparison
    untouched_folds: tuple[int, ...]
    untouched: Comparison | None
    provenance: dict[str, str]

    @property
    def hours(self) -> pd.DataFrame:
        return self.by_lead[max(self.by_lead)]

    @property
    def target(self) -> str:
        return self.ensemble.task.target
