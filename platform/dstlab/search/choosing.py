"""Choose a fold's model among a sweep's trials and seeds, by validation error."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from dstlab.data.features.folds import Fold, Subset, periods_of
from dstlab.data.features.task import Task
from dstlab.evaluation.scores import Basis
from dstlab.evaluation.selection import best_team, shortlist
from dstlab.model.fold_models import FoldModel
from dstlab.record.fits import StoredFit
from dstlab.record.schema import Trial
from dstlab.spec.spec import Spec


@dataclass(frozen=True)
class FoldModels:
    """Those of a sweep. `fits` gives a trial's fits on a fold, wherever they are stored."""

    spec: Spec
    fits: Callable[[int, int], Iterable[StoredFit]]

    def of(self, trials: Sequence[int], fold: int) -> list[FoldModel]:
        """One for each lead, with each trial's seeds, or with its best seed."""
        chosen: dict[int, list[StoredFit]] = {lead: [] for lead in self.spec.task.leads}
        for trial in trials:
            fits = sorted(self.fits(trial, fold), key=lambda fit: fit.record.job.seed)
            for lead, members in chosen.items():
                seeds = [fit for fit in fits if lead in fit.record.job.leads]
                if self.spec.combine == "best":
                    seeds = [min(seeds, key=lambda fit: fit.record.scores["validation"].rmse or 0)]
                members += seeds
        return [
            FoldModel(self.spec.task.at_lead(lead), fold, tuple(trials), tuple(members))
            for lead, members in chosen.items()
        ]

    def best_trials(self, trials: Iterable[Trial], fold: int, top: int) -> tuple[int, ...]:
        """The `top` complete trials whose mean is best on the fold's validation hours.

        Under a budget there are fewer, if one more would make their mean worse.
        """
        scores = {t.number: t.fold_objective[fold - 1] for t in trials if t.state == "complete"}
        numbers, only_gains = shortlist(scores, top), self.spec.has_budget
        if len(numbers) <= (1 if only_gains else top):
            return tuple(numbers)
        hours = {number: pooled(self.of([number], fold), "validation") for number in numbers}
        predicted = {number: frame["predicted"].to_numpy() for number, frame in hours.items()}
        observed = hours[numbers[0]]["observed"]
        return best_team(observed, predicted, top, self.spec.objective, only_gains=only_gains)


def pooled(models: Iterable[FoldModel], subset: Subset) -> pd.DataFrame:
    return pd.concat(model.predictions(subset) for model in models)


def scoring_basis(task: Task, folds: Sequence[Fold], subset: Subset) -> Basis:
    """Periods count only if there are events among them. A mean of years would say nothing new."""
    periods = periods_of(folds, subset)
    return Basis(task.target, task.step, periods if any(p.is_event for p in periods) else ())
