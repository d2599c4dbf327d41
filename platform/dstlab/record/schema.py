"""The types that describe a sweep and its trials."""

import itertools
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from dstlab.data.features.folds import Fold, untouched_folds
from dstlab.data.table.steps import step_name
from dstlab.errors import InputError
from dstlab.evaluation.scores import Scores
from dstlab.evaluation.text import cell_name
from dstlab.migrations.formats import current, upgraded
from dstlab.spec.spec import Spec
from dstlab.training.settings import Settings

TrialState = Literal["running", "waiting", "complete", "pruned", "failed", "interrupted"]
OPEN_STATES = ("running", "waiting")
SweepState = Literal["running", "complete", "failed", "interrupted", "out_of_time"]


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True)


class Manifest(Frozen):
    """What a sweep is: its spec, and what it found when it first started.

    Attributes:
        users_code: A hash of the source behind each of the user's own modules and inputs.
        code_digest: One hash of all that source, which is part of each fit's key.
        leaders: The settings that were taken from `search.start_from`.
        presets: The text of the preset that the sweep began from, by its name.
        parallel: The value of `search.parallel` that is in force. None means no limit.
        launches: An id for each run of the command. MLflow has the latest, so a workspace can
            tell whether another one has taken its sweep over.
        storms_as_dsts: Whether the objective takes any target's storms for those of Dst.
    """

    format: int = current("manifest")
    id: str
    name: str
    spec: Spec
    folds: tuple[Fold, ...]
    data_hash: str
    users_code: dict[str, str] = {}
    code_digest: str = ""
    simulated: bool
    versions: dict[str, str]
    leaders: tuple[dict[str, Any], ...] = ()
    presets: dict[str, str] = {}
    parallel: int | None = None
    launches: tuple[str, ...] = ()
    storms_as_dsts: bool = False

    @classmethod
    def read(cls, path: Path) -> "Manifest":
        try:
            return cls.model_validate(
                upgraded("manifest", json.loads(path.read_bytes()), "The sweep")
            )
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"The sweep has a damaged record: {path} cannot be read.") from None


class RungScore(Frozen):
    """How a trial did at one rung, as means over that rung's folds and the leads.

    Attributes:
        folds: How many it ran, each with so many `seeds` and `epochs`.
        overall: The `objective` with no extra weight on storm hours.
        storm_rmse: Over the objective's storm hours, if there are any.
        seconds_per_epoch: The CPU time of one fit, over its `epochs`.
        spent_seconds: The CPU time that the whole sweep had spent by then.
    """

    rung: int
    folds: int
    seeds: int
    epochs: int
    val_rmse: float
    objective: float
    overall: float
    storm_rmse: float | None
    seconds_per_epoch: float
    spent_seconds: float


class Trial(Frozen):
    """One point of a sweep's space.

    Attributes:
        state: "waiting" if it has run a rung, and may yet earn another.
        params: Every setting of its fits, searched or not.
        rung: The one that it is running, or ran last. Without a budget, rung k is k folds.
        rungs: Under a budget, its scores at each that it has run.
        fold_val_rmse: The validation RMSE of its fold models, for the folds that it ran in full.
            With several leads, this and the other validation scores are means over them.
        fold_objective: The same by the sweep's objective, which is RMSE unless storms weigh more.
        val_rmse: Their mean. Only a complete trial has this and the scores below.
        objective: The mean of `fold_objective`, which ranks it.
        validation: Its fold models' scores, pooled over all folds' validation hours.
        val_storm_rmse: The same RMSE over the objective's storm hours.
        train_rmse: The training RMSE of the fits in its fold models, averaged.
        test: Its own fold models' scores, pooled over all folds' test hours. With several leads,
            this and `validation` are for the longest.
        test_untouched: The same over the folds whose test hours validate no fold.
        fit_seconds: The CPU time of its fits.
        charged_seconds: What its rungs cost the budget, by a formula. It is None without a
            budget, and for a trial that is charged its `fit_seconds`.
        will_retry: Whether it failed for a reason that may pass, and runs again with the sweep.
        exceeded_minutes: The time limit that one of its fits ran past, if one did.
    """

    format: int = current("record")
    number: int
    state: TrialState
    params: dict[str, Any]
    rung: int = 1
    rungs: tuple[RungScore, ...] = ()
    fold_val_rmse: tuple[float, ...] = ()
    fold_objective: tuple[float, ...] = ()
    val_rmse: float | None = None
    objective: float | None = None
    validation: Scores | None = None
    val_storm_rmse: float | None = None
    train_rmse: float | None = None
    test: Scores | None = None
    test_untouched: Scores | None = None
    fit_seconds: float = 0
    charged_seconds: float | None = None
    error: str | None = None
    will_retry: bool = False
    exceeded_minutes: float | None = None

    @property
    def is_open(self) -> bool:
        return self.state in OPEN_STATES

    @property
    def settings(self) -> Settings:
        return Settings(**self.params)

    def with_changes(self, **changes: Any) -> "Trial":
        return self.model_copy(update=changes)

    @property
    def objective_by_rung(self) -> dict[int, float]:
        if self.rungs:
            return {score.rung: score.objective for score in self.rungs}
        sums = itertools.accumulate(self.fold_objective)
        return {folds: total / folds for folds, total in enumerate(sums, 1)}

    @property
    def reached(self) -> int | None:
        """The last rung that it has run."""
        return max(self.objective_by_rung, default=None)

    @property
    def latest_val_rmse(self) -> float | None:
        """At the last rung that it has run."""
        if self.rungs:
            return self.rungs[-1].val_rmse
        return sum(self.fold_val_rmse) / len(self.fold_val_rmse) if self.fold_val_rmse else None


class Sweep(Frozen):
    """A sweep and its results so far.

    Attributes:
        state: "out_of_time" if `search.max_minutes` ended it.
        corrected: Whether its models get the correction. All scores here are from before it.
        searched: The settings that vary between trials.
        planned_trials: Under a budget, those that have begun.
        core_minutes: Its budget, if it has one.
        parallel: Its `search.parallel`, or None if it needs no limit.
        best_trials: For each fold, up to `top` complete trials, the best on its validation hours.
        test: The pooled test scores of those fold models, which are the ones `promote` takes.
            With several `leads` it is for the longest, and `test_by_lead` has them all.
        validation: The same on their validation hours.
        val_storm_rmse: Their RMSE on the storm hours among those, as the objective defines them.
        test_untouched: The same over `untouched_folds`, whose test hours validate no fold.
        warnings: What a user of those models should know, in sentences.
        trials: Complete trials by rank, then the others: under a budget by how far they came and
            how well, and otherwise by number.
    """

    format: int = current("record")
    id: str = ""
    name: str
    state: SweepState
    simulated: bool
    target: str
    leads: tuple[int, ...]
    step: str = "1h"
    corrected: bool = False
    searched: tuple[str, ...]
    planned_trials: int
    core_minutes: float | None = None
    parallel: int | None = None
    complete_trials: int = 0
    best_val_rmse: float | None = None
    best_trials: tuple[tuple[int, ...], ...] = ()
    validation: Scores | None = None
    val_storm_rmse: float | None = None
    test: Scores | None = None
    test_by_lead: dict[int, Scores] = {}
    untouched_folds: tuple[int, ...] = ()
    test_untouched: Scores | None = None
    warnings: tuple[str, ...] = ()
    trials: tuple[Trial, ...] = ()

    @classmethod
    def of(cls, manifest: Manifest) -> "Sweep":
        """The summary of a sweep that has no results yet."""
        return cls(
            id=manifest.id,
            name=manifest.name,
            state="running",
            simulated=manifest.simulated,
            target=manifest.spec.task.target.name,
            leads=manifest.spec.task.leads,
            step=step_name(manifest.spec.task.step),
            corrected=manifest.spec.correction,
            searched=manifest.spec.space.searched,
            planned_trials=manifest.spec.trials,
            core_minutes=manifest.spec.search.core_minutes,
            parallel=manifest.parallel,
            untouched_folds=tuple(untouched_folds(manifest.folds)),
        )


class Progress(Frozen):
    """A running sweep.

    Attributes:
        fits_left: If no more trials are pruned. Under a budget, those of the running trials.
        seconds_left: Until those fits are done, or the budget is spent, or this run's time is up.
    """

    sweep: Sweep
    fits_per_trial: int
    fits_trained: int
    fits_left: int
    seconds_left: float | None
    core_minutes_spent: float = 0


def ranked(trials: Iterable[Trial]) -> tuple[Trial, ...]:
    """Sort trials as `Sweep.trials` has them."""

    def place(trial: Trial) -> tuple[float, ...]:
        if trial.objective is not None:
            return 0, trial.objective, trial.number
        if trial.rungs and trial.state != "failed":
            return 1, -trial.rungs[-1].rung, trial.rungs[-1].objective, trial.number
        return 2, trial.number

    return tuple(sorted(trials, key=place))


def trial_name(trial: Trial) -> str:
    return f"trial {trial.number}: {cell_name(trial.params['cell'])}-{trial.params['hidden_units']}"
