"""The typed records of a sweep and its trials."""

import json
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict

from dstlab.data.features import Task
from dstlab.data.folds import Fold, Periods
from dstlab.errors import check_format
from dstlab.evaluation.scores import Scores
from dstlab.evaluation.selection import Objective

FORMAT = 1

Combine = Literal["mean", "best"]
TrialState = Literal["running", "complete", "pruned", "failed", "interrupted"]
SweepState = Literal["running", "complete", "failed", "interrupted", "out_of_time"]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Stored(Record):
    """A record that is kept, and so carries the version of its format."""

    format: int = FORMAT

    @classmethod
    def parse(cls, text: str, what: str) -> Self:
        fields = json.loads(text)
        check_format(fields.get("format", FORMAT), FORMAT, what)
        return cls.model_validate(fields)


class Manifest(Stored):
    """What a sweep is: fixed when it first starts, except for `spec["search"]`, `top` and
    `gaussian_process`, which no fit or ranking depends on."""

    id: str
    name: str
    spec: dict[str, Any]
    tasks: tuple[Task, ...]  # one for each lead
    folds: tuple[Fold, ...]
    holdout: Periods
    seeds: int
    combine: Combine
    top: int
    objective: Objective
    gaussian_process: bool
    data_hash: str
    users_code: dict[str, str] = {}
    simulated: bool
    versions: dict[str, str]

    @classmethod
    def read(cls, path: Path) -> "Manifest":
        return cls.parse(path.read_text(encoding="utf-8"), "The sweep")


class Trial(Stored):
    """One point of a sweep's space.

    Attributes:
        params: Every setting of its fits, searched or not.
        fold_val_rmse: The validation RMSE of its fold models, for as many folds as it has run.
            With several leads, this and the other validation scores are means over them.
        fold_objective: The same by the sweep's objective, which is RMSE unless storms weigh more.
        val_rmse: Their mean. Only a complete trial has this and the scores below.
        objective: The mean of `fold_objective`, which ranks it.
        validation: Its fold models' scores, pooled over all folds' validation hours.
        train_rmse: The training RMSE of the fits in its fold models, averaged.
        test: Its own fold models' scores, pooled over all folds' test hours. With several leads,
            this and `validation` are for the longest.
        test_untouched: The same over the folds whose test hours validate no fold.
        fit_seconds: The time spent inside its fits, each on one core.
    """

    number: int
    state: TrialState
    params: dict[str, Any]
    fold_val_rmse: tuple[float, ...] = ()
    fold_objective: tuple[float, ...] = ()
    val_rmse: float | None = None
    objective: float | None = None
    validation: Scores | None = None
    train_rmse: float | None = None
    test: Scores | None = None
    test_untouched: Scores | None = None
    fit_seconds: float = 0
    error: str | None = None


class Sweep(Stored):
    """A sweep and its results so far.

    Attributes:
        state: "out_of_time" if its time budget ended it.
        searched: The settings that vary between trials.
        best_trials: For each fold, the `top` complete trials that are best on its validation hours.
        test: The pooled test scores of those fold models, which are the ones `promote` takes.
            With several `leads` it is for the longest, and `test_by_lead` has them all.
        validation: The same on their validation hours.
        test_untouched: The same over `untouched_folds`, whose test hours validate no fold.
        trials: Complete trials by rank, then the others by number.
    """

    id: str = ""
    name: str
    state: SweepState
    simulated: bool
    target: str
    leads: tuple[int, ...]
    searched: tuple[str, ...]
    planned_trials: int
    complete_trials: int = 0
    best_val_rmse: float | None = None
    best_trials: tuple[tuple[int, ...], ...] = ()
    validation: Scores | None = None
    test: Scores | None = None
    test_by_lead: dict[int, Scores] = {}
    untouched_folds: tuple[int, ...] = ()
    test_untouched: Scores | None = None
    trials: tuple[Trial, ...] = ()


class Progress(Record):
    """A running sweep. `fits_left` and `seconds_left` assume that no more trials are pruned."""

    sweep: Sweep
    fits_per_trial: int
    fits_trained: int
    fits_left: int
    seconds_left: float | None


def ranked(trials: list[Trial]) -> tuple[Trial, ...]:
    return tuple(sorted(trials, key=lambda t: (t.objective is None, t.objective or 0, t.number)))
