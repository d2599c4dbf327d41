"""Run a driver's fits on Ray Tune. Each fit is one Tune trial, on an actor with one CPU."""

import contextlib
import logging
import pickle
import re
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ray
from ray import tune
from ray.tune.experiment import Trial as TuneTrial
from ray.tune.schedulers import FIFOScheduler
from ray.tune.search import Searcher

from dstlab.compute.actor import FitActor, FitRequest
from dstlab.compute.cores import Cores
from dstlab.errors import DstlabError
from dstlab.record.fits import FitFailure, FitJob
from dstlab.record.versions import worker_versions
from dstlab.search.driver import Driver
from dstlab.training.results import Epoch

_log = logging.getLogger(__name__)

_MOST_DEATHS = 3  # of the workers that run one fit
_FITS_PER_RUN = 10_000  # Tune keeps about 50 kB for each trial, until its run ends
_REPORTS_PER_SECOND, _LEAST_REPORT_SECONDS = 20, 2  # from all running fits, and from each
_SILENT_MINUTES = 30

OnEpochs = Callable[[int, FitJob, list[Epoch]], None]


def run_fits(
    driver: Driver, cores: Cores, goes_on: Callable[[], bool], on_epochs: OnEpochs
) -> None:
    """Train until the search is done, or until `goes_on` is false. Ray must be running."""
    trainable = tune.with_parameters(
        FitActor, dataset=driver.plan.dataset, code=driver.plan.code, versions=worker_versions()
    )
    results = _Results(driver, on_epochs)
    while goes_on() and not driver.strategy.is_done:
        try:
            with tempfile.TemporaryDirectory() as scratch, contextlib.suppress(_EndOfRun):
                tune.run(
                    trainable,
                    name="tune",
                    storage_path=scratch,
                    search_alg=_FitSearcher(driver, cores, goes_on, results.running),
                    scheduler=_NewestFirst(),
                    callbacks=[results],
                    num_samples=-1,
                    resources_per_trial={"cpu": 1},
                    reuse_actors=True,
                    trial_dirname_creator=lambda trial: str(trial.trial_id),
                    raise_on_failed_trial=False,
                    verbose=0,
                )
        except tune.TuneError as error:  # it wraps what the driver raised within Tune's loop
            raise error.__context__ or error from None
        except RuntimeError as error:
            if not isinstance(error.__cause__, ray.exceptions.OutOfMemoryError):
                raise
            results.on_out_of_memory(str(error.__cause__))


class _EndOfRun(Exception):  # noqa: N818
    """Leaves Tune's loop without its final snapshot of every trial, which nothing would read."""


@dataclass
class _RunningFit:
    """Its times are by `time.monotonic`. They and `pid` are None until its actor has begun."""

    request: FitRequest
    started: float | None = None
    last_epoch: float | None = None
    pid: int | None = None


class _FitSearcher(Searcher):
    """Hands out the fits that the search wants, and no more of them than there are cores."""

    def __init__(
        self,
        driver: Driver,
        cores: Cores,
        goes_on: Callable[[], bool],
        running: dict[str, _RunningFit],
    ) -> None:
        super().__init__()
        self._driver, self._cores, self._goes_on = driver, cores, goes_on
        self._running, self._fits_left = running, _FITS_PER_RUN

    def suggest(self, trial_id: str) -> dict[str, Any] | None:
        """Tune calls this at every step of its loop, and also while it has no trials."""
        driver, cores = self._driver, self._cores.count(self._driver.usable_cores)
        has_room = self._fits_left and len(self._running) < cores
        if not (job := driver.wanted_fit(self._goes_on) if has_room else None):
            is_over = not self._fits_left and not self._running
            if is_over or not self._goes_on() or (not driver.missing and driver.strategy.is_done):
                raise _EndOfRun
            return None
        report_seconds = max(_LEAST_REPORT_SECONDS, cores / _REPORTS_PER_SECOND)
        request = FitRequest(job, driver.time_limit_minutes(job), report_seconds)
        driver.start_fit(job)
        self._running[trial_id] = _RunningFit(request)
        self._fits_left -= 1
        return {"fit": request}

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        """`_Results` has dealt with it."""

    def set_search_properties(self, *_: Any, **__: Any) -> bool:
        return True


class _Results(tune.Callback):
    """Passes what the actors report to the driver. `running` has the fits by Tune's trial id."""

    def __init__(self, driver: Driver, on_epochs: OnEpochs) -> None:
        self._driver, self._on_epochs = driver, on_epochs
        self.running: dict[str, _RunningFit] = {}
        self._deaths: Counter[str] = Counter()

    def on_trial_start(self, iteration: int, trials: Any, trial: TuneTrial, **_: Any) -> None:
        fit = self.running[trial.trial_id]
        fit.started = fit.last_epoch = time.monotonic()

    def on_trial_result(
        self, iteration: int, trials: Any, trial: TuneTrial, result: dict[str, Any], **_: Any
    ) -> None:
        """What we take out of a result is not kept by Tune."""
        if "epochs" in result:
            self.running[trial.trial_id].pid = result["pid"]
            return self._follow(self.running[trial.trial_id], result.pop("epochs"))
        job, outcome = self.running.pop(trial.trial_id).request.job, result.pop("outcome")
        if isinstance(outcome, FitFailure):
            return self._driver.fail_fit(job, outcome)
        return self._driver.finish_fit(job, outcome.files, outcome.cpu_seconds)

    def on_trial_error(self, iteration: int, trials: Any, trial: TuneTrial, **_: Any) -> None:
        fit, error = self.running.pop(trial.trial_id), _error_of(trial)
        if isinstance(error, DstlabError):
            raise error
        if error and not isinstance(error, ray.exceptions.RayError):
            raise DstlabError(f"A worker could not run a fit: {type(error).__name__}: {error}")
        job, limit = fit.request.job, fit.request.limit_minutes
        if limit and fit.started and time.monotonic() > fit.started + 60 * limit:
            cause = f"ran past its limit of {limit:g} minutes. To allow more, raise "
            self._driver.fail_fit(job, FitFailure(cause + "search.max_fit_minutes", False, limit))
        elif "node has died" in str(error):
            self._count_death(job, "Its node left the cluster")
        else:
            self._count_death(job, "It may have run out of memory, or had a segmentation fault")

    def on_step_end(self, iteration: int, trials: Any, **_: Any) -> None:
        """Warn of silent fits here, since an actor that hangs may send no reports at all."""
        long_ago = time.monotonic() - 60 * _SILENT_MINUTES
        for fit in self.running.values():
            if fit.last_epoch and fit.last_epoch < long_ago:
                fit.last_epoch = None
                for number in self._driver.trials_of(fit.request.job):
                    _log.warning(
                        "A fit of trial %d has not finished an epoch in %d minutes. If it hangs, "
                        "stop the sweep, and resume it with --set search.max_fit_minutes=M.",
                        *(number, _SILENT_MINUTES),
                    )

    def on_out_of_memory(self, report: str) -> None:
        """Tune ends its whole run when Ray kills one actor for a lack of memory."""
        fits = list(self.running.values())
        self.running.clear()
        killed = [fit for fit in fits if re.search(rf"to kill: .*\bpid={fit.pid}\b", report)]
        suspects = killed or [fit for fit in fits if not fit.pid] or fits
        for fit in fits:
            if fit in suspects:
                self._count_death(fit.request.job, "Its machine ran out of memory")
            else:
                self._driver.requeue_fit(fit.request.job)

    def _count_death(self, job: FitJob, why: str) -> None:
        self._deaths[job.key] += 1
        if self._deaths[job.key] < _MOST_DEATHS:
            _log.warning("A worker died. %s. The fit that it was running starts again.", why)
            self._driver.requeue_fit(job)
        else:
            cause = f"failed: the worker process that ran it died {_MOST_DEATHS} times. {why}"
            self._driver.fail_fit(job, FitFailure(cause, will_retry=True))

    def _follow(self, fit: _RunningFit, epochs: list[Epoch]) -> None:
        if epochs:
            fit.last_epoch = time.monotonic()
            for number in self._driver.trials_of(fit.request.job):
                self._on_epochs(number, fit.request.job, epochs)


class _NewestFirst(FIFOScheduler):
    """Gives a freed actor to the newest trial, for which no actor is starting yet.

    By default it goes to the oldest, and Tune ends the actor that was starting for that one. With
    short fits, no new actor would ever become ready.
    """

    def __init__(self) -> None:
        super().__init__()
        self._pending: list[TuneTrial] = []

    def on_trial_add(self, tune_controller: Any, trial: TuneTrial) -> None:
        self._pending.append(trial)

    def choose_trial_to_run(self, tune_controller: Any) -> TuneTrial | None:
        self._pending = [trial for trial in self._pending if trial.status == TuneTrial.PENDING]
        return self._pending[-1] if self._pending else None


def _error_of(trial: TuneTrial) -> BaseException | None:
    # Not get_pickled_error, which looks among Tune's snapshots, and we make none.
    file = trial.pickled_error_file
    error = pickle.loads(Path(file).read_bytes()) if file else None
    while isinstance(error, ray.exceptions.RayTaskError):
        error = error.cause
    return error
