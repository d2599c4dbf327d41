"""The search: given the journal, which trial begins next, and which trials climb.

Results arrive in any order, so each step reads a fixed set of them, and waits until it has all:

- Trial k is proposed from the first rungs of the trials up to k - `parallel`.
- Trials are judged in groups that are fixed by their numbers.

That is why the same spec gives the same trials on any number of cores, and after any resume.
"""

import itertools
import logging
import math
import statistics
from collections.abc import Sequence

from dstlab.record.journal import Entry, Journal, Round
from dstlab.record.schema import Trial
from dstlab.search.budget import Budget
from dstlab.search.ladder import SHORT_TRIALS, Rung
from dstlab.search.plan import Plan
from dstlab.search.pruning import RULES, Contest
from dstlab.search.scoring import Scorer
from dstlab.search.study import Study
from dstlab.training.settings import Settings

_log = logging.getLogger(__name__)

_MOST_FAILURES = 20  # in a row. A space in which everything fails should not use up a budget


class Strategy:
    """`propose` and `decide` return the next entry for the journal, or None if they must wait."""

    def __init__(
        self, plan: Plan, journal: Journal, study: Study, scorer: Scorer, starts: Sequence[Settings]
    ) -> None:
        self._spec, self._ladder, self._journal = plan.spec, plan.ladder, journal
        self._study, self._scorer, self._starts = study, scorer, starts
        self._parallel = journal.summary.parallel or math.inf
        self.budget = Budget(plan, journal)
        self._to_replay = list(journal.trials)

    def propose(self) -> Entry | None:
        """Begin the next trial."""
        if not self._catch_up() or not self._has_scores_for_next or self._is_closed:
            return None
        self._tell_before(number := self._next_number)
        params = self._study.ask(number, self._starts).model_dump(mode="json")
        rung = self._ladder.first_rung(number).number
        trial = Trial(number=number, state="running", params=params, rung=rung)
        return Entry(trials=(self.budget.begun(trial),))

    def decide(self) -> Entry | None:
        """Judge a group of waiting trials, or end the round if all its trials have ended."""
        if not self._catch_up():
            return None
        for rung, higher in itertools.pairwise(self._ladder.rungs):
            if group := self._ready_group(rung):
                return self._judge(group, rung, higher)
        return self._end_round() if self.is_done else None

    @property
    def is_done(self) -> bool:
        return not self._journal.open_trials and self._is_closed

    def trials_to_come(self) -> int:
        """About how many more trials could begin before any that is running has ended."""
        untold = (t.number for t in self._journal.open_trials.values() if not t.reached)
        room = min(untold, default=self._next_number) + self._parallel - self._next_number
        left = self._spec.trials - len(self._journal.trials)
        return int(max(0, min(room, left, self.budget.new_trials(self._told))))

    @property
    def _next_number(self) -> int:
        return next(reversed(self._journal.trials), -1) + 1

    @property
    def _told(self) -> list[Trial]:
        """The trials whose first scores the next proposal may read."""
        last = self._next_number - self._parallel
        return [trial for trial in self._journal.trials.values() if trial.number <= last]

    @property
    def _has_scores_for_next(self) -> bool:
        last = self._next_number - self._parallel
        return all(
            self._can_tell(self._journal.trials[k]) for k in self._study.pending if k <= last
        )

    @property
    def _is_closed(self) -> bool:
        """Whether it is certain that this round begins no more trials."""
        if len(self._journal.trials) >= self._spec.trials:
            return True
        if not self._spec.has_budget or not self._has_scores_for_next:
            return False
        return self._keeps_failing or self.budget.new_trials(self._told) < 1

    @property
    def _keeps_failing(self) -> bool:
        latest = self._told[-_MOST_FAILURES:]
        return len(latest) == _MOST_FAILURES and not any(trial.reached for trial in latest)

    def _catch_up(self) -> bool:
        """Give the study the trials of earlier launches, and return whether the search can go on.

        It must wait for any trial that runs a rung again, having lost its fits or gained seeds.
        """
        trials = self._journal.open_trials.values()
        if any(trial.state == "running" and trial.reached == trial.rung for trial in trials):
            return False
        for number in self._to_replay:
            self._tell_before(number)
            self._study.replay(number, self._journal.trials[number].settings, self._starts)
        self._to_replay = []
        return True

    def _ready_group(self, rung: Rung) -> list[Trial]:
        """The first group of trials that wait at a rung, if no other trial can still join it."""
        trials = sorted(self._journal.open_trials.values(), key=lambda trial: trial.number)
        waiting = [t for t in trials if t.state == "waiting" and t.rung == rung.number]
        if not waiting:
            return []
        end = (waiting[0].number // rung.group + 1) * rung.group if rung.group else math.inf
        for trial in (trial for trial in trials if trial.number < end):
            if (trial.reached or 0) < rung.number or (trial.state == "running" and not rung.group):
                return []
        if self._next_number < end and not self._is_closed:
            return []
        return [trial for trial in waiting if trial.number < end]

    def _judge(self, group: list[Trial], rung: Rung, higher: Rung) -> Entry:
        trials = self._journal.trials.values()
        chosen = RULES[rung.rule](
            Contest(
                group, rung, higher, trials, self._starts, self._spec, self.budget, self._scorer
            )
        )
        climbing = {trial.number: self.budget.climbed(trial, higher) for trial in chosen}
        if chosen and rung.rule == "ensembles":  # the others wait, in case a finalist fails
            return Entry(trials=tuple(climbing.values()))
        pruned = (t.with_changes(state="pruned") for t in group if t.number not in climbing)
        return Entry(trials=(*climbing.values(), *pruned))

    def _end_round(self) -> Entry | None:
        ended = self._journal.round
        if not self._spec.has_budget or ended.first_trial == self._next_number:
            return None
        spent = ended.spent_budget
        if self._keeps_failing:
            _log.warning("The search has ended after %d failures in a row.", _MOST_FAILURES)
        elif len(self._journal.trials) < self._spec.trials:
            spent = max(spent, self.budget.total)
        return Entry(round=Round(first_trial=self._next_number, spent_budget=spent))

    def _tell_before(self, number: int) -> None:
        """Tell the study, in order, the first scores that the proposal of a trial may read."""
        for k in sorted(k for k in self._study.pending if k <= number - self._parallel):
            if self._can_tell(trial := self._journal.trials[k]):
                self._study.tell(k, self._ladder.first_rung(k).number, self._value(trial))

    def _can_tell(self, trial: Trial) -> bool:
        if trial.is_open and not trial.reached:
            return False
        # A trial that began at rung 2 needs the early trials' scores there. See `_value`.
        early = (t for t in self._journal.open_trials.values() if t.number < SHORT_TRIALS)
        return not self._began_higher(trial) or all((t.reached or 0) >= 2 for t in early)

    def _began_higher(self, trial: Trial) -> bool:
        return bool(trial.rungs) and trial.rungs[0].rung == 2

    def _value(self, trial: Trial) -> float | None:
        """The score that the sampler is told for a trial."""
        if not self._spec.has_budget:
            scores = list(trial.objective_by_rung.values())
            return scores[0 if self._spec.search.prune else -1] if scores else None
        if not trial.rungs:
            return 0  # as for an infinite error, so that the sampler learns to avoid such points
        score = trial.rungs[0].objective * self.budget.penalty(trial)
        if self._began_higher(trial):  # bring it onto the scale of rung 1
            early = (self._journal.trials.get(k) for k in range(SHORT_TRIALS))
            pairs = [t.rungs[:2] for t in early if t and t.rungs[1:]]
            score *= statistics.median([a.objective / b.objective for a, b in pairs] or [1])
        # The power keeps hopeless trials from drowning the differences between good ones.
        unit = next(t.rungs[0].objective for t in self._journal.trials.values() if t.rungs)
        return float(-((unit / max(score, 1e-30)) ** 3))
