"""The real driver, Tune, Ray and stores, with simulated fits that only sleep."""

import functools
import json
import multiprocessing
import os
import re
import statistics
import time
import urllib.request
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from commands import run_dstlab

import dstlab
from dstlab.data.features.dataset import Dataset
from dstlab.data.features.folds import SUBSETS
from dstlab.evaluation.scores import score
from dstlab.record.fits import PREDICTED, FitRecord, pack_fit
from dstlab.record.versions import code_hash
from dstlab.record.workspace import Workspace
from dstlab.training.results import Epoch

_SPACE = {"hidden_units": {"low": 1, "high": 512}, "window": {"low": 1, "high": 2000}}
_MONTHS = [{name: f"2020-{k + i:02}" for i, name in enumerate(SUBSETS)} for k in range(1, 6)]


class _Sleepers:
    """Stands in for the workers, which only sleep. The driver makes up their files."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self.spans = seconds, list[tuple[float, float]]()

    def actor(self) -> type:
        from ray import tune

        seconds = self.seconds

        class SleepingActor(tune.Trainable):
            def setup(self, config: Any, **_: Any) -> None:
                pass

            def reset_config(self, new_config: Any) -> bool:
                return True

            def step(self) -> dict[str, Any]:
                started = time.time()
                time.sleep(seconds)
                outcome = SimpleNamespace(files=(started, time.time()), cpu_seconds=seconds)
                return {"outcome": outcome, "done": True}

        return SleepingActor

    def files(self, dataset: Dataset, job: Any, span: tuple[float, float]) -> dict[str, bytes]:
        self.dataset = dataset
        self.spans.append(span)
        record, files = self._made_up(job.fold, abs(job.settings.hidden_units - 100) // 26, job)
        record = record.model_copy(update={"job": job, "started": span[0]})
        return files | pack_fit(record, None, {})

    @functools.cached_property
    def _kept(self) -> dict[tuple[int, int], tuple[FitRecord, dict[str, bytes]]]:
        return {}

    def _made_up(self, fold: int, badness: int, job: Any) -> tuple[FitRecord, dict[str, bytes]]:
        if (fold, badness) not in self._kept:
            frames, random = {}, np.random.default_rng([fold, badness])
            for subset in PREDICTED:
                rows = self.dataset.rows(fold, subset)
                observed, times = self.dataset.target[rows], self.dataset.features.times[rows]
                predicted = observed + random.normal(0, 5 + badness, len(rows)).astype(np.float32)
                frames[subset] = pd.DataFrame(
                    {"time": times, "observed": observed, "predicted": predicted}
                )
            record = FitRecord(
                job=job,
                code=code_hash(),
                started=0,
                seconds=self.seconds,
                cpu_seconds=self.seconds,
                curve=(Epoch(1, 5 + badness, 5 + badness),),
                scores=dict.fromkeys(SUBSETS, score(observed, predicted)),
            )
            weights = {"weights.safetensors": bytes(20_000)}
            self._kept[fold, badness] = record, pack_fit(record, None, frames) | weights
        return self._kept[fold, badness]


def _timing(owner: Any, name: str, spans: list[tuple[float, float]]) -> Any:
    """Note when each call of a method ended, and its thread's CPU time."""
    method = getattr(owner, name)

    def timed(*arguments: Any, **options: Any) -> Any:
        started = time.thread_time()
        result = method(*arguments, **options)
        spans.append((time.time(), time.thread_time() - started))
        return result

    return mock.patch.object(owner, name, timed)


def _resident_mb() -> float:
    found = re.search(r"VmRSS:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(found[1]) / 1024 if found else 0


def _drive(folder: Path, spec: dict[str, Any], years: int, cpus: int, seconds: float) -> Any:
    from dstlab.compute import tuning
    from dstlab.search.driver import Driver
    from dstlab.search.study import Study
    from dstlab.tracking.recorder import Recorder

    os.environ["RAY_OVERRIDE_RESOURCES"] = json.dumps({"CPU": cpus})
    sleepers, finish_fit = _Sleepers(seconds), Driver.finish_fit
    proposals, records, memory = list[Any](), list[Any](), list[Any]()

    def with_made_up_files(driver: Driver, job: Any, span: Any, cpu_seconds: float) -> None:
        finish_fit(driver, job, sleepers.files(driver.plan.dataset, job, span), cpu_seconds)

    with (
        mock.patch.object(tuning, "FitActor", sleepers.actor()),
        mock.patch.object(Driver, "finish_fit", with_made_up_files),
        _timing(Study, "ask", proposals),
        _timing(Recorder, "record_trial", records),
    ):
        dstlab.sweep(
            spec,
            dstlab.simulate(2021 - years, 2020),
            name="many",
            workspace=folder / "work",
            on_progress=lambda now: memory.append(
                (now.fits_trained, _resident_mb(), time.thread_time())
            ),
        )
    return tuple(map(np.array, (sleepers.spans, proposals, records, memory)))


def _in_new_process(*arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_drive, *arguments).result()


def _bare_mlflow_rate(folder: Path, count: int) -> float:
    """The runs a second that MLflow's client makes alone, with a recorded fit's contents."""
    from mlflow.entities import Metric, Param

    from dstlab.tracking.client import connect, store_errors

    with store_errors():
        source = connect(Workspace.locate(folder / "work"))
        ours = source.get_experiment_by_name("dstlab/many").experiment_id
        (run,) = source.search_runs([ours], "tags.`dstlab.level` = 'fit'", max_results=1)
        metrics = [Metric(key, value, 0, 0) for key, value in run.data.metrics.items()]
        params = [Param(*pair) for pair in run.data.params.items()]
        client = connect(Workspace.locate(folder / "bare"), create=True)
        experiment, started = client.create_experiment("bare", str(folder / "bare")), time.time()
        for _ in range(count):
            new = client.create_run(experiment, tags=run.data.tags).info.run_id
            client.log_inputs(new, run.inputs.dataset_inputs)
            client.log_batch(new, metrics, params)
            client.set_terminated(new)
    return count / (time.time() - started)


def _seconds_to_list_trials(folder: Path) -> float:
    """The request behind the page that `dstlab ui` opens on."""
    import socket

    from dstlab.tracking.client import connect
    from dstlab.tracking.server import HOST, mlflow_server

    place = Workspace.locate(folder / "work")
    query = {
        "experiment_ids": [connect(place).get_experiment_by_name("dstlab/many").experiment_id],
        "filter": "tags.`dstlab.level` = 'trial'",
        "order_by": ["metrics.`objective` ASC"],
        "max_results": 100,
    }
    with socket.create_server((HOST, 0)) as free:
        port = free.getsockname()[1]
    request = urllib.request.Request(
        f"http://{HOST}:{port}/ajax-api/2.0/mlflow/runs/search",
        json.dumps(query).encode(),
        {"Content-Type": "application/json"},
    )
    with mlflow_server(place, port):
        started = time.time()
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
            assert json.load(reply)["runs"]
        return time.time() - started


def scale(folder: Path, tiny: bool) -> dict[str, float]:
    """50,000 fits that take no time, in 5,000 trials of TPE, or DSTLAB_BENCHMARK_TRIALS."""
    trials = 10 if tiny else int(os.environ.get("DSTLAB_BENCHMARK_TRIALS", 5000))
    search = {"trials": trials, "prune": False}
    spec = {"folds": _MONTHS, "seeds": 2, "search": search, "space": _SPACE}
    fits, proposals, records, memory = _in_new_process(folder, spec, 1, 2 if tiny else 8, 0)
    first, searched = fits[:, 0].min(), fits[:, 1].max()
    rate, bare = (
        len(fits) / (records[-1, 0] - first),
        _bare_mlflow_rate(folder, 2 * min(trials, 100)),
    )
    results = {
        "fits": len(fits),
        "stored_per_second": len(fits) / (searched - first),
        "recorded_per_second": rate,
        "bare_mlflow_per_second": bare,
        "recorded_over_bare": rate / bare,
    }
    for tenth in (2, 5, 10):
        some = proposals[trials * (tenth - 1) // 10 : trials * tenth // 10, 1]
        results[f"proposal_ms_in_tenth_{tenth}"] = 1000 * statistics.median(some)
        results[f"driver_mb_at_tenth_{tenth}"] = np.interp(tenth * trials, *memory.T[:2])
    return results | {
        "status_seconds": run_dstlab(folder, "status", "many")["seconds"],
        "ui_seconds": _seconds_to_list_trials(folder),
        "database_mb": (folder / "work" / "mlflow.db").stat().st_size / 2**20,
    }


def cores(folder: Path, tiny: bool) -> dict[str, float]:
    """Fits of 30 s, with the predictions of 21 years, on a Ray that is told of 64 cores."""
    cpus, seconds, trials = (4, 1, 3) if tiny else (64, 30, 40)
    spec = {"search": {"trials": trials, "prune": False}, "space": _SPACE}
    fits, _, _, memory = _in_new_process(folder, spec, 5 if tiny else 21, cpus, seconds)
    # Two real cores take minutes to start so many processes, so the second half counts too.
    starts, whole = np.sort(fits[:, 0]), (fits[:, 0].min(), fits[:, 1].max())
    late = starts[len(starts) // 2], starts[-min(cpus, len(starts) // 4)]

    def share(first: float, last: float) -> float:
        return float(np.diff(fits.clip(first, last)).sum() / cpus / (last - first))

    trained, _, cpu = memory[-1] - memory[len(memory) // 2]
    return {
        "fits": len(fits),
        "share_in_fits": share(*whole),
        "share_in_fits_in_second_half": share(*late),
        "driver_mb": memory[:, 1].max(),
        "driver_ms_per_fit": 1000 * cpu / max(1, trained),
    }
