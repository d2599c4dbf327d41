"""Bring inputs and target to a scale near 1."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Method = Literal["zscore", "minmax", "maxabs"]


@dataclass(frozen=True)
class Scaling:
    """scaled = (value - centre) / spread, for each column."""

    centre: Floats
    spread: Floats

    @classmethod
    def of(cls, values: Floats, method: Method, unscaled: int = 0) -> "Scaling":
        """Fit to training rows, of shape (rows, columns).

        "minmax" maps them onto [-1, 1], and "maxabs" into it with 0 left at 0. The last
        `unscaled` columns are left as they are.
        """
        wide = values.astype(np.float64)
        low, high = wide.min(axis=0), wide.max(axis=0)
        if method == "zscore":
            centre, spread = wide.mean(axis=0), wide.std(axis=0)
        elif method == "maxabs":
            centre, spread = np.zeros_like(low), np.maximum(high, -low)
        else:
            centre, spread = (high + low) / 2, (high - low) / 2
        scaled = np.arange(len(centre)) < len(centre) - unscaled
        centre, spread = np.where(scaled, centre, 0), np.where(scaled & (high > low), spread, 1)
        return cls(centre.astype(np.float32), spread.astype(np.float32))

    def apply(self, values: Floats) -> Floats:
        scaled = values - self.centre
        return np.divide(scaled, self.spread, out=scaled)

    def undo(self, scaled: Floats) -> Floats:
        return scaled * self.spread + self.centre
