"""Ask an Optuna pruner whether a trial goes on."""

from collections.abc import Iterable

import optuna
from optuna.pruners import BasePruner
from optuna.trial import TrialState, create_trial


def prunes(pruner: BasePruner, rung: int, score: float, rivals: Iterable[float]) -> bool:
    """The pruner is shown one rung alone.

    Shown them all, it would judge a trial by its best, which may only have the easiest hours.
    """
    study = optuna.create_study()
    study.add_trials(create_trial(value=s, intermediate_values={rung: s}) for s in rivals)
    trial = create_trial(state=TrialState.RUNNING, intermediate_values={rung: score})
    return bool(pruner.prune(study, trial))
