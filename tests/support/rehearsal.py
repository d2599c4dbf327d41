"""A real driver, study and store, whose fits are made up: any cost and any errors, at once."""

import contextlib
import math
import random
import types
from collections import Counter

import numpy as np
import pandas as pd

from dstlab.data.sources.loading import load_table
from dstlab.evaluation.scores import score
from dstlab.record.fits import FitRecord, FitStore, pack_fit
from dstlab.record.versions import code_hash
from dstlab.record.workspace import Workspace
from dstlab.search.driver import Driver
from dstlab.search.plan import Plan
from dstlab.search.resuming import manifest_for
from dstlab.search.starts import starting_points
from dstlab.search.study import Study
from dstlab.search.worker import Finished
from dstlab.spec.loading import load_spec

OBSERVED = np.r_[np.arange(99) % 10, -300.0]


class Rehearsal:
    """`errors(job)` are a fit's on OBSERVED, or None if it fails. `cost` is in seconds."""

    def __init__(self, folder, table, errors, cost=lambda settings: settings.max_epochs / 60):
        self.workspace, self.table = Workspace.locate(folder), load_table(table)
        self.errors, self.cost = errors, cost
        self.trained, self.busiest, self.progress = Counter(), 0, []
        self.workspace.sweep_folder("made-up").mkdir(parents=True)

    @contextlib.contextmanager
    def driver(self, spec, deadline=math.inf):
        plan = Plan.of(load_spec(spec, {}), self.table)
        manifest = manifest_for(self.workspace, "made-up", plan, simulated=True)
        folder = self.workspace.sweep_folder("made-up")
        (folder / "sweep.json").write_text(manifest.model_dump_json())
        study = Study(folder / "study.db", "made-up", plan.spec, starting_points(manifest))
        unrecorded = types.SimpleNamespace(post=lambda *_: None, is_behind=False)
        with contextlib.closing(study):
            yield Driver(plan, manifest, study, FitStore(self.workspace.fits), unrecorded, deadline)

    def run(self, spec, *, cores=2, fits=math.inf, deadline=math.inf):
        """Drive it as Tune does, with fits ending in any order. After `fits` the driver dies."""
        with self.driver(spec, deadline) as driver:
            running, draw = {}, random.Random(0)
            while not driver.is_done and fits:
                while driver.has_trial and driver.fits_in_flight <= cores:
                    number, rounds = driver.start_trial(cores - driver.fits_in_flight)
                    running |= {number: rounds} if rounds else {}
                if not running:
                    break
                self.busiest = max(self.busiest, len(running))
                rounds = running[number := draw.choice(list(running))]
                if rounds[0]:
                    driver.receive(self._fit(number, rounds[0].pop()))
                    fits -= 1
                    self.progress.append(driver.progress())
                elif driver.end_round(number):
                    rounds.pop(0)
                else:
                    del running[number]
            return driver.finish("interrupted")

    def _fit(self, trial, job):
        self.trained[job.key] += 1
        errors, cost, frames = self.errors(job), self.cost(job.settings), {}
        if errors is not None:
            hours = {"time": pd.date_range("2001", periods=100, freq="h"), "observed": OBSERVED}
            frame = pd.DataFrame(hours | {"predicted": OBSERVED + errors})
            frames = {"validation": frame, "test": frame}
        scores = score(OBSERVED, OBSERVED + errors) if frames else None
        record = FitRecord(
            job=job,
            code=code_hash(),
            started=0,
            seconds=cost,
            cpu_seconds=cost,
            curve=(),
            scores=dict.fromkeys(("train", "validation", "test"), scores) if frames else {},
            error=None if frames else "diverged",
        )
        return Finished(trial, job, cost, cost, pack_fit(record, None, frames))
