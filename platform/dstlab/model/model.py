"""What every model offers."""

import contextlib
from dataclasses import dataclass
from typing import Any, Literal, Protocol, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dstlab.data.features.arrays import Features, Filling, Neutral, build_features
from dstlab.data.features.sequences import Rows
from dstlab.data.features.task import MAX_LEAD, Task
from dstlab.data.table.periods import Period
from dstlab.data.table.steps import with_margins
from dstlab.errors import InputError
from dstlab.model.distribution import Distribution
from dstlab.model.runs import Series

Uncertainty = Literal["calibrated", "ensemble", "dropout", "gp"]
DEFAULT_LAG = 1


@dataclass(frozen=True)
class Evidence:
    """What a model may go by, with a row for each time of issue.

    Attributes:
        observed: The target, or NaN. A correction reads it `lag` hours late, or never.
        history_hours: How long the inputs have been usable without a break.
        table_rows: Where the table's rows are. For a model that starts from a neutral state, others
            lie before each stretch.
    """

    features: Features
    observed: Series
    lag: int | None
    history_hours: Series
    table_rows: Rows

    @classmethod
    def of(
        cls,
        model: "Model",
        table: pd.DataFrame,
        lag: int | None,
        hidden: NDArray[np.bool_] | bool = False,
    ) -> "Evidence":
        """The inputs of `hidden` rows, of the result's, count as unknown."""
        task, name = model.task.at_lead(0), model.task.target.name
        margin = task.rows(model.warm_up_hours) if model.neutral else 0
        table, stretches = with_margins(table, margin, task.step)
        rows = np.arange(len(table))
        own = np.concatenate([rows[stretch][margin:] for stretch in stretches])
        filling = Filling(task, stretches, model.neutral, ~np.isin(rows, own) | hidden)
        with model.own_code():
            features = build_features(table, model.inputs, task, filling)
        last_break = np.maximum.accumulate(np.where(features.usable, -1, rows))
        observed = table.reindex(columns=[name])[name].to_numpy(float)
        return cls(features, observed, lag, (rows - last_break) / task.rows(1), own)


class _WithLeads(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def leads(self) -> tuple[int, ...]: ...

    def at_lead(self, lead: int) -> Any: ...


class Model(_WithLeads, Protocol):
    """Anything that `predict` and `evaluate` can run. Its `task` is that of its longest lead."""

    @property
    def task(self) -> Task: ...

    @property
    def inputs(self) -> tuple[str, ...]: ...

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of the table that its inputs read."""

    @property
    def warm_up_hours(self) -> int:
        """The history after which a value no longer depends on where the data begin."""

    @property
    def settled_hours(self) -> int:
        """The history after which it hardly does."""

    @property
    def neutral(self) -> Neutral: ...

    @property
    def corrected(self) -> bool:
        """Whether observed values of the target correct it."""

    @property
    def seen(self) -> tuple[Period, ...]:
        """The periods that it was trained or chosen on."""

    @property
    def simulated(self) -> bool:
        """Whether it learnt from simulated data."""

    @property
    def companion(self) -> "Companion | None": ...

    def at_lead(self, lead: int) -> "Model": ...

    def own_code(self) -> contextlib.AbstractContextManager[None]:
        """A block in which a user's inputs and cells are those that the model was trained with."""

    def beyond_training(self, features: Features) -> NDArray[np.bool_]:
        """The rows that inputs outside its training range still affect, as far as it knows."""

    def estimate(
        self, evidence: Evidence, rows: Rows, uncertainty: Uncertainty
    ) -> dict[int, Distribution]:
        """For each lead, as issued at the sorted `rows`, whose inputs are usable."""


@dataclass(frozen=True)
class Companion:
    """A model with fewer inputs, for gaps of more than `handover_hours` in the other's."""

    model: Model
    handover_hours: int


_Source = TypeVar("_Source", bound=_WithLeads)


def at_lead(model: _Source, lead: int | None) -> _Source:
    """The model for one of its leads, or else for all."""
    if lead is None:
        return model
    if lead not in model.leads:
        leads = ", ".join(map(str, model.leads))
        raise InputError(f"{model.name} has no lead of {lead} h. It has: {leads}.")
    return model.at_lead(lead)


def all_columns(model: Model) -> tuple[str, ...]:
    """The columns that a model or its companion reads."""
    others = model.companion.model.columns if model.companion else ()
    return tuple(dict.fromkeys((*model.columns, *others)))


def reads_target(model: Model) -> bool:
    """Whether it is among the inputs."""
    return model.task.target.name in model.columns


def known_lag(model: Model, lag: int | None) -> int | None:
    """The age of the newest observed value that it may read, if its correction has this `lag`."""
    lags = (
        model.task.target_lag if reads_target(model) else None,
        lag if model.corrected else None,
    )
    return min((hours for hours in lags if hours is not None), default=None)


def check_lag(written: object) -> int | None:
    """Hours, as a number or as text. None and "none" mean that no observed value ever comes."""
    text = str(written).strip().lower()
    if text == "none":
        return None
    if not (text.isascii() and text.isdecimal() and len(text) < 9 and int(text) <= MAX_LEAD):
        raise InputError(
            f'The target\'s lag must be whole hours from 0 to {MAX_LEAD}, or none, not "{written}".'
        )
    return int(text)
