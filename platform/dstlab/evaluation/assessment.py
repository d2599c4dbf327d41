"""Score a model on a table that has the target."""

import logging

import pandas as pd

from dstlab.data.columns import SIMULATED
from dstlab.data.features import require_column
from dstlab.data.periods import Period, within
from dstlab.errors import InputError
from dstlab.evaluation.scores import Scores, score
from dstlab.forecasting.model import Model, forecast

_log = logging.getLogger(__name__)


class Evaluation(Scores):
    """`seen_hours` of the hours scored lie in periods that the model was trained or chosen on."""

    model: str
    target: str
    simulated: bool
    seen_hours: int
    coverage_95: float | None = None


def assess(model: Model, table: pd.DataFrame, period: Period) -> Evaluation:
    target = model.task.target
    require_column(table, target, "scoring")
    hours = (
        forecast(model, table, period).join(table[target]).dropna(subset=[target, f"{target}_pred"])
    )
    if hours.empty:
        raise InputError(f'No hour of the period has both a prediction and an observed "{target}".')
    if seen := int(within(pd.DatetimeIndex(hours.index), model.seen).sum()):
        _log.warning(
            f"{model.name} was trained or chosen on {seen:,} of these {len(hours):,} hours, "
            "so its scores are too good."
        )
    error, std = hours[f"{target}_pred"] - hours[target], hours[f"{target}_std"]
    return Evaluation(
        **score(hours[target], hours[f"{target}_pred"]).model_dump(),
        model=model.name,
        target=target,
        simulated=SIMULATED in hours,
        seen_hours=seen,
        coverage_95=(error.abs() <= 1.96 * std).mean() if std.notna().all() else None,
    )
