"""What a driver asks of a strategy, and the strategy of a sweep that has no budget."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from optuna.pruners import MedianPruner

from dstlab.record.schema import Trial
from dstlab.search.plan import Plan
from dstlab.search.pruning import prunes
from dstlab.search.rungs import Rung
from dstlab.search.study import Study

_MIN_RIVALS = 2


class Strategy(Protocol):
    """Where a sweep's effort goes. All that it knows is in the study, so it resumes from there."""

    @property
    def wants_trial(self) -> bool:
        """Whether another trial should begin now."""

    def begin(self, idle_cores: int) -> Trial:
        """Add a trial to the study."""

    def cores_for(self, new_trials: int) -> int:
        """How many cores are worth having for up to so many trials that are yet to begin."""

    def rungs_ahead(self, trial: Trial) -> Sequence[Rung]:
        """The rung that a running trial runs next, and those that it may go straight on to."""

    def decisions(self) -> Iterator[Trial]:
        """Waiting trials, now pruned or running. Each must be in the study before the next."""


class FoldByFold:
    """A set number of trials. After each fold, one that is behind the complete ones is pruned."""

    def __init__(self, plan: Plan, study: Study) -> None:
        self._plan, self._study = plan, study
        self._pruner = MedianPruner(n_startup_trials=_MIN_RIVALS)
        self._rivals: dict[int, dict[int, float]] = {}  # complete trials' objectives by rung

    @property
    def wants_trial(self) -> bool:
        return len(self._study.trials) < self._plan.spec.trials

    def begin(self, idle_cores: int) -> Trial:
        return self._study.begin(idle_cores=idle_cores)

    def cores_for(self, new_trials: int) -> int:
        first = self._plan.rungs[0 if self._plan.spec.search.prune else -1]
        return new_trials * self._plan.count_fits(first)

    def rungs_ahead(self, trial: Trial) -> Sequence[Rung]:
        if self._plan.spec.search.prune and trial.number >= _MIN_RIVALS:
            return self._plan.rungs[trial.rung - 1 :]
        return self._plan.rungs[-1:]  # all folds at once, so that one trial can fill many cores

    def decisions(self) -> Iterator[Trial]:
        for trial in self._study.in_state("waiting"):
            rung, rivals = trial.rung, self._middle_rivals(trial.rung)
            if prunes(self._pruner, rung, trial.objective_by_rung[rung], rivals):
                yield trial.model_copy(update={"state": "pruned"})
            else:
                yield trial.model_copy(update={"state": "running", "rung": rung + 1})

    def _middle_rivals(self, rung: int) -> list[float]:
        """They have the median of all, and the pruner takes long over each that it is shown."""
        for trial in self._study.in_state("complete"):
            if trial.number not in self._rivals:
                self._rivals[trial.number] = trial.objective_by_rung
        scores = sorted(each[rung] for each in self._rivals.values())
        outer = max(0, len(scores) - _MIN_RIVALS) // 2
        return scores[outer : len(scores) - outer]
