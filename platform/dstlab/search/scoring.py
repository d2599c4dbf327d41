"""What stored fits say of a trial, and of the sweep as a whole."""

import functools
import statistics
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

import pandas as pd

from dstlab.data.features.folds import Subset, untouched_folds
from dstlab.evaluation.scores import Scores, rms
from dstlab.evaluation.storms import flattening
from dstlab.model.fold_models import FoldModel
from dstlab.record.fits import FitStore, StoredFit
from dstlab.record.schema import RungScore, Sweep, Trial
from dstlab.search.choosing import FoldModels, pooled, scoring_basis
from dstlab.search.plan import Plan
from dstlab.search.rungs import Rung
from dstlab.training.settings import Settings


class _Errors(NamedTuple):
    """On validation hours. The last three are as the sweep's objective defines them."""

    val_rmse: float
    objective: float
    overall: float
    storm_rmse: float | None


class Scorer:
    def __init__(self, plan: Plan, fits: FitStore) -> None:
        self._plan, self._spec, self._fits = plan, plan.spec, fits
        self._errors = functools.lru_cache(maxsize=4096)(self._fold_errors)

    def scored(self, trial: Trial, rung: Rung, spent_seconds: float) -> Trial:
        """A trial that has run a rung: complete if that was the last, and otherwise waiting."""
        settings = rung.shorten(Settings(**trial.params))
        by_fold = [self._errors(settings, fold, rung.seeds) for fold in rung.folds]
        update: dict[str, Any] = {"state": "waiting"}
        if self._spec.has_budget:
            fits = [self._fits[job].record for job in self._plan.jobs_of(trial, rung)]
            result = RungScore(
                rung=rung.number,
                folds=len(rung.folds),
                seeds=rung.seeds,
                epochs=settings.max_epochs,
                seconds_per_epoch=statistics.fmean(f.cost for f in fits) / settings.max_epochs,
                spent_seconds=spent_seconds,
                **_mean(by_fold)._asdict(),
            )
            update["rungs"] = (*trial.rungs, result)
        if rung == self._plan.rungs[-1] or not self._spec.has_budget:
            update["fold_val_rmse"] = tuple(errors.val_rmse for errors in by_fold)
            update["fold_objective"] = tuple(errors.objective for errors in by_fold)
        if rung == self._plan.rungs[-1]:
            models = [self._models(settings, fold, rung.seeds) for fold in rung.folds]
            fitted = [cast(StoredFit, fit) for leads in models for m in leads for fit in m.fits]
            update |= self._pooled_scores(models) | {
                "state": "complete",
                "val_rmse": _mean(by_fold).val_rmse,
                "objective": _mean(by_fold).objective,
                "train_rmse": statistics.fmean(f.record.scores["train"].rmse or 0 for f in fitted),
            }
        return trial.model_copy(update=update)

    def validation_hours(self, trial: Trial, rung: Rung) -> pd.DataFrame:
        """Those of all its fold models at a rung, one after another."""
        settings = rung.shorten(Settings(**trial.params))
        models = (self._models(settings, fold, rung.seeds) for fold in rung.folds)
        return pooled((model for leads in models for model in leads), "validation")

    def predictions(self, teams: Sequence[Sequence[Trial]]) -> pd.DataFrame:
        """For the validation rows at the longest lead, of each fold's team of complete trials."""
        trials = {trial.number: trial for team in teams for trial in team}
        models = self._fold_models(trials)
        by_fold = (models.of([t.number for t in team], k)[-1] for k, team in enumerate(teams, 1))
        return pooled(by_fold, "validation")

    def summarised(self, sweep: Sweep, trials: Sequence[Trial]) -> Sweep:
        """Pick each fold's best trials by validation error, and only then look at test hours."""
        complete = [trial for trial in trials if trial.state == "complete"]
        if not complete:
            return sweep
        models, folds = self._fold_models(trials), self._plan.fold_numbers
        best = tuple(models.best_trials(complete, fold, self._spec.top) for fold in folds)
        update: dict[str, Any] = {
            "complete_trials": len(complete),
            "best_val_rmse": min(trial.val_rmse or 0 for trial in complete),
            "best_trials": best,
        }
        if best != sweep.best_trials:
            by_fold = [models.of(team, fold) for fold, team in zip(folds, best, strict=True)]
            update |= self._pooled_scores(by_fold)
            hours = pooled((leads[0] for leads in by_fold), "validation")
            flat = flattening(hours["observed"], hours["predicted"], self._spec.task.target)
            update["warnings"] = (flat + self._advice,) if flat else ()
            if len(sweep.leads) > 1:
                update["test_by_lead"] = {
                    lead: self._score(pooled((leads[k] for leads in by_fold), "test"), "test")
                    for k, lead in enumerate(sweep.leads)
                }
        return sweep.model_copy(update=update)

    @property
    def _advice(self) -> str:
        if self._spec.has_budget:
            return " A larger objective.storm_weight favours networks that reach further."
        return " The preset auto searches for networks that reach further."

    def _fold_models(self, trials: Sequence[Trial] | Mapping[int, Trial]) -> FoldModels:
        def fits(number: int, fold: int) -> list[StoredFit]:
            return self._stored(Settings(**trials[number].params), fold, self._spec.seeds)

        return FoldModels(self._spec, fits)

    def _stored(self, settings: Settings, fold: int, seeds: int) -> list[StoredFit]:
        return [self._fits[job] for job in self._plan.jobs(settings, fold, seeds)]

    def _models(self, settings: Settings, fold: int, seeds: int) -> list[FoldModel]:
        return FoldModels(self._spec, lambda *_: self._stored(settings, fold, seeds)).of([0], fold)

    def _fold_errors(self, settings: Settings, fold: int, seeds: int) -> _Errors:
        objective, errors = self._spec.objective, []
        for model in self._models(settings, fold, seeds):
            hours = model.predictions("validation")
            pair = hours["observed"], hours["predicted"]
            measures = objective.of(*pair), objective.overall(*pair), objective.storm_rmse(*pair)
            errors.append(_Errors(rms(pair[1] - pair[0]), *measures))
        return _mean(errors)

    def _score(self, rows: pd.DataFrame, subset: Subset) -> Scores:
        basis = scoring_basis(self._spec.task, self._plan.dataset.folds, subset)
        return basis.score(rows.set_index("time"))

    def _pooled_scores(self, by_fold: list[list[FoldModel]]) -> dict[str, Any]:
        longest = [leads[-1] for leads in by_fold]
        tests = [model.predictions("test") for model in longest]
        untouched = [tests[fold - 1] for fold in untouched_folds(self._plan.dataset.folds)]
        hours = pooled(longest, "validation")
        return {
            "validation": self._score(hours, "validation"),
            "val_storm_rmse": self._spec.objective.storm_rmse(
                hours["observed"], hours["predicted"]
            ),
            "test": self._score(pd.concat(tests), "test"),
            "test_untouched": self._score(pd.concat(untouched), "test") if untouched else None,
        }


def _mean(errors: Sequence[_Errors]) -> _Errors:
    storms = [each.storm_rmse for each in errors if each.storm_rmse is not None]
    return _Errors(
        statistics.fmean(each.val_rmse for each in errors),
        statistics.fmean(each.objective for each in errors),
        statistics.fmean(each.overall for each in errors),
        rms(storms) if storms else None,
    )
