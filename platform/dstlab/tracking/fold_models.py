"""Fold models: stored fits combined, and chosen by their validation errors."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dstlab.data.folds import Subset
from dstlab.evaluation.selection import best_team, shortlist
from dstlab.tracking.fits import StoredFit
from dstlab.tracking.records import Manifest, Trial


@dataclass(frozen=True)
class FoldModel:
    """Fits for one lead on one fold, averaged."""

    members: tuple[StoredFit, ...]

    def predictions(self, subset: Subset) -> pd.DataFrame:
        frames = [fit.predictions(subset) for fit in self.members]
        return frames[0].assign(predicted=np.mean([f["predicted"] for f in frames], 0, float))

    def runs(self, subset: Subset) -> NDArray[np.float64]:
        """A row of predictions for each member."""
        return np.array([fit.predictions(subset)["predicted"] for fit in self.members], float)


def combine(manifest: Manifest, by_trial: Iterable[Sequence[StoredFit]]) -> dict[int, FoldModel]:
    """By lead: each trial's seeds on one fold, or the best seed of each by validation error."""
    members: dict[int, list[StoredFit]] = {task.lead: [] for task in manifest.tasks}
    for unsorted in by_trial:
        fits = sorted(unsorted, key=lambda fit: fit.record.job.seed)
        for lead, chosen in members.items():
            seeds = [fit for fit in fits if fit.record.job.lead == lead]
            if manifest.combine == "best":
                seeds = [min(seeds, key=lambda fit: fit.record.scores["validation"].rmse or 0)]
            chosen += seeds
    return {lead: FoldModel(tuple(chosen)) for lead, chosen in members.items()}


@dataclass(frozen=True)
class FoldModels:
    """Those of a sweep. `fits` gives a trial's fits on a fold, wherever they are stored."""

    manifest: Manifest
    fits: Callable[[int, int], Sequence[StoredFit]]

    def of(self, trials: Iterable[int], fold: int) -> dict[int, FoldModel]:
        return combine(self.manifest, (self.fits(trial, fold) for trial in trials))

    def best_trials(self, trials: Iterable[Trial], fold: int, top: int) -> tuple[int, ...]:
        """The `top` complete trials whose mean is best on the fold's validation hours.

        Under a budget there are fewer, if one more would make their mean worse.
        """
        scores = {t.number: t.fold_objective[fold - 1] for t in trials if t.state == "complete"}
        numbers = shortlist(scores, top)
        only_gains = self.manifest.has_budget
        if len(numbers) <= (1 if only_gains else top):
            return tuple(numbers)
        hours = {
            number: pd.concat(m.predictions("validation") for m in self.of([number], fold).values())
            for number in numbers
        }
        predicted = {number: frame["predicted"].to_numpy() for number, frame in hours.items()}
        observed = hours[numbers[0]]["observed"]
        return best_team(observed, predicted, top, self.manifest.objective, only_gains=only_gains)
