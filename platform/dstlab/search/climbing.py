"""The strategy of a sweep with a budget: many cheap looks, and then a few complete finalists."""

import functools
import itertools
import logging
import math
from collections.abc import Callable, Iterator, Sequence

from optuna.pruners import PercentilePruner

from dstlab.record.schema import RungScore, Trial, ranked
from dstlab.search.budget import Budget
from dstlab.search.finalists import choose_finalists
from dstlab.search.plan import Plan
from dstlab.search.pruning import prunes
from dstlab.search.rungs import Rung, on_one_scale
from dstlab.search.scoring import Scorer
from dstlab.search.study import Study

_log = logging.getLogger(__name__)

_CLIMBING_PERCENT = 25
_MIN_RIVALS = 16  # with fewer, the best of a few poor trials would take a costly rung
_RECENT_RIVALS = 40  # trials get better, and nearly all would beat the early ones
_FULL_FITS_SHARE = 0.2  # of the time while the search goes on, or each passing leader would take it
_FIRST_RUNG_TRIALS = 40  # it finds the good region, but within it favours whatever learns fast
_UNTIMED_TRIALS = 10  # how many may begin before any has shown what a fit costs
_MOST_FAILURES = 20  # in a row. They cost so little that a budget would pay for thousands
_WORTHWHILE_SECONDS = 60  # of work for a new core, since its node takes about as long to start

Aim = Callable[[RungScore], float]


class Climbing:
    """Trials climb for as long as Optuna's pruner keeps them, and wait below the last rung.

    An ensemble gains from members that are unlike. So where storms count for more, the sampler
    aims by turns at overall error and at storm error, and a trial that is good at either climbs.
    """

    def __init__(self, plan: Plan, study: Study, scorer: Scorer) -> None:
        self._plan, self._study, self._scorer = plan, study, scorer
        self._budget = Budget(plan, study)
        two_kinds = plan.spec.top > 1 and plan.spec.objective.storm_weight > 1
        self._aims: list[Aim] = [_overall, _stormy] if two_kinds else [_objective]
        self._pruner = PercentilePruner(
            _CLIMBING_PERCENT / len(self._aims), n_startup_trials=_MIN_RIVALS
        )
        self._known_scores: dict[tuple[int, int, Aim], dict[int, float]] = {}
        self._wanted = -1, False

    @property
    def wants_trial(self) -> bool:
        """Tune asks at every turn of its loop."""
        if self._wanted[0] != self._study.revision:
            self._wanted = self._study.revision, self._has_room()
        return self._wanted[1]

    def begin(self, idle_cores: int) -> Trial:
        trials = self._study.trials
        aim = self._aims[len(trials) % len(self._aims)]
        scores = on_one_scale({trial.number: self._scores(trial, aim) for trial in trials})
        # The logarithm keeps hopeless trials from drowning the differences between good ones.
        floor = 0.85 * min(scores.values(), default=0)
        values = {number: math.log(score - floor + 1e-12) for number, score in scores.items()}
        if values:
            worst = max(values.values())
            values |= {trial.number: worst for trial in self._study.in_state("failed")}
        return self._study.begin(rung=self._entry.number, values=values, idle_cores=idle_cores)

    def cores_for(self, new_trials: int) -> int:
        kept_busy = int(max(0, self._budget.left_to_search) / _WORTHWHILE_SECONDS)
        return min(kept_busy, new_trials * self._plan.count_fits(self._entry))

    def rungs_ahead(self, trial: Trial) -> Sequence[Rung]:
        return self._plan.rungs[trial.rung - 1 : -1] or self._plan.rungs[-1:]

    def decisions(self) -> Iterator[Trial]:
        for rung, higher in itertools.pairwise(self._plan.rungs[:-1]):
            yield from self._climb(rung, higher)
        if not self._study.in_state("running") and not self.wants_trial:
            yield from self._close()

    def _has_room(self) -> bool:
        trials = self._study.trials
        if len(trials) >= self._plan.spec.trials or self._keeps_failing:
            return False
        if not any(trial.rungs for trial in trials):
            limit = _UNTIMED_TRIALS if self._plan.spec.search.prune else 1
            if len(self._study.in_state("running")) >= limit:
                return False
        return self._budget.left_to_begin > self._budget.cost(None, self._entry)

    @property
    def _keeps_failing(self) -> bool:
        ended = (trial for trial in reversed(self._study.trials) if trial.state != "running")
        latest = itertools.islice(ended, _MOST_FAILURES)
        return sum(trial.state == "failed" for trial in latest) == _MOST_FAILURES

    @property
    def _entry(self) -> Rung:
        late = len(self._study.trials) >= _FIRST_RUNG_TRIALS and self._plan.spec.search.prune
        return self._plan.rungs[1 if late else 0]

    def _scores(self, trial: Trial, aim: Aim) -> dict[int, float]:
        if (key := (trial.number, len(trial.rungs), aim)) not in self._known_scores:
            penalty = self._budget.penalty(trial)
            self._known_scores[key] = {score.rung: penalty * aim(score) for score in trial.rungs}
        return self._known_scores[key]

    def _climb(self, rung: Rung, higher: Rung) -> Iterator[Trial]:
        """The best first. A trial waits on if it has too few rivals, or no time for `higher`."""
        if not (waiting := [t for t in self._study.in_state("waiting") if t.rung == rung.number]):
            return
        ran = (t for t in reversed(self._study.trials) if rung.number in t.objective_by_rung)
        recent = list(itertools.islice(ran, _RECENT_RIVALS + 1))
        more_may_come = self.wants_trial or any(
            trial.rung <= rung.number for trial in self._study.in_state("running")
        )
        left, is_crowded = self._budget.left_to_search, functools.cache(self._is_crowded)
        for trial in ranked(waiting):
            if self._budget.cost(trial, higher) >= left:
                continue
            if not self._study.was_given(trial):
                rivals = [t for t in recent if t is not trial][:_RECENT_RIVALS]
                if len(rivals) < _MIN_RIVALS and more_may_come:
                    continue
                if all(self._prunes(trial, rivals, aim) for aim in self._aims):
                    yield trial.model_copy(update={"state": "pruned"})
                    continue
                if more_may_come and is_crowded(higher):
                    continue
            yield trial.model_copy(update={"state": "running", "rung": higher.number})
            left = self._budget.left_to_search
            is_crowded.cache_clear()

    def _is_crowded(self, rung: Rung) -> bool:
        return rung.share == 1 and self._budget.share_of(rung) > _FULL_FITS_SHARE

    def _prunes(self, trial: Trial, rivals: Sequence[Trial], aim: Aim) -> bool:
        own, *others = (self._scores(each, aim)[trial.rung] for each in (trial, *rivals))
        return prunes(self._pruner, trial.rung, own, others)

    def _close(self) -> Iterator[Trial]:
        """Complete finalists while there is time for any, and then prune those that are left."""
        held_up = self._keeps_failing and any(trial.will_retry for trial in self._study.trials)
        if len(self._study.trials) < self._plan.spec.trials and not held_up:
            self._study.close_budget(self._budget.total)
        finalists = choose_finalists(self._plan, self._study, self._budget, self._scorer)
        for trial in finalists:
            yield trial.model_copy(update={"state": "running", "rung": len(self._plan.rungs)})
        if not finalists:
            if self._keeps_failing:
                _log.warning("The search has ended after %d failures in a row.", _MOST_FAILURES)
            for trial in self._study.in_state("waiting"):
                yield trial.model_copy(update={"state": "pruned"})


def _objective(score: RungScore) -> float:
    return score.objective


def _overall(score: RungScore) -> float:
    return score.overall


def _stormy(score: RungScore) -> float:
    """A product, so that it means the same for any target. Storm error alone is too noisy."""
    return float(score.overall ** (2 / 3) * (score.storm_rmse or score.overall) ** (1 / 3))
