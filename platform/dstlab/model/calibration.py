"""The normal errors of the models that release 1.0 stored. Newer ones have a `Spread`."""

import numpy as np
from pydantic import BaseModel, ConfigDict

from dstlab.model.distribution import Distribution
from dstlab.model.runs import Runs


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
