"""What stored fits say of a trial, and of the sweep as a whole."""

import statistics
from collections.abc import Sequence
from typing import Any

import pandas as pd

from dstlab.data.folds import Subset, untouched_folds
from dstlab.evaluation.scores import Scores, rms, score
from dstlab.tracking.fold_models import FoldModel, FoldModels
from dstlab.tracking.records import Sweep, Trial


def with_folds(trial: Trial, folds: Sequence[int], models: FoldModels) -> Trial:
    """A trial with the validation scores of some more folds."""
    rmse, objective = list(trial.fold_val_rmse), list(trial.fold_objective)
    for fold in folds:
        leads = [m.predictions("validation") for m in models.of([trial.number], fold).values()]
        rmse.append(statistics.fmean(rms(f["predicted"] - f["observed"]) for f in leads))
        objective.append(
            statistics.fmean(
                models.manifest.objective.of(f["observed"], f["predicted"]) for f in leads
            )
        )
    return trial.model_copy(
        update={"fold_val_rmse": tuple(rmse), "fold_objective": tuple(objective)}
    )


def completed(trial: Trial, models: FoldModels) -> Trial:
    """A trial that has run every fold, with all of its scores."""
    by_fold = [models.of([trial.number], k + 1) for k in range(len(trial.fold_val_rmse))]
    fits = [fit for leads in by_fold for model in leads.values() for fit in model.members]
    update = {
        "state": "complete",
        "val_rmse": statistics.fmean(trial.fold_val_rmse),
        "objective": statistics.fmean(trial.fold_objective),
        "train_rmse": statistics.fmean(fit.record.scores["train"].rmse or 0 for fit in fits),
    }
    return trial.model_copy(update=update | _pooled_scores(by_fold, models))


def summarised(sweep: Sweep, trials: Sequence[Trial], models: FoldModels) -> Sweep:
    """Pick each fold's best trials by validation error, and only then look at test hours."""
    complete = [trial for trial in trials if trial.state == "complete"]
    if not complete:
        return sweep
    folds = range(1, len(models.manifest.folds) + 1)
    best = tuple(models.best_trials(complete, fold, models.manifest.top) for fold in folds)
    update: dict[str, Any] = {
        "complete_trials": len(complete),
        "best_val_rmse": min(trial.val_rmse or 0 for trial in complete),
        "best_trials": best,
    }
    if best != sweep.best_trials:
        by_fold = [models.of(team, fold) for fold, team in zip(folds, best, strict=True)]
        update |= _pooled_scores(by_fold, models)
        if len(sweep.leads) > 1:
            update["test_by_lead"] = {
                lead: _pooled([leads[lead] for leads in by_fold], "test") for lead in sweep.leads
            }
    return sweep.model_copy(update=update)


def _pooled_scores(by_fold: list[dict[int, FoldModel]], models: FoldModels) -> dict[str, Any]:
    longest = [leads[max(leads)] for leads in by_fold]
    untouched = [longest[fold - 1] for fold in untouched_folds(models.manifest.folds)]
    return {
        "validation": _pooled(longest, "validation"),
        "test": _pooled(longest, "test"),
        "test_untouched": _pooled(untouched, "test") if untouched else None,
    }


def _pooled(models: list[FoldModel], subset: Subset) -> Scores:
    hours = pd.concat(model.predictions(subset) for model in models)
    return score(hours["observed"], hours["predicted"])
