"""Features with their target and folds: all that a fit reads."""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dstlab.features.arrays import Features
from dstlab.features.folds import Fold, Subset
from dstlab.features.sequences import Rows
from dstlab.table.periods import within


@dataclass(frozen=True)
class Dataset:
    """`observed` is the target, which is never filled.

    An hour is scored if it has the target and every input that any trial may read, so that all
    trials are compared on the same hours.
    """

    features: Features
    observed: "pd.Series[float]"
    folds: tuple[Fold, ...]

    @functools.cached_property
    def target(self) -> NDArray[np.float32]:
        """The observed values, aligned with the features."""
        return self.observed.reindex(self.features.times).to_numpy(np.float32)

    def at_lead(self, lead: int) -> "Dataset":
        return Dataset(self.features.at_lead(lead), self.observed, self.folds)

    def rows(self, fold: int, subset: Subset) -> Rows:
        chosen = within(self.features.times, self.folds[fold - 1].periods(subset))
        return np.flatnonzero(chosen & self.features.usable & ~np.isnan(self.target))
