"""What stored fits say of a trial, and of the sweep as a whole."""

import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, cast

import pandas as pd

from dstlab.data.features.folds import Fold, Subset, periods_of, untouched_folds
from dstlab.data.features.task import Task
from dstlab.evaluation.scores import Basis, Scores, rms
from dstlab.evaluation.selection import best_team, shortlist
from dstlab.evaluation.storms import flattening
from dstlab.model.fold_models import FoldModel
from dstlab.record.fits import FitJob, StoredFit
from dstlab.record.schema import RungScore, Sweep, Trial
from dstlab.search.ladder import Ladder, Rung

_ADVICE = " Networks reach further with more epochs or a larger storm_weight."


class _Errors(NamedTuple):
    """On validation hours. The last three are as the sweep's objective defines them."""

    val_rmse: float
    objective: float
    overall: float
    storm_rmse: float | None


class Scorer:
    """Scores trials from their fits. `fits` finds a stored fit, in the workspace or in MLflow."""

    def __init__(self, ladder: Ladder, fits: Callable[[FitJob], StoredFit]) -> None:
        self._ladder, self._spec, self._fits = ladder, ladder.spec, fits

    def scored(self, trial: Trial, spent_seconds: float) -> Trial:
        """Score a trial whose rung has all its fits. It is then complete, or waiting."""
        rung = self._ladder[trial.rung]
        models = [self._models([trial], fold, rung) for fold in rung.folds]
        by_fold = [_mean([self._errors(model) for model in leads]) for leads in models]
        update: dict[str, Any] = {"state": "waiting", "seeds": rung.seeds_for(trial)}
        if self._spec.has_budget:
            fits = [self._fits(job).record for job in self._ladder.jobs(trial, rung)]
            epochs = fits[0].job.settings.max_epochs
            result = RungScore(
                rung=rung.number,
                folds=len(rung.folds),
                seeds=rung.seeds_for(trial),
                epochs=epochs,
                seconds_per_epoch=statistics.fmean(fit.cpu_seconds for fit in fits) / epochs,
                spent_seconds=spent_seconds,
                **_mean(by_fold)._asdict(),
            )
            update["rungs"] = (*(each for each in trial.rungs if each.rung < rung.number), result)
        if rung == self._ladder.rungs[-1] or not self._spec.has_budget:
            update["fold_val_rmse"] = tuple(errors.val_rmse for errors in by_fold)
            update["fold_objective"] = tuple(errors.objective for errors in by_fold)
        if rung == self._ladder.rungs[-1]:
            fitted = [cast(StoredFit, fit) for leads in models for m in leads for fit in m.fits]
            update |= self._pooled_scores(models) | {
                "state": "complete",
                "val_rmse": _mean(by_fold).val_rmse,
                "objective": _mean(by_fold).objective,
                "train_rmse": statistics.fmean(f.record.scores["train"].rmse or 0 for f in fitted),
            }
        return trial.with_changes(**update)

    def summarised(self, sweep: Sweep, trials: Mapping[int, Trial]) -> Sweep:
        """Pick each fold's best trials by validation error, and only then look at test hours."""
        if not (complete := [trial for trial in trials.values() if trial.state == "complete"]):
            return sweep
        best = self.best_trials(complete, self._spec.top)
        update: dict[str, Any] = {
            "complete_trials": len(complete),
            "best_val_rmse": min(trial.val_rmse or 0 for trial in complete),
            "best_trials": best,
        }
        if best != sweep.best_trials:
            by_fold = self.fold_models([[trials[number] for number in team] for team in best])
            update |= self._pooled_scores(by_fold)
            hours = pooled((leads[0] for leads in by_fold), "validation")
            flat = flattening(hours["observed"], hours["predicted"], self._spec.task.target)
            update["warnings"] = (flat + _ADVICE,) if flat else ()
            if len(sweep.leads) > 1 and self._spec.has_test_hours:
                update["test_by_lead"] = {
                    lead: self._score(pooled((leads[k] for leads in by_fold), "test"), "test")
                    for k, lead in enumerate(sweep.leads)
                }
        return sweep.model_copy(update=update)

    def best_trials(self, complete: Sequence[Trial], top: int) -> tuple[tuple[int, ...], ...]:
        """For each fold, the `top` trials whose mean is best on that fold's validation hours.

        Under a budget and without `fill_top`, there are fewer if one more would be no gain.
        Ridge regression and boosting are there for comparison, and count only if they are alone.
        """
        complete = [t for t in complete if not t.is_regression] or complete
        last = self._ladder.rungs[-1]
        only_gains = self._spec.has_budget and not self._spec.fill_top
        trials, teams = {trial.number: trial for trial in complete}, []
        for fold in last.folds:
            numbers = shortlist({t.number: t.fold_objective[fold - 1] for t in complete}, top)
            team = tuple(numbers)
            if len(numbers) > (1 if only_gains else top):
                hours = {
                    k: pooled(self._models([trials[k]], fold, last), "validation") for k in team
                }
                predicted = {k: frame["predicted"].to_numpy() for k, frame in hours.items()}
                observed, objective = hours[numbers[0]]["observed"], self._spec.objective
                team = best_team(observed, predicted, top, objective, only_gains=only_gains)
            teams.append(team)
        return tuple(teams)

    def fold_models(self, teams: Sequence[Sequence[Trial]]) -> list[list[FoldModel]]:
        """By fold and lead, the models that average each fold's team of complete trials."""
        last = self._ladder.rungs[-1]
        return [self._models(team, fold, last) for fold, team in enumerate(teams, 1)]

    def trial_models(self, trial: Trial, rung: Rung) -> list[FoldModel]:
        """A trial's own models at a rung, in order of fold and then of lead."""
        return [model for fold in rung.folds for model in self._models([trial], fold, rung)]

    def validation_hours(self, trial: Trial, rung: Rung) -> pd.DataFrame:
        """The validation predictions of a trial's fold models at a rung, one after another."""
        return pooled(self.trial_models(trial, rung), "validation")

    def _models(self, trials: Sequence[Trial], fold: int, rung: Rung) -> list[FoldModel]:
        """One for each lead, with all of each trial's seeds, or with its best seed."""
        chosen: dict[int, list[StoredFit]] = {lead: [] for lead in self._spec.task.leads}
        for trial in trials:
            fits = [self._fits(job) for job in self._ladder.jobs(trial, rung, fold)]
            for lead, members in chosen.items():
                seeds = [fit for fit in fits if lead in fit.record.job.leads]
                if self._spec.combine == "best":
                    seeds = [min(seeds, key=lambda fit: fit.record.scores["validation"].rmse or 0)]
                members += seeds
        numbers = tuple(trial.number for trial in trials)
        return [
            FoldModel(self._spec.task.at_lead(lead), fold, numbers, tuple(members))
            for lead, members in chosen.items()
        ]

    def _errors(self, model: FoldModel) -> _Errors:
        objective, hours = self._spec.objective, model.predictions("validation")
        pair = hours["observed"], hours["predicted"]
        measures = objective.of(*pair), objective.overall(*pair), objective.storm_rmse(*pair)
        return _Errors(rms(pair[1] - pair[0]), *measures)

    def _score(self, rows: pd.DataFrame, subset: Subset) -> Scores:
        basis = scoring_basis(self._spec.task, self._ladder.folds, subset)
        return basis.score(rows.set_index("time"))

    def _pooled_scores(self, by_fold: list[list[FoldModel]]) -> dict[str, Any]:
        longest = [leads[-1] for leads in by_fold]
        tests = [model.predictions("test") for model in longest if self._spec.has_test_hours]
        untouched = [tests[fold - 1] for fold in untouched_folds(self._ladder.folds)]
        hours = pooled(longest, "validation")
        return {
            "validation": self._score(hours, "validation"),
            "val_storm_rmse": self._spec.objective.storm_rmse(
                hours["observed"], hours["predicted"]
            ),
            "test": self._score(pd.concat(tests), "test") if tests else None,
            "test_untouched": self._score(pd.concat(untouched), "test") if untouched else None,
        }


def pooled(models: Iterable[FoldModel], subset: Subset) -> pd.DataFrame:
    return pd.concat(model.predictions(subset) for model in models)


def scoring_basis(task: Task, folds: Sequence[Fold], subset: Subset) -> Basis:
    """Periods count only if there are events among them. A mean of years would say nothing new."""
    periods = periods_of(folds, subset)
    return Basis(task.target, task.step, periods if any(p.is_event for p in periods) else ())


def _mean(errors: Sequence[_Errors]) -> _Errors:
    storms = [each.storm_rmse for each in errors if each.storm_rmse is not None]
    return _Errors(
        statistics.fmean(each.val_rmse for each in errors),
        statistics.fmean(each.objective for each in errors),
        statistics.fmean(each.overall for each in errors),
        rms(storms) if storms else None,
    )
