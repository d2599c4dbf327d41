"""A sweep's bookkeeping: which fits to run next, and what finished ones mean. It knows no Ray."""

import logging
import time
from collections import Counter, deque
from functools import partial

from dstlab.data.folds import untouched_folds
from dstlab.errors import DstlabError
from dstlab.search import scoring
from dstlab.search.plan import Plan
from dstlab.search.pruning import MIN_RIVALS, should_prune
from dstlab.search.study import Study
from dstlab.search.versions import code_hash
from dstlab.search.worker import Finished, Message
from dstlab.tracking.fits import FitJob, FitStore, StoredFit
from dstlab.tracking.fold_models import FoldModels
from dstlab.tracking.outbox import Outbox
from dstlab.tracking.recorder import Recorder
from dstlab.tracking.records import Manifest, Progress, Sweep, SweepState, Trial, ranked
from dstlab.training.settings import Settings

_log = logging.getLogger(__name__)

_RESTARTS = 3
_COMPARED_TRIALS = 20  # in the link that the sweep's run carries


class Driver:
    """A trial runs in rounds, and the driver judges it after each.

    A round is one fold if the trial could be pruned, so that no work is started in vain, and
    otherwise all folds at once, so that one trial can fill many cores.
    """

    def __init__(
        self, plan: Plan, manifest: Manifest, study: Study, fits: FitStore, outbox: Outbox
    ) -> None:
        self._plan, self._study, self._fits, self._outbox = plan, study, fits, outbox
        self._models = FoldModels(manifest, self._stored_fits)
        self._to_resume = deque(t.number for t in study.trials if t.state == "running")
        self._rounds: dict[int, deque[list[int]]] = {}
        self._outstanding: dict[int, set[FitJob]] = {}
        self._restarts: Counter[int] = Counter()
        self._trained, self._first_start, self._warned = 0, float("inf"), False
        self._summary = Sweep(
            id=manifest.id,
            name=manifest.name,
            state="running",
            simulated=manifest.simulated,
            target=plan.spec.target,
            leads=plan.spec.leads,
            searched=plan.spec.space.searched,
            planned_trials=max(plan.spec.trials, len(study.trials)),
            untouched_folds=tuple(untouched_folds(plan.dataset.folds)),
        )
        for trial in study.trials:
            self._record(trial)
        self._summarise()

    @property
    def trials_to_start(self) -> int:
        return len(self._to_resume) + self._summary.planned_trials - len(self._study.trials)

    @property
    def is_done(self) -> bool:
        return not self.trials_to_start and not self._rounds

    @property
    def fits_in_flight(self) -> int:
        """The unfinished fits of the current rounds. A trial between rounds counts as one."""
        return sum(
            max(1, sum(job.fold in rounds[0] for job in self._outstanding[number]))
            for number, rounds in self._rounds.items()
        )

    def start_trial(self) -> tuple[int, list[list[FitJob]]]:
        """The next trial's number, and for each of its rounds the fits that are not stored yet."""
        trial = (
            self._study.trials[self._to_resume.popleft()]
            if self._to_resume
            else self._study.begin()
        )
        self._record(trial)
        folds = list(self._plan.fold_numbers)
        prunable = self._plan.spec.search.prune and trial.number >= MIN_RIVALS
        rounds = [[fold] for fold in folds] if prunable else [folds]
        missing = [[job for job in self._jobs(trial, r) if job not in self._fits] for r in rounds]
        self._rounds[trial.number] = deque(rounds)
        self._outstanding[trial.number] = {job for jobs in missing for job in jobs}
        return trial.number, missing

    def receive(self, message: Message) -> None:
        trial, job = message.trial, message.job
        if isinstance(message, Finished):
            self._fits.add(job, message.files)
            self._outstanding.get(trial, set()).discard(job)
            self._trained += 1
            self._first_start = min(self._first_start, time.time() - message.seconds)
            self._outbox.post(partial(Recorder.finish_fit, trial=trial, job=job))
        elif not self._outbox.is_away:  # a finished fit brings its whole curve
            epochs = message.epochs
            self._outbox.post(partial(Recorder.log_epochs, trial=trial, job=job, epochs=epochs))

    def restart_trial(self, number: int) -> None:
        """Start a trial again whose actor, or a message of it, was lost. Its stored fits stay."""
        if number not in self._rounds:  # it had ended
            return
        _log.warning("Ray lost trial %d. It starts again, with its finished fits.", number)
        self._restarts[number] += 1
        if self._restarts[number] > _RESTARTS:
            raise DstlabError(f"Ray lost trial {number} {_RESTARTS + 1} times. Is memory short?")
        del self._rounds[number], self._outstanding[number]
        afresh = {"fold_val_rmse": (), "fold_objective": (), "fit_seconds": 0}
        self._study.update(self._study.trials[number].model_copy(update=afresh))
        self._to_resume.append(number)

    def end_round(self, number: int) -> bool:
        """Judge a trial whose round has ended. Returns whether it goes on."""
        if any(job.fold in self._rounds[number][0] for job in self._outstanding[number]):
            self.restart_trial(number)
            return False
        trial = self._judge(self._study.trials[number], self._rounds[number].popleft())
        self._study.update(trial)
        self._outbox.post(partial(Recorder.update_trial, trial=trial))
        if trial.state == "running":
            return True
        del self._rounds[number], self._outstanding[number]
        if trial.error:
            _log.warning("Trial %d failed: %s.", number, trial.error)
        if trial.state == "complete":
            self._summarise()
        return False

    def progress(self) -> Progress:
        each = len(self._plan.fold_numbers) * self._plan.spec.seeds * len(self._plan.spec.leads)
        left = self.trials_to_start * each + sum(map(len, self._outstanding.values()))
        seconds = (
            (time.time() - self._first_start) * left / self._trained if self._trained else None
        )
        return Progress(
            sweep=self._with_trials(),
            fits_per_trial=each,
            fits_trained=self._trained,
            fits_left=left,
            seconds_left=seconds,
        )

    def finish(self, unfinished: SweepState) -> Sweep:
        """Close every open run, and say how the sweep stands: `unfinished`, if trials are left."""
        self._outbox.post(Recorder.interrupt_fits)
        for trial in self._study.trials:
            if trial.state == "running":
                stopped = trial.model_copy(update={"state": "interrupted"})
                self._study.update(stopped)
                self._outbox.post(partial(Recorder.update_trial, trial=stopped))
        ended = "complete" if self._summary.complete_trials else "failed"
        state = ended if self.is_done else unfinished
        self._summary = self._summary.model_copy(update={"state": state})
        self._record_summary()
        return self._with_trials()

    def _judge(self, trial: Trial, folds: list[int]) -> Trial:
        records = [self._fits[job].record for job in self._jobs(trial, folds)]
        seconds = trial.fit_seconds + sum(record.seconds for record in records)
        trial = trial.model_copy(update={"fit_seconds": seconds})
        if not self._warned and any(record.code != code_hash() for record in records):
            self._warned = True
            _log.warning("Some fits come from another version of dstlab's code, and are kept.")
        if failed := next((record for record in records if record.error), None):
            error = f"fold {failed.job.fold}, seed {failed.job.seed} {failed.error}"
            return trial.model_copy(update={"state": "failed", "error": error})

        trial = scoring.with_folds(trial, folds, self._models)
        if len(trial.fold_objective) == len(self._plan.fold_numbers):
            return scoring.completed(trial, self._models)
        rivals = [t.fold_objective for t in self._study.trials if t.state == "complete"]
        pruned = should_prune(trial.fold_objective, rivals)
        return trial.model_copy(update={"state": "pruned" if pruned else "running"})

    def _summarise(self) -> None:
        self._summary = scoring.summarised(self._summary, self._study.trials, self._models)
        self._record_summary()

    def _record_summary(self) -> None:
        leaders = ranked(self._study.trials)[:_COMPARED_TRIALS]
        sweep = self._summary.model_copy(update={"trials": leaders})
        self._outbox.post(partial(Recorder.update_sweep, sweep=sweep))

    def _record(self, trial: Trial) -> None:
        """Bring MLflow up to date with a trial, and with its fits that are already stored."""
        self._outbox.post(partial(Recorder.update_trial, trial=trial))
        reached = len(trial.fold_val_rmse) if trial.state == "pruned" else None
        for job in self._jobs(trial, list(self._plan.fold_numbers)[:reached]):
            if job in self._fits:
                self._outbox.post(partial(Recorder.finish_fit, trial=trial.number, job=job))

    def _jobs(self, trial: Trial, folds: list[int]) -> list[FitJob]:
        settings = Settings(**trial.params)
        return [job for fold in folds for job in self._plan.jobs(settings, fold)]

    def _stored_fits(self, number: int, fold: int) -> list[StoredFit]:
        return [self._fits[job] for job in self._jobs(self._study.trials[number], [fold])]

    def _with_trials(self) -> Sweep:
        return self._summary.model_copy(update={"trials": ranked(self._study.trials)})
