"""A budget of CPU time: what is spent, what further rungs will cost, and what must be kept."""

import itertools
import statistics
from collections.abc import Sequence

from dstlab.record.schema import Trial, ranked
from dstlab.search.plan import Plan
from dstlab.search.rungs import Rung
from dstlab.search.study import Study

_FINALS_SHARE, _MOST_FOR_FINALS = 0.4, 0.7
_FINALISTS_PER_PLACE = 4
_LAST_CLIMBS_SHARE = 0.1
_MARGIN = 1.3  # on a shared machine, the CPU time of the same fit varies by about this much
_RECENT_TRIALS = 20
_FEWEST_FINALISTS = 4  # that the finals should have time for
_COST_EXPONENT = 0.1  # twice the cost that a finalist can have counts as 7 % more error


class Budget:
    """All in seconds of CPU time. A fit costs what it took, even if another sweep trained it."""

    def __init__(self, plan: Plan, study: Study) -> None:
        self._plan, self._study = plan, study
        self.total = 60 * (plan.spec.search.core_minutes or 0)
        self.most_finalists = _FINALISTS_PER_PLACE * plan.spec.top

    @property
    def left(self) -> float:
        """What is neither spent nor promised to the rungs that are running."""
        running = self._study.in_state("running")
        promised = sum(self.cost(trial, self._plan.rungs[trial.rung - 1]) for trial in running)
        return self.total - self._study.fit_seconds - promised

    @property
    def left_to_search(self) -> float:
        """The same, less what the finalists will need. It is 0 once they have been chosen."""
        fresh = self.total - self._study.closed_budget
        if fresh <= 0:
            return 0
        leaders = ranked(self._study.in_state("waiting"))[: self.most_finalists]
        costs = [self.to_complete(trial) for trial in leaders]
        one = min(_MOST_FOR_FINALS * fresh, min(costs, default=0))
        return self.left - max(one, min(_FINALS_SHARE * fresh, sum(costs)))

    @property
    def left_to_begin(self) -> float:
        """The same, less what lets the latest leaders climb as high as the earlier ones."""
        rungs = self._plan.rungs
        below = [trial for trial in self._study.in_state("waiting") if trial.rung < len(rungs) - 1]
        climbs = sum(self.cost(trial, rungs[-2]) for trial in below)
        fresh = self.total - self._study.closed_budget
        return self.left_to_search - min(climbs, _LAST_CLIMBS_SHARE * max(0, fresh))

    def share_of(self, rung: Rung) -> float:
        """How much of all that is spent or promised goes to one rung."""
        higher = (t for t in self._study.trials if t.rung >= rung.number)
        there = (t for t in higher if t.rung == rung.number or rung.number in t.objective_by_rung)
        fits = self._plan.count_fits(rung)
        seconds = sum(fits * rung.share * _seconds_per_fit([trial]) for trial in there)
        return float(seconds / max(self.total - self.left, 1e-9))

    def cost(self, trial: Trial | None, rung: Rung) -> float:
        """What a rung would add. A trial that is yet to be timed is taken for a usual one."""
        fits = self._plan.count_fits(rung)
        if trial and trial.rungs:
            last = self._plan.rungs[trial.rungs[-1].rung - 1]
            reused = self._plan.count_fits(last) if last.share == rung.share else 0
            return (fits - reused) * rung.share * _seconds_per_fit([trial])
        return fits * rung.share * _seconds_per_fit(self._recent())

    def to_complete(self, trial: Trial) -> float:
        """What must be left for it to become a finalist."""
        return _MARGIN * self.cost(trial, self._plan.rungs[-1])

    def penalty(self, trial: Trial) -> float:
        """A factor on the errors of a trial that would take more than its part of the finals.

        Short fits flatter large networks, which would otherwise use up the search's time too.
        """
        affordable = _FINALS_SHARE * self.total / max(self._plan.spec.top, _FEWEST_FINALISTS)
        whole = self._plan.count_fits(self._plan.rungs[-1]) * _seconds_per_fit([trial])
        return float(max(1, whole / affordable) ** _COST_EXPONENT)

    def _recent(self) -> list[Trial]:
        timed = (trial for trial in reversed(self._study.trials) if trial.rungs)
        return list(itertools.islice(timed, _RECENT_TRIALS))


def _seconds_per_fit(trials: Sequence[Trial]) -> float:
    """For a fit of all its epochs, judged by each trial's last rung."""
    timed = [t.rungs[-1].seconds_per_epoch * t.params["max_epochs"] for t in trials if t.rungs]
    return statistics.fmean(timed or [0])
