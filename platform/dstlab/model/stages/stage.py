"""The interface that all stages share, and the forecast that they pass from one to the next."""

import abc
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from dstlab.data.features.arrays import Features
from dstlab.data.features.gaps import delayed
from dstlab.data.features.sequences import Rows
from dstlab.data.features.task import Task
from dstlab.model.distribution import Distribution
from dstlab.model.model import Uncertainty
from dstlab.model.runs import Runs, Series

if TYPE_CHECKING:
    from dstlab.model.building import FittingData


class Adjustment(NamedTuple):
    """What observed values do to a forecast.

    Attributes:
        shift: The amount that is added to the forecast's mean.
        ignorance: 1 where nothing has been observed, and 0 where there is no more to learn.
        unrest: A factor on the variance, for how surprising the last hours and days have been.
    """

    shift: Series | float = 0.0
    ignorance: Series | float = 1.0
    unrest: Series | float = 1.0


@dataclass(frozen=True)
class FoldForecast:
    """One fold's forecast on its way through the stages.

    Every array has a row for each time of issue, and every mapping has the lead as its key.

    Attributes:
        task: The task at the shortest lead in `runs`.
        runs: What the fold's networks predict.
        observed: The target at the time of issue, or NaN.
        lag: How many hours late observed values may be read. None means never.
        breaks: The rows at which a new stretch of data begins.
        inputs: The names of the inputs that the fold's networks read.
        features: A function that returns the inputs at every time of issue, with those before this
            forecast's first row, and the place among them of each of its rows.
        wanted: The rows for which a forecast is wanted. By default they are all that were run.
        history_hours: How long the inputs have been usable without a break.
        alone: False if this forecast will be averaged with those of other folds.
        widening: A factor on σ, for inputs that lie beyond the training range.
        adjustments: What stages have learnt from observed values.
        known: The answer itself where it has been observed already, and NaN elsewhere.
        distributions: The result. It is empty until a stage has added error bars.
        details: Further columns that a stage offers to the report.
    """

    task: Task
    runs: Mapping[int, Runs]
    observed: Series
    lag: int | None
    breaks: Sequence[int]
    inputs: Sequence[str]
    features: Callable[[], tuple[Features, Rows]]
    wanted: Rows | None = None
    history_hours: Series | float = np.inf
    alone: bool = True
    widening: Series | float = 1.0
    adjustments: Mapping[int, Adjustment] = field(default_factory=dict)
    known: Mapping[int, Series] = field(default_factory=dict)
    distributions: Mapping[int, Distribution] = field(default_factory=dict)
    details: Mapping[int, Mapping[str, Series]] = field(default_factory=dict)

    def adjustment(self, lead: int) -> Adjustment:
        return self.adjustments.get(lead, Adjustment())

    def latest_inputs(self, lead: int) -> tuple[Rows, NDArray[np.float32]]:
        """The rows that are wanted, and a matrix of the networks' inputs in those rows."""
        features, places = self.features()
        rows = self.wanted
        if rows is None:
            rows = np.flatnonzero(~np.isnan(self.runs[lead].mean))
        return rows, features.matrix(self.inputs)[places[rows]]

    def answers(self, lead: int) -> Series:
        """The observed value that each row tries to predict. Use it for fitting and scoring."""
        return delayed(self.observed, -self.task.rows(lead))

    def through(
        self, stages: Iterable["Stage"], uncertainty: Uncertainty = "calibrated"
    ) -> "FoldForecast":
        """Apply the stages in order, leaving out those for another kind of uncertainty."""
        forecast = self
        for stage in stages:
            if stage.uncertainty in (None, uncertainty):
                forecast = stage.apply(forecast)
        return forecast


class SavedStage(NamedTuple):
    """A stage's entry in model.json, and the content of any files that the entry names."""

    fields: dict[str, Any]
    files: dict[str, bytes]


class Stage(BaseModel, abc.ABC):
    """One step after the networks, fitted on the validation hours of one fold.

    A subclass declares its fitted parameters as pydantic fields, and defines `fit` and `apply`.
    It overrides `save` and `load` only if it has arrays that are too large for JSON.

    Attributes:
        kind: The stage's name in model.json.
        setting: The key of a spec that switches the stage on. Without one, it is always fitted.
        uncertainty: If this is set, the stage is applied only when that uncertainty is asked for.
        observed_hours: How far back the stage reads observed values of the target, if it does.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    kind: ClassVar[str]
    setting: ClassVar[str | None] = None
    uncertainty: ClassVar[Uncertainty | None] = None
    observed_hours: ClassVar[int] = 0

    @classmethod
    @abc.abstractmethod
    def fit(cls, data: "FittingData") -> Mapping[int, "Stage"]:
        """Fit a stage for each fold, after the earlier stages, and return them by fold."""

    @abc.abstractmethod
    def apply(self, forecast: FoldForecast) -> FoldForecast:
        """Return a copy of the forecast with this stage's changes."""

    def beyond_training(self, features: Features) -> NDArray[np.bool_] | None:
        """The rows that inputs beyond the training range still affect, if this stage knows them."""
        return None

    def save(self) -> SavedStage:
        """Return all that `load` needs. The model's fingerprint is computed from it too."""
        return SavedStage(self.model_dump(mode="json"), {})

    @classmethod
    def load(cls, fields: Mapping[str, Any], folder: Path) -> Self:
        """Read a stage from its saved fields, and from its files in the model's folder."""
        return cls.model_validate(fields)

    @property
    def settled_hours(self) -> int | None:
        """The history after which more hardly changes a forecast, if this stage has measured it."""
        return None

    @property
    def is_provisional(self) -> bool:
        """Whether part of the fitting had to be skipped, so that it should be tried again."""
        return False
