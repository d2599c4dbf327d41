"""Turn the trials that the search wants into fits, and finished fits into scores."""

import logging
from collections.abc import Callable

from dstlab.record.fits import FitFailure, FitJob, FitStore
from dstlab.record.journal import Entry, Journal
from dstlab.record.schema import Manifest, Sweep, SweepState, Trial
from dstlab.record.versions import code_hash
from dstlab.search.budget import Budget
from dstlab.search.ladder import MIN_RIVALS
from dstlab.search.plan import Plan
from dstlab.search.points import starting_points
from dstlab.search.scoring import Scorer
from dstlab.search.strategy import Strategy
from dstlab.search.study import Study

_log = logging.getLogger(__name__)

# Unless the spec says otherwise, a fit may take so many times its cost, and never less than this.
_TIME_LIMIT_FACTOR, _LEAST_TIME_LIMIT_MINUTES = 50, 30


class Driver:
    """The only writer of a sweep's journal.

    Attributes:
        missing: For each running trial, the fits of its rung that are not stored yet.
        trained: The CPU time of each fit that this driver has stored.
    """

    def __init__(
        self, plan: Plan, manifest: Manifest, journal: Journal, fits: FitStore, study: Study
    ) -> None:
        self.plan, self.journal, self._fits, self._ladder = plan, journal, fits, plan.ladder
        self._scorer = Scorer(plan.ladder, fits.__getitem__)
        self.missing: dict[int, dict[str, FitJob]] = {}
        self.trained: list[float] = []
        self._started: set[str] = set()
        self._has_warned = False
        budget = Budget(plan, journal)
        reopened = {k: t for k, old in journal.trials.items() if (t := self._reopened(old, budget))}
        summary = self._scorer.summarised(Sweep.of(manifest), journal.trials | reopened)
        self._append(Entry(trials=tuple(reopened.values()), summary=summary))
        self.strategy = Strategy(plan, journal, study, self._scorer, starting_points(manifest))
        self._settle()

    def wanted_fit(self, goes_on: Callable[[], bool]) -> FitJob | None:
        """A fit that has not started. A new trial begins only if the running ones need none."""
        while goes_on():
            for number in sorted(self.missing):
                for key, job in self.missing[number].items():
                    if key not in self._started:
                        return job
            if not (entry := self.strategy.propose()):
                break
            self._append(entry)
            self._settle()
        return None

    def start_fit(self, job: FitJob) -> None:
        self._started.add(job.key)

    def requeue_fit(self, job: FitJob) -> None:
        self._started.discard(job.key)

    def finish_fit(self, job: FitJob, files: dict[str, bytes], cpu_seconds: float) -> None:
        self._fits.add(job, files)
        self._started.discard(job.key)
        self.trained.append(cpu_seconds)
        numbers = self.trials_of(job)
        for number in numbers:
            del self.missing[number][job.key]
        self.journal.on_change(numbers)
        if not all(self.missing[number] for number in numbers):
            self._settle()

    def fail_fit(self, job: FitJob, failure: FitFailure) -> None:
        self._started.discard(job.key)
        for number in self.trials_of(job):
            self._append(Entry(trials=(self._failed(self.journal.trials[number], job, failure),)))
        self._settle()

    def trials_of(self, job: FitJob) -> list[int]:
        """The trials that wait for a fit. Two trials can have the same fit at a short rung."""
        return [number for number, jobs in self.missing.items() if job.key in jobs]

    def time_limit_minutes(self, job: FitJob) -> float | None:
        if limit := self.plan.spec.search.max_fit_minutes:
            return limit
        cost = self.plan.fit_cost(job.settings)
        return cost and max(_LEAST_TIME_LIMIT_MINUTES, round(_TIME_LIMIT_FACTOR * cost / 60))

    def usable_cores(self) -> int:
        """How many fits could run at once just now."""
        rung = self._ladder.first_rung(max(len(self.journal.trials), MIN_RIVALS))
        new = self.strategy.trials_to_come() * self._ladder.count_fits(rung)
        return sum(map(len, self.missing.values())) + new

    def finish(self, unfinished: SweepState) -> None:
        """Store how the sweep ends. It has the state `unfinished` if work is left."""
        if (summary := self.journal.summary).state == "running":
            ended = "complete" if summary.complete_trials else "failed"
            state = ended if self.strategy.is_done else unfinished
            self.journal.append(Entry(summary=summary.model_copy(update={"state": state})))

    def _settle(self) -> None:
        """Score the rungs that have all their fits, and take every decision that is due."""
        while True:
            ready = next((number for number, jobs in self.missing.items() if not jobs), None)
            entry = self.strategy.decide() if ready is None else self._score(ready)
            if not entry:
                return
            self._append(entry)

    def _append(self, entry: Entry) -> None:
        self.journal.append(entry)
        for trial in entry.trials:
            self.missing.pop(trial.number, None)
            if trial.state == "running":
                self.missing[trial.number] = self._missing_fits(trial)

    def _missing_fits(self, trial: Trial) -> dict[str, FitJob]:
        jobs = self._ladder.jobs(trial, self._ladder[trial.rung])
        return {job.key: job for job in jobs if job not in self._fits}

    def _score(self, number: int) -> Entry:
        """A trial that is complete comes in one entry with the summary, so that the two agree."""
        trial = self.journal.trials[number]
        fits = [
            self._fits[job].record for job in self._ladder.jobs(trial, self._ladder[trial.rung])
        ]
        if not self._has_warned and any(fit.code != code_hash() for fit in fits):
            self._has_warned = True
            _log.warning("Some fits come from another version of dstlab's code, and are kept.")
        if diverged := next((fit for fit in fits if fit.error), None):
            failure = FitFailure(str(diverged.error), will_retry=False)
            return Entry(trials=(self._failed(trial, diverged.job, failure),))
        trial = trial.with_changes(fit_seconds=self._cpu_seconds(trial))
        trials = self.journal.trials | {number: trial}
        trial = self._scorer.scored(trial, sum(each.fit_seconds for each in trials.values()))
        if trial.state != "complete":
            return Entry(trials=(trial,))
        summary = self._scorer.summarised(self.journal.summary, trials | {number: trial})
        return Entry(trials=(trial,), summary=summary)

    def _failed(self, trial: Trial, job: FitJob, failure: FitFailure) -> Trial:
        error = f"fold {job.fold}, seed {job.seed} {failure.cause}"
        _log.warning("Trial %d failed: %s.", trial.number, error)
        return trial.with_changes(
            state="failed",
            error=error,
            will_retry=failure.will_retry,
            exceeded_minutes=failure.exceeded_minutes,
            fit_seconds=self._cpu_seconds(trial),
        )

    def _cpu_seconds(self, trial: Trial) -> float:
        stored = (job for job in self._ladder.jobs_so_far(trial) if job in self._fits)
        return sum(self._fits[job].record.cpu_seconds for job in stored)

    def _reopened(self, trial: Trial, budget: Budget) -> Trial | None:
        """The trial as running, if this launch should run its rung."""
        if trial.state in ("complete", "waiting"):
            rung = self._ladder.rungs[-1] if trial.state == "complete" else self._ladder[trial.rung]
            if trial.seeds and trial.seeds < rung.seeds_for(trial):  # the spec's have been raised
                return budget.climbed(trial.without_final_scores(), rung)
        if trial.exceeded_minutes:
            job = self._ladder.jobs(trial, self._ladder[trial.rung])[0]
            limit = self.time_limit_minutes(job)
            runs = limit is None or limit > trial.exceeded_minutes
        elif trial.state in ("complete", "waiting"):
            runs = bool(self._missing_fits(trial))  # they were lost with a workspace
        else:
            runs = trial.state == "running" or trial.will_retry
        again = {"error": None, "will_retry": False, "exceeded_minutes": None}
        return trial.with_changes(state="running", **again) if runs else None
