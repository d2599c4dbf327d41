"""How large a fold model's error is likely to be, learnt from its validation hours."""

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from dstlab.forecasting.distribution import Normal

_Series = NDArray[np.float64]


class Calibration(BaseModel):
    """σ² = floor² + (per_depth · (prediction - usual))² + (per_spread · spread of the seeds)².

    The spread alone is the networks' own doubt, and leaves out what no input explains.
    """

    model_config = ConfigDict(frozen=True)

    usual: float
    floor: float
    per_depth: float
    per_spread: float

    @classmethod
    def fit(cls, runs: _Series, observed: _Series) -> "Calibration":
        """By maximum likelihood for normal errors. `runs` has a row of predictions per seed.

        The likelihood is ruled by quiet hours. So the depth term is then widened, twofold at most,
        until 95 % intervals also hold 95 % of the most disturbed twentieth of the hours.
        """
        mean = runs.mean(axis=0)
        usual, squares = float(np.median(mean)), (mean - observed) ** 2 + 1e-12
        terms = _terms(runs, usual)
        sizes = terms.mean(axis=1)
        weights = np.divide(squares.mean() / 3, sizes, out=np.zeros(3), where=sizes > 0)
        # Each round raises the likelihood and keeps the weights positive.
        for _ in range(200):
            variance = weights @ terms
            weights *= np.sqrt((terms @ (squares / variance**2)) / (terms @ (1 / variance) + 1e-30))
        floor, per_depth, per_spread = np.sqrt(weights)

        distance = np.abs(observed - usual)
        disturbed = distance >= np.percentile(distance, 95)
        for widened in per_depth * np.linspace(1, 2, 101):
            result = cls(usual=usual, floor=floor, per_depth=widened, per_spread=per_spread)
            if result.spread(runs[:, disturbed]).coverage(observed[disturbed], 95) >= 0.95:
                break
        return result

    def spread(self, runs: _Series) -> Normal:
        weights = np.square([self.floor, self.per_depth, self.per_spread])
        return Normal(runs.mean(axis=0), np.sqrt(weights @ _terms(runs, self.usual)))


def _terms(runs: _Series, usual: float) -> _Series:
    return np.array([np.ones(runs.shape[1]), (runs.mean(axis=0) - usual) ** 2, runs.var(axis=0)])


def reliable_scale(observed: _Series, forecast: Normal) -> float:
    """The factor on σ that makes storm probabilities most reliable, by the Brier score.

    A storm here is an hour among the twentieth farthest from the median.
    """
    usual = np.median(observed)
    reach = np.percentile(np.abs(observed - usual), 95)
    happened = np.abs(observed - usual) > reach

    def brier(scale: float) -> float:
        wide = Normal(forecast.mean, scale * forecast.std)
        stated = wide.probability("below", usual - reach) + wide.probability("above", usual + reach)
        return float(np.mean((stated - happened) ** 2))

    return float(min(np.geomspace(0.5, 4, 43), key=brier))
