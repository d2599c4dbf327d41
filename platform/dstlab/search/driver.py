"""A sweep's bookkeeping: which fits to run next, and what finished ones mean. It knows no Ray."""

import logging
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial

from dstlab.data.features.folds import untouched_folds
from dstlab.data.table.steps import step_name
from dstlab.errors import DstlabError
from dstlab.record.fits import FitJob, FitStore
from dstlab.record.schema import Manifest, Progress, Sweep, SweepState, Trial, ranked
from dstlab.record.versions import code_hash
from dstlab.search.climbing import Climbing
from dstlab.search.pace import Pace
from dstlab.search.plan import Plan
from dstlab.search.rungs import Rung
from dstlab.search.scoring import Scorer
from dstlab.search.strategy import FoldByFold, Strategy
from dstlab.search.study import Study
from dstlab.search.worker import Epochs, Finished, Message, Mishap
from dstlab.tracking.outbox import Outbox

_log = logging.getLogger(__name__)

_RESTARTS = 3
_SUMMARY = "summary"
_SUMMARY_SECONDS = 10  # between leaderboards in MLflow, unless a trial completes


@dataclass
class _Round:
    """A rung that Tune runs for a trial, with the fits that no lower rung of it has."""

    rung: Rung
    jobs: list[FitJob]
    outstanding: set[FitJob]
    stored: list[FitJob]  # before it began
    cpu_seconds: float = 0
    mishap: Mishap | None = None


class Driver:
    """A trial runs in rounds of one rung each. After a round it waits for the strategy's word."""

    def __init__(
        self,
        plan: Plan,
        manifest: Manifest,
        study: Study,
        fits: FitStore,
        outbox: Outbox,
        deadline: float,
    ) -> None:
        self._plan, self._study, self._fits, self._outbox = plan, study, fits, outbox
        self._scorer, self._pace = Scorer(plan, fits), Pace(deadline)
        self._strategy: Strategy = (
            Climbing(plan, study, self._scorer) if plan.spec.has_budget else FoldByFold(plan, study)
        )
        self._rounds: dict[int, deque[_Round]] = {}
        self._restarts: Counter[int] = Counter()
        self._warned, self._summarised_at = False, 0.0
        self._is_scored = False  # whether the summary has every complete trial
        self._summary = Sweep(
            step=step_name(plan.spec.task.step),
            id=manifest.id,
            name=manifest.name,
            state="running",
            simulated=manifest.simulated,
            target=plan.spec.task.target.name,
            leads=plan.spec.task.leads,
            corrected=plan.spec.correction,
            searched=plan.spec.space.searched,
            planned_trials=plan.spec.trials,
            core_minutes=plan.spec.search.core_minutes,
            untouched_folds=tuple(untouched_folds(plan.dataset.folds)),
        )
        for trial in study.trials:
            self._record(trial)
        self._decide()
        self._record_summary()

    @property
    def has_trial(self) -> bool:
        """Whether one can start now."""
        return bool(self._queued) or self._strategy.wants_trial

    @property
    def is_done(self) -> bool:
        return not self._rounds and not self.has_trial

    @property
    def fits_in_flight(self) -> int:
        """The unfinished fits of the current rounds. A trial between rounds counts as one."""
        return sum(max(1, len(rounds[0].outstanding)) for rounds in self._rounds.values())

    def usable_cores(self, more_trials: int) -> int:
        """How many fits could run at once now, if so many more trials may start."""
        queued = self._queued[:more_trials]
        fits = sum(self._plan.count_fits(self._strategy.rungs_ahead(t)[0]) for t in queued)
        new = min(more_trials - len(queued), self._plan.spec.trials - len(self._study.trials))
        return self.fits_in_flight + fits + self._strategy.cores_for(max(0, new))

    def undisturbed(self) -> AbstractContextManager[None]:
        return self._outbox.paused()

    def start_trial(self, idle_cores: int) -> tuple[int, list[list[FitJob]]]:
        """The next trial's number, and for each of its rounds the fits that are not stored yet.

        First rounds that have no such fit are run here and now, which may leave no round.
        """
        if queued := self._queued:
            trial = queued[0]
        else:
            trial = self._strategy.begin(idle_cores)
            self._publish()
        had = {job for rung in self._rungs_behind(trial) for job in self._plan.jobs_of(trial, rung)}
        rounds = self._rounds[trial.number] = deque[_Round]()
        for rung in self._strategy.rungs_ahead(trial):
            jobs = [job for job in self._plan.jobs_of(trial, rung) if job not in had]
            stored = [job for job in jobs if job in self._fits]
            rounds.append(_Round(rung, jobs, set(jobs).difference(stored), stored))
            had.update(jobs)
        while not rounds[0].outstanding:
            if not self.end_round(trial.number):
                return trial.number, []
        return trial.number, [[job for job in r.jobs if job in r.outstanding] for r in rounds]

    def needs_workers(self, goes_on: Callable[[], bool]) -> bool:
        """Run trials from their stored fits, until one lacks a fit. That one starts next."""
        while self.has_trial and goes_on():
            number, rounds = self.start_trial(0)
            if rounds:
                del self._rounds[number]
                return True
        return False

    def receive(self, message: Message) -> None:
        number, job = message.trial, message.job
        current = next((r for r in self._rounds.get(number, ()) if job in r.outstanding), None)
        if isinstance(message, Finished):
            self._fits.add(job, message.files)
            self._pace.add(message)
        if not current:
            return
        if not isinstance(message, Epochs):
            current.outstanding.remove(job)
            current.cpu_seconds += message.cpu_seconds
            if isinstance(message, Mishap):
                current.mishap = message
            else:
                self._record_fit(number, job, current.rung)
        elif not self._outbox.is_behind:  # a finished fit brings its whole curve
            rung, epochs = current.rung.number, message.epochs
            self._outbox.post(lambda recorder: recorder.log_epochs(number, job, rung, epochs))

    def restart_trial(self, number: int) -> None:
        """Start a trial again whose actor, or a message of it, was lost. Its stored fits stay."""
        if number not in self._rounds:  # it had ended
            return
        _log.warning("Ray lost trial %d. It starts again, with its finished fits.", number)
        self._restarts[number] += 1
        if self._restarts[number] > _RESTARTS:
            raise DstlabError(f"Ray lost trial {number} {_RESTARTS + 1} times. Is memory short?")
        del self._rounds[number]

    def end_round(self, number: int) -> bool:
        """Score a trial whose round has ended. Returns whether it goes on with its next round."""
        rounds = self._rounds[number]
        if rounds[0].outstanding:
            self.restart_trial(number)
            return False
        trial = self._scored(self._study.trials[number], rounds.popleft())
        del self._rounds[number]
        self._study.update(trial)
        if trial.error:
            _log.warning("Trial %d failed: %s.", number, trial.error)
        self._decide()
        self._is_scored &= trial.state != "complete"
        is_old = time.monotonic() > self._summarised_at + _SUMMARY_SECONDS
        is_queued = self._outbox.is_behind and self._outbox.holds(_SUMMARY)
        if (is_old or trial.state == "complete") and not is_queued:
            self._record_summary()
        trial = self._study.trials[number]
        if trial.state != "running" or not rounds or rounds[0].rung.number != trial.rung:
            return False
        self._rounds[number] = rounds
        return True

    def progress(self) -> Progress:
        spec, rounds = self._plan.spec, [r for each in self._rounds.values() for r in each]
        each = self._plan.count_fits(self._plan.rungs[-1])
        left = sum(len(r.outstanding) for r in rounds)
        spent = self._study.fit_seconds + sum(r.cpu_seconds for r in rounds)
        if minutes := spec.search.core_minutes:
            seconds = self._pace.seconds_to_spend(60 * minutes - spent)
        else:
            left += each * (len(self._queued) + max(0, spec.trials - len(self._study.trials)))
            seconds = self._pace.seconds_for_fits(left)
        return Progress(
            sweep=self._with_trials(),
            fits_per_trial=each,
            fits_trained=self._pace.fits,
            fits_left=left,
            seconds_left=seconds,
            core_minutes_spent=spent / 60,
        )

    def finish(self, unfinished: SweepState) -> Sweep:
        """Close every open run, and say how the sweep stands: `unfinished`, if trials are left."""
        self._outbox.post(lambda recorder: recorder.interrupt_fits())
        ended = "complete" if self._study.in_state("complete") else "failed"
        state = ended if self.is_done else unfinished
        self._summary = self._summary.model_copy(update={"state": state})
        sweep = self._with_trials().as_stopped()
        for trial in sweep.trials:
            if trial.state == "interrupted":
                self._record_trial(trial)
        self._record_summary()
        return sweep

    def _scored(self, trial: Trial, ended: _Round) -> Trial:
        if mishap := ended.mishap:
            failure = {"error": _describe(mishap.job, mishap.cause), "will_retry": mishap.may_pass}
            cost = {"fit_seconds": trial.fit_seconds + ended.cpu_seconds}
            return trial.model_copy(update={"state": "failed", **failure, **cost})
        for job in ended.stored:
            self._record_fit(trial.number, job, ended.rung)
        records = [self._fits[job].record for job in ended.jobs]
        seconds = sum(record.cost for record in records)
        update = {"fit_seconds": trial.fit_seconds + seconds, "rung": ended.rung.number}
        trial = trial.model_copy(update=update)
        if not self._warned and any(record.code != code_hash() for record in records):
            self._warned = True
            _log.warning("Some fits come from another version of dstlab's code, and are kept.")
        if failed := next((record for record in records if record.error), None):
            error = _describe(failed.job, failed.error)
            return trial.model_copy(update={"state": "failed", "error": error})
        return self._scorer.scored(trial, ended.rung, self._study.fit_seconds + seconds)

    def _decide(self) -> None:
        for trial in self._strategy.decisions():
            self._study.update(trial)
        self._publish()

    def _publish(self) -> None:
        for trial in self._study.take_changes():
            self._record_trial(trial)

    @property
    def _queued(self) -> list[Trial]:
        """Those that should be running, and that Tune does not have."""
        return [t for t in self._study.in_state("running") if t.number not in self._rounds]

    def _record_summary(self) -> None:
        sweep, self._summarised_at = self._with_trials(), time.monotonic()
        teams = [[self._study.trials[number] for number in team] for team in sweep.best_trials]
        best = partial(self._scorer.predictions, teams)
        self._outbox.post(lambda recorder: recorder.update_sweep(sweep, best), _SUMMARY)

    def _record_trial(self, trial: Trial) -> None:
        own = partial(self._scorer.predictions, [[trial]] * len(self._plan.fold_numbers))
        self._outbox.post(lambda recorder: recorder.update_trial(trial, own), trial.number)

    def _record(self, trial: Trial) -> None:
        """Bring MLflow up to date with a trial's stored fits, and then with the trial."""
        last = self._plan.rungs[trial.rung - 1]
        if trial.state == "running":
            last = self._strategy.rungs_ahead(trial)[0]
        rungs: dict[FitJob, Rung] = {}
        for rung in [*self._rungs_behind(trial), last]:
            rungs = dict.fromkeys(self._plan.jobs_of(trial, rung), rung) | rungs
        for job, rung in rungs.items():
            if job in self._fits:
                self._record_fit(trial.number, job, rung)
        self._record_trial(trial)

    def _record_fit(self, number: int, job: FitJob, rung: Rung) -> None:
        key = job.key  # the whole job would take far more memory, while the record is behind
        self._outbox.post(lambda recorder: recorder.finish_fit(number, key, rung.number))

    def _rungs_behind(self, trial: Trial) -> list[Rung]:
        return [self._plan.rungs[number - 1] for number in trial.objective_by_rung]

    def _with_trials(self) -> Sweep:
        if not self._is_scored:
            self._summary = self._scorer.summarised(self._summary, self._study.trials)
            self._is_scored = True
        trials = ranked(self._study.trials)
        planned = 0 if self._summary.core_minutes else self._summary.planned_trials
        update = {"trials": trials, "planned_trials": max(planned, len(trials))}
        return self._summary.model_copy(update=update)


def _describe(job: FitJob, cause: str | None) -> str:
    return f"fold {job.fold}, seed {job.seed} {cause}"
