"""The real driver, search and journal, with made-up fits: any cost and any errors, at once."""

import dataclasses
import math
import random
from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

from dstlab.data.sources.loading import load_table
from dstlab.evaluation.scores import score
from dstlab.record.fits import FitFailure, FitRecord
from dstlab.record.journal import Journal
from dstlab.record.schema import Sweep
from dstlab.record.versions import code_hash
from dstlab.search.driver import Driver
from dstlab.search.plan import Plan
from dstlab.search.progress import ProgressMeter
from dstlab.search.resuming import default_parallel, new_manifest, resumed_manifest
from dstlab.search.samplers import quiet_optuna
from dstlab.search.study import Study
from dstlab.spec.loading import load_spec

OBSERVED = np.r_[np.arange(99) % 10, -300.0]
TIMES = pd.date_range("2001", periods=100, freq="h")
SCORES = dict.fromkeys(("train", "validation", "test"), score(OBSERVED, OBSERVED + 1))


@dataclasses.dataclass(frozen=True)
class MadeUpPlan(Plan):
    price: Callable

    def fit_cost(self, settings):
        return self.price(settings)


@dataclasses.dataclass(frozen=True)
class MadeUpFit:
    record: FitRecord
    hours: pd.DataFrame | None

    def predictions(self, subset, lead):
        return self.hours


class FitsInMemory(dict):
    def add(self, job, fit):
        self[job] = fit


class Rehearsal:
    """`errors(job)` gives a fit's errors on OBSERVED, None if it diverges, or a FitFailure.

    `cost` is the formula, in seconds. A fit's measured time is up to twice that, at random.
    """

    def __init__(self, folder, table, errors, cost=lambda settings: settings.max_epochs / 60):
        self.path, self.table = folder / "journal.jsonl", load_table(table)
        self.errors, self.cost, self.is_priced = errors, cost, True
        self.fits, self.manifest, self._plans = FitsInMemory(), None, {}
        self.trained, self.busiest, self.progress = Counter(), 0, []

    def start_anew(self):
        self.fits, self.manifest = FitsInMemory(), None

    def driver(self, spec):
        """A new driver, which knows only what the journal's file and the fits say."""
        if repr(spec) not in self._plans:
            self._plans[repr(spec)] = vars(Plan.of(load_spec(spec, {}), self.table))
        price = self.cost if self.is_priced else lambda settings: None
        plan = MadeUpPlan(**self._plans[repr(spec)], price=price)
        if stored := self.manifest and Journal.read(self.path):
            self.manifest = resumed_manifest(self.manifest, stored.trials.values(), plan, {})
        else:
            self.manifest = new_manifest("made-up", plan, {}, simulated=True)
        parallel = plan.spec.search.parallel or default_parallel(plan, 1)
        manifest = self.manifest.model_copy(update={"parallel": parallel})
        journal = stored or Journal(Sweep.of(manifest))
        journal.start_writing(self.path)
        return Driver(plan, manifest, journal, self.fits, Study(None, "made-up", plan.spec))

    @quiet_optuna()
    def run(self, spec, *, cores=2, fits=math.inf, order=0, deadline=None):
        """Drive it as Tune does, with fits ending in a random `order`. After `fits` it stops."""
        driver, running, draw = self.driver(spec), [], random.Random(order)
        meter = deadline and ProgressMeter(driver, deadline)
        while fits:
            while len(running) < cores and (job := driver.wanted_fit(lambda: True)):
                driver.start_fit(job)
                running.append(job)
            if not running:
                assert driver.strategy.is_done, "the search waits for a fit that it never asked for"
                break
            self.busiest = max(self.busiest, len(running))
            self._finish(driver, running.pop(draw.randrange(len(running))), draw)
            self.progress += [meter.read()] if meter else []
            fits -= 1
        driver.finish("interrupted")
        return driver.journal.sweep()

    def _finish(self, driver, job, draw):
        self.trained[job.key] += 1
        if isinstance(errors := self.errors(job), FitFailure):
            return driver.fail_fit(job, errors)
        seconds = self.cost(job.settings) * (draw.uniform(1, 2) if self.is_priced else 1)
        record = FitRecord(
            job=job,
            code=code_hash(),
            started=0,
            seconds=seconds,
            cpu_seconds=seconds,
            curve=(),
            scores={} if errors is None else SCORES,
            error="diverged" if errors is None else None,
        )
        hours = None
        if errors is not None:
            hours = pd.DataFrame(
                {"time": TIMES, "observed": OBSERVED, "predicted": OBSERVED + errors}
            )
        return driver.finish_fit(job, MadeUpFit(record, hours), seconds)


def untimed(sweep):
    """All of a sweep's result but its identity and its measured times."""
    times = {"seconds_per_epoch", "spent_seconds"}
    trials = {"__all__": {"fit_seconds": True, "rungs": {"__all__": times}}}
    return sweep.model_dump(exclude={"id": True, "name": True, "trials": trials})
