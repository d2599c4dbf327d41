"""The typed records of a sweep and its trials."""

import itertools
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, model_validator

from dstlab.data.features.folds import Fold
from dstlab.errors import InputError
from dstlab.evaluation.scores import Scores
from dstlab.migrations.formats import Kind, current, upgraded
from dstlab.spec.spec import Spec

TrialState = Literal["running", "waiting", "complete", "pruned", "failed", "interrupted"]
OPEN_STATES = ("running", "waiting")
SweepState = Literal["running", "complete", "failed", "interrupted", "out_of_time"]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Stored(Record):
    """A record that is kept, and so carries the version of its format."""

    kind: ClassVar[Kind] = "record"
    format: int = current(kind)

    @classmethod
    def parse(cls, text: str, what: str) -> Self:
        """Whatever follows the JSON is ignored."""
        try:
            return cls.model_validate(
                upgraded(cls.kind, json.JSONDecoder().raw_decode(text)[0], what)
            )
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{what} has a damaged record.") from None


class Manifest(Stored):
    """What a sweep is: its spec, and what it found when it first started."""

    kind: ClassVar[Kind] = "manifest"
    format: int = current(kind)
    id: str
    name: str
    spec: Spec
    folds: tuple[Fold, ...]
    data_hash: str
    users_code: dict[str, str] = {}
    simulated: bool
    versions: dict[str, str]
    leaders: tuple[dict[str, Any], ...] = ()  # the settings taken from `search.start_from`
    storms_as_dsts: bool = False  # its objective took any target's storms for Dst's

    @classmethod
    def read(cls, path: Path) -> "Manifest":
        return cls.parse(path.read_text(encoding="utf-8"), "The sweep")


class RungScore(Record):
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


class Trial(Stored):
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
        will_retry: Whether it failed for a reason that may pass, and runs again with the sweep.
    """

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
    error: str | None = None
    will_retry: bool = False

    @model_validator(mode="before")
    @classmethod
    def _rung_from_folds(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """Release 1.0 stored no rung."""
        ended = fields["state"] in ("complete", "pruned")
        return {"rung": len(fields.get("fold_objective", ())) + (not ended)} | fields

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


class Sweep(Stored):
    """A sweep and its results so far.

    Attributes:
        state: "out_of_time" if `search.max_minutes` ended it.
        corrected: Whether its models get the correction. All scores here are from before it.
        searched: The settings that vary between trials.
        planned_trials: Under a budget, those that have begun.
        core_minutes: Its budget, if it has one.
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

    @property
    def lost_best_trials(self) -> list[int]:
        """Those among `best_trials` whose runs are no longer in MLflow."""
        present = {trial.number for trial in self.trials if trial.state == "complete"}
        return sorted({number for team in self.best_trials for number in team} - present)

    def as_stopped(self) -> "Sweep":
        """With its open trials as interrupted, which they are once its driver has gone."""
        trials = tuple(
            t.model_copy(update={"state": "interrupted"}) if t.state in OPEN_STATES else t
            for t in self.trials
        )
        return self.model_copy(update={"trials": trials})


class Progress(Record):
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
    def place(trial: Trial) -> tuple[float, ...]:
        if trial.objective is not None:
            return 0, trial.objective, trial.number
        if trial.rungs and trial.state != "failed":
            return 1, -trial.rungs[-1].rung, trial.rungs[-1].objective, trial.number
        return 2, trial.number

    return tuple(sorted(trials, key=place))
