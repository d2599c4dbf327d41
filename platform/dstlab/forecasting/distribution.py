"""What a forecast is: a mean, quantiles and probabilities for each hour."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from dstlab.table.targets import Side

INTERVALS = (68, 95)

_Series = NDArray[np.float64]


@dataclass(frozen=True)
class Normal:
    """Normal errors around a mean. A model that states no doubt has NaN for `std`."""

    mean: _Series
    std: _Series

    @classmethod
    def of(cls, hours: pd.DataFrame, mean: str = "predicted", std: str = "std") -> "Normal":
        return cls(hours[mean].to_numpy(float), hours[std].to_numpy(float))

    def __getitem__(self, rows: Any) -> "Normal":
        return Normal(self.mean[rows], self.std[rows])

    def quantile(self, share: float) -> _Series:
        return self.mean + ndtri(share) * self.std

    def interval(self, percent: float) -> tuple[_Series, _Series]:
        """The central one."""
        return self.quantile(0.5 - percent / 200), self.quantile(0.5 + percent / 200)

    def coverage(self, observed: _Series, percent: float) -> float:
        low, high = self.interval(percent)
        return float(np.mean((low <= observed) & (observed <= high)))

    def probability(self, side: Side, level: float) -> _Series:
        return ndtr(self._z(level) * (1 if side == "below" else -1))

    def crps(self, observed: _Series) -> _Series:
        z = self._z(observed)
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        return (observed - self.mean) * (2 * ndtr(z) - 1) + self.std * (2 * density - np.pi**-0.5)

    def _z(self, values: Any) -> _Series:
        return (values - self.mean) / np.maximum(self.std, 1e-12)
