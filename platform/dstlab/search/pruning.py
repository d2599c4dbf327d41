"""Ask an Optuna pruner whether a trial goes on."""

import functools
from collections.abc import Container, Iterable

import optuna
from optuna.pruners import BasePruner
from optuna.trial import FrozenTrial, TrialState, create_trial


def prunes(pruner: BasePruner, rung: int, score: float, rivals: Iterable[float]) -> bool:
    """The pruner is shown one rung alone.

    Shown them all, it would judge a trial by its best, which may only have the easiest hours.
    """
    trial = create_trial(state=TrialState.RUNNING, intermediate_values={rung: score})
    return bool(pruner.prune(_Rivals([_complete(rung, each) for each in rivals]), trial))


class _Rivals(optuna.Study):
    """A study of complete trials. Storing copies of them would take far longer than judging."""

    def __init__(self, trials: list[FrozenTrial]) -> None:
        storage = optuna.storages.InMemoryStorage()
        super().__init__(optuna.create_study(storage=storage).study_name, storage)
        self._rivals = trials

    def get_trials(
        self, deepcopy: bool = True, states: Container[TrialState] | None = None
    ) -> list[FrozenTrial]:
        return self._rivals if states is None or TrialState.COMPLETE in states else []


@functools.lru_cache(maxsize=512)
def _complete(rung: int, score: float) -> FrozenTrial:
    return create_trial(value=score, intermediate_values={rung: score})
