"""What a report is made from."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from dstlab.evaluation.assessment import Comparison
from dstlab.evaluation.scores import Scores
from dstlab.forecasting.ensemble import Ensemble
from dstlab.training.results import Epoch


@dataclass(frozen=True)
class Entry:
    """A trial. Only a complete one has the last three fields."""

    number: int
    state: str
    params: dict[str, Any]
    fold_val_rmse: tuple[float, ...]
    fit_seconds: float
    train_rmse: float | None
    val_rmse: float | None
    test: Scores | None


@dataclass(frozen=True)
class Findings:
    """All that concerns test hours comes from each fold's best model, on the hours that it tests.

    Attributes:
        trials: By rank.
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
