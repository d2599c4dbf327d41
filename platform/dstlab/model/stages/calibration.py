"""The normally distributed errors of the models that release 1.0 stored."""

import dataclasses
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from dstlab.model.distribution import Distribution
from dstlab.model.runs import Runs
from dstlab.model.stages.stage import FoldForecast, Stage

if TYPE_CHECKING:
    from dstlab.model.building import FittingData


class Calibration(BaseModel):
    """σ² = floor² + (per_depth · (prediction - usual))² + (per_spread · spread of the seeds)²."""

    model_config = ConfigDict(frozen=True)

    usual: float
    floor: float
    per_depth: float
    per_spread: float

    def apply(self, runs: Runs) -> Distribution:
        weights = np.square([self.floor, self.per_depth, self.per_spread])
        return Distribution(runs.mean, np.sqrt(weights @ runs.signs(self.usual)[:3]))


class CalibrationStage(Stage):
    """Adds error bars as release 1.0 did, so that its models predict what they always have."""

    kind = "calibration"

    by_lead: dict[int, Calibration]

    @classmethod
    def fit(cls, data: "FittingData") -> dict[int, Self]:
        """No fold of a new model gets this stage, because `SpreadStage` has replaced it."""
        return {}

    def apply(self, forecast: FoldForecast) -> FoldForecast:
        distributions = {
            lead: calibration.apply(forecast.runs[lead])
            for lead, calibration in self.by_lead.items()
            if lead in forecast.runs
        }
        return dataclasses.replace(forecast, distributions=distributions)
