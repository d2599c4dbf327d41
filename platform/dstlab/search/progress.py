"""How far a running sweep has come, and how long is left."""

import math
import time

from dstlab.record.fits import FitJob
from dstlab.record.progress import FitProgress, Progress
from dstlab.search.driver import Driver
from dstlab.training.results import Epoch


class ProgressMeter:
    """`deadline` is when this run stops at the latest, by `time.monotonic`."""

    def __init__(self, driver: Driver, deadline: float) -> None:
        self._driver, self._deadline = driver, deadline
        self._start: tuple[float, float] | None = None  # the time and the work left at first
        self._running: dict[str, FitProgress] = {}  # by the fits' keys

    def add_epochs(self, trial: int, job: FitJob, epochs: list[Epoch]) -> None:
        self._running[job.key] = FitProgress(
            trial=trial,
            fold=job.fold,
            seed=job.seed,
            epoch=epochs[-1].number,
            max_epochs=job.settings.max_epochs,
        )

    def read(self) -> Progress:
        driver, spec, ladder = self._driver, self._driver.plan.spec, self._driver.plan.ladder
        trials, each = driver.journal.trials, ladder.count_fits(ladder.rungs[-1])
        fits_left = sum(map(len, driver.missing.values()))
        spent = sum(trial.fit_seconds for trial in trials.values())
        if spec.has_budget:
            jobs = (job for jobs in driver.missing.values() for job in jobs.values())
            unfinished = sum(driver.plan.fit_cost(job.settings) or 0 for job in jobs)
            spent = max(0, driver.strategy.budget.spent(list(trials.values())) - unfinished)
            work_left = driver.strategy.budget.total - spent
        else:
            for trial in driver.journal.open_trials.values():
                fits_left += ladder.count_fits(ladder.rungs[-1], trial)
                fits_left -= ladder.count_fits(ladder[trial.rung], trial)
            work_left = fits_left = fits_left + each * max(0, spec.trials - len(trials))
        self._running = {
            key: fit
            for key, fit in self._running.items()
            if key in driver.missing.get(fit.trial, ())
        }
        return Progress(
            sweep=driver.journal.sweep(),
            fits_per_trial=each,
            fits_trained=len(driver.trained),
            fits_left=fits_left,
            seconds_left=self._seconds_for(work_left),
            core_minutes_spent=spent / 60,
            running_fits=tuple(self._running.values()),
        )

    def _seconds_for(self, work_left: float) -> float | None:
        now, needed = time.monotonic(), math.inf
        if self._driver.trained:
            started, work = self._start = self._start or (now, work_left)
            if work > work_left:
                needed = (now - started) * work_left / (work - work_left)
        seconds = max(0, min(needed, self._deadline - now))
        return seconds if math.isfinite(seconds) else None
