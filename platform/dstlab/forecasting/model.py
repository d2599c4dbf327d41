"""What every model offers, and the table of predictions that is made from it."""

import logging
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dstlab.data.columns import SIMULATED
from dstlab.data.features import Features, Task, build_features, report_gaps
from dstlab.data.periods import Period, within
from dstlab.data.sequences import Rows
from dstlab.data.table import is_simulated
from dstlab.errors import InputError

_log = logging.getLogger(__name__)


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

    def estimate(self, features: Features, rows: Rows) -> Estimate: ...


def forecast(model: Model, table: pd.DataFrame, period: Period) -> pd.DataFrame:
    """A row for each hour of the period that the table reaches, indexed by the hour predicted.

    Hours in gaps past the limit have no value. `filled` marks hours with a filled input, and
    `warm_up` those whose history is cut short by such a gap or by the start of the data.
    """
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
    report_gaps(features.usable[wanted], features.filled[wanted], model.task)

    estimate = model.estimate(features, rows)
    values = {f"{target}_pred": estimate.mean}
    values[f"{target}_std"] = np.full(len(rows), np.nan) if estimate.std is None else estimate.std
    result = pd.DataFrame(values, index=times[rows]).reindex(times[wanted])

    hours = np.arange(len(times))
    last_break = np.maximum.accumulate(np.where(features.usable, -1, hours))
    result["filled"] = features.filled[wanted]
    result["warm_up"] = (features.usable & (hours - last_break < model.warm_up_hours))[wanted]
    if short := result["warm_up"].sum():
        _log.warning(
            f"{short:,} hours have less than the {model.warm_up_hours} h of history that "
            f"{model.name} needs, so they are less accurate. Earlier data would mend that."
        )
    if model.simulated or is_simulated(table):
        result[SIMULATED] = 1
        _log.warning(
            "The %s simulated.", "model's training data were" if model.simulated else "data are"
        )
    return result
