"""What every model offers, and the table of predictions that is made from it."""

import logging
from dataclasses import dataclass
from typing import Literal, Protocol, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dstlab.data.columns import SIMULATED
from dstlab.data.features import Features, Task, build_features, report_gaps
from dstlab.data.periods import Period, within
from dstlab.data.sequences import Rows
from dstlab.data.table import is_simulated
from dstlab.data.targets import with_target
from dstlab.errors import InputError, suggest
from dstlab.forecasting.distribution import (
    INTERVALS,
    STORM_LEVELS_NT,
    half_width,
    probability_below,
)

_log = logging.getLogger(__name__)

Uncertainty = Literal["calibrated", "ensemble", "dropout"]


@dataclass(frozen=True)
class Estimate:
    """A value for each hour asked for, with its standard deviation if the model has one."""

    mean: NDArray[np.float64]
    std: NDArray[np.float64] | None = None


class Model(Protocol):
    """Anything that `predict` and `evaluate` can run."""

    @property
    def name(self) -> str: ...

    @property
    def task(self) -> Task: ...

    @property
    def inputs(self) -> tuple[str, ...]: ...

    @property
    def warm_up_hours(self) -> int:
        """The history after which a value no longer depends on where the data begin."""

    @property
    def seen(self) -> tuple[Period, ...]:
        """The periods that it was trained or chosen on."""

    @property
    def simulated(self) -> bool:
        """Whether it learnt from simulated data."""

    def estimate(self, features: Features, rows: Rows, uncertainty: Uncertainty) -> Estimate: ...


def forecast(
    model: Model, table: pd.DataFrame, period: Period, uncertainty: Uncertainty
) -> pd.DataFrame:
    """A row for each hour of the period that the table reaches, indexed by the hour predicted.

    Hours in gaps past the limit have no value. `filled` marks hours with a filled input, and
    `warm_up` those whose history is cut short by such a gap or by the start of the data.
    """
    if uncertainty not in get_args(Uncertainty):
        advice = suggest(uncertainty, get_args(Uncertainty))
        raise InputError(f'The uncertainty cannot be "{uncertainty}". {advice}')
    if model.task.target in model.inputs:
        table = with_target(table, model.task.target)
    features = build_features(table, model.inputs, model.task)
    times, target = features.times, model.task.target
    wanted = within(times, [period])
    if not wanted.any():
        raise InputError(
            "The period asked for lies outside the data, which allow predictions from "
            f"{times[0]:%Y-%m-%d %H:%M} to {times[-1]:%Y-%m-%d %H:%M}."
        )
    rows = np.flatnonzero(wanted & features.usable)
    if not len(rows):
        raise InputError("No hour of the period asked for has the inputs that the model needs.")

    values = _columns(model.estimate(features, rows, uncertainty), target)
    result = pd.DataFrame(values, index=times[rows]).reindex(times[wanted])
    hours = np.arange(len(times))
    last_break = np.maximum.accumulate(np.where(features.usable, -1, hours))
    result["filled"] = features.filled[wanted]
    result["warm_up"] = (features.usable & (hours - last_break < model.warm_up_hours))[wanted]
    if model.simulated or is_simulated(table):
        result[SIMULATED] = 1
    return result


def _columns(estimate: Estimate, target: str) -> dict[str, NDArray[np.float64]]:
    mean = estimate.mean
    std = np.full(len(mean), np.nan) if estimate.std is None else estimate.std
    columns = {f"{target}_pred": mean, f"{target}_std": std}
    for percent in INTERVALS:
        columns[f"{target}_low_{percent}"] = mean - half_width(percent) * std
        columns[f"{target}_high_{percent}"] = mean + half_width(percent) * std
    if target == "dst":
        columns |= {f"p_below_{-k}": probability_below(k, mean, std) for k in STORM_LEVELS_NT}
    return columns


def report_caveats(model: Model, predictions: pd.DataFrame) -> None:
    """Tell the user what `forecast` has marked."""
    usable = predictions[f"{model.task.target}_pred"].notna().to_numpy()
    report_gaps(usable, predictions["filled"].to_numpy(), model.task, model.name)
    if short := predictions["warm_up"].sum():
        _log.warning(
            f"{short:,} hours have less than the {model.warm_up_hours} h of history that "
            f"{model.name} needs, so they are less accurate. Earlier data would mend that."
        )
    if SIMULATED in predictions:
        _log.warning("The data, or those that %s learnt from, are simulated.", model.name)
