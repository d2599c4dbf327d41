"""A fold's trained networks, as the predictions that they stored."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from dstlab.data.features.folds import Subset
from dstlab.data.features.task import MAX_LEAD, Task
from dstlab.data.table.periods import DAY, HOUR
from dstlab.data.table.steps import stretches_of
from dstlab.model.runs import Runs, Series
from dstlab.training.results import TrainedNetwork


class Fit(Protocol):
    @property
    def key(self) -> str: ...
    def network(self) -> TrainedNetwork: ...
    def predictions(self, subset: Subset, lead: int) -> pd.DataFrame: ...


@dataclass(frozen=True)
class FoldModel:
    """The fits of some `trials` for one lead on one fold, averaged."""

    task: Task
    fold: int
    trials: tuple[int, ...]
    fits: tuple[Fit, ...]

    def predictions(self, subset: Subset) -> pd.DataFrame:
        """Columns `time`, `observed` and `predicted`."""
        each = self._hours(subset)
        mean = np.array([hours["predicted"].to_numpy() for hours in each], float).mean(axis=0)
        shared = {name: each[0][name].array for name in ("time", "observed")}
        return pd.DataFrame(shared | {"predicted": mean})

    def on_grid(self, subset: Subset, issues: pd.DatetimeIndex) -> Runs:
        each = self._hours(subset)
        rows = issues.searchsorted(each[0]["time"] - self.task.lead * HOUR)
        widths = [hours.get("width", np.zeros(len(rows))) for hours in each]
        has_ring = [fit.network().settings.has_ring_current for fit in self.fits]
        return Runs.of([hours["predicted"] for hours in each], widths, rows, len(issues), has_ring)

    def _hours(self, subset: Subset) -> list[pd.DataFrame]:
        return [fit.predictions(subset, self.task.lead) for fit in self.fits]


@dataclass(frozen=True)
class StoredPredictions:
    """One fold's predictions for a subset, at every lead, as if they had been issued row by row.

    The times between the subset's periods are left out, but for enough to keep them apart.
    Each of the `breaks` is the first row of a stretch.
    """

    issues: pd.DatetimeIndex
    runs: dict[int, Runs]
    observed: Series
    breaks: tuple[int, ...]

    @classmethod
    def of(cls, models: Sequence[FoldModel], subset: Subset) -> "StoredPredictions":
        task = models[-1].task
        margin = task.lead + (MAX_LEAD if task.step == HOUR else 1)
        hours = pd.concat(m.fits[0].predictions(subset, m.task.lead) for m in models)
        seen = hours.drop_duplicates("time").set_index("time")["observed"].sort_index()
        times, reach = pd.DatetimeIndex(seen.index), margin * HOUR
        apart = (
            np.flatnonzero(
                times[1:] - times[:-1] >= reach + DAY * int(task.step < HOUR) + task.step
            )
            + 1
        )
        ends = zip(times[np.r_[0, apart]] - reach, times[np.r_[apart - 1, -1]], strict=True)
        first, *others = (pd.date_range(*pair, freq=task.step) for pair in ends)
        issues = pd.DatetimeIndex(first.append(others))
        runs = {model.task.lead: model.on_grid(subset, issues) for model in models}
        breaks = tuple(stretch.start for stretch in stretches_of(issues, task.step)[1:])
        return cls(issues, runs, seen.reindex(issues).to_numpy(float), breaks)
