"""What runs on a Ray worker: one fit, reported to the driver as it goes."""

import contextlib
import functools
import gc
import importlib
import sys
import time
import types
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dstlab.data.features.dataset import Dataset
from dstlab.data.features.folds import SUBSETS, Subset
from dstlab.data.features.sequences import Cells, Rows
from dstlab.errors import InputError
from dstlab.evaluation.scores import score
from dstlab.plugins.loading import is_import_path
from dstlab.record.fits import PREDICTED, FitJob, FitRecord, pack_fit, side_by_side
from dstlab.record.versions import code_hash
from dstlab.training.results import DivergedError, Epoch, TrainedNetwork
from dstlab.training.settings import Settings

_REPORT_SECONDS = 10
_LARGE_BYTES = 32 * 2**20

_loaded: set[tuple[object, ...]] = set()  # the kinds of fit whose kernels this process has


@dataclass(frozen=True)
class Epochs:
    """The latest epochs of a running fit."""

    trial: int
    job: FitJob
    epochs: tuple[Epoch, ...]


@dataclass(frozen=True)
class Finished:
    trial: int
    job: FitJob
    seconds: float
    cpu_seconds: float
    files: dict[str, bytes]


@dataclass(frozen=True)
class Mishap:
    """An error other than divergence. It is stored as no fit's result, since its cause may pass."""

    trial: int
    job: FitJob
    cause: str
    may_pass: bool
    cpu_seconds: float


Message = Epochs | Finished | Mishap


@functools.cache
def warm_up() -> None:
    """Import torch and Lightning, which takes seconds and which the driver never needs."""
    gc.disable()  # collections during the import find no garbage, and add a fifth to its time
    with _without_scipy_signal():
        import dstlab.training.fit  # noqa: F401

    gc.freeze()  # or each full collection would walk all of their objects again
    gc.enable()


@contextlib.contextmanager
def _without_scipy_signal() -> Iterator[None]:
    """Lightning's metrics import it only to see that it has `hamming`, which takes a second."""
    stand_in: Any = types.ModuleType(name := "scipy.signal")

    def withdraw() -> None:
        if sys.modules.get(name) is stand_in:
            del sys.modules[name]

    def from_the_real_one(attribute: str) -> Any:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        withdraw()
        return getattr(importlib.import_module(name), attribute)

    stand_in.hamming, stand_in.__getattr__ = None, from_the_real_one
    sys.modules.setdefault(name, stand_in)
    try:
        yield
    finally:
        withdraw()


def _load_kernels(dataset: Dataset, rows: Rows, settings: Settings) -> None:
    """Run a tiny fit of each kind first, so that compiling counts as no fit's cost."""
    from dstlab.training.fit import fit

    kind = settings.cell, settings.method, settings.fused
    if kind in _loaded or is_import_path(settings.cell):
        return
    _loaded.add(kind)
    tiny = {"max_epochs": 1, "walk_steps": 0, "population": 2, "window": 1, "stride": 1}
    with contextlib.suppress(DivergedError):
        fit(
            dataset.features,
            dataset.target,
            train=rows[:2],
            validation=rows[:2],
            settings=settings.model_copy(update=tiny),
            seed=np.random.SeedSequence(0),
            on_epoch=lambda _: None,
        )


def run_fit(
    dataset: Dataset, trial: int, job: FitJob, send: Callable[[Epochs], None]
) -> Finished | Mishap:
    warm_up()
    _load_kernels(dataset, dataset.rows(job.fold, "train"), job.settings)
    _free_arrays(dataset)
    started = last_report = time.time()
    cpu_at_start = time.process_time()
    curve: list[Epoch] = []
    reported, task = 0, dataset.features.task

    def on_epoch(epoch: Epoch) -> None:
        nonlocal last_report, reported
        curve.append(epoch)
        if time.time() - last_report > _REPORT_SECONDS:
            send(Epochs(trial, job, tuple(curve[reported:])))
            last_report, reported = time.time(), len(curve)

    frames: dict[Subset, dict[int, pd.DataFrame]] = {}
    network, error = None, None
    try:
        network = _train(dataset, job, on_epoch)
        _free_arrays(dataset)
        frames = {subset: _predict(network, dataset, job, subset) for subset in SUBSETS}
    except DivergedError as diverged:
        network, frames, error = None, {}, str(diverged)
    except Exception as failure:
        refused = isinstance(failure, InputError)
        cause = f"failed: {failure if refused else f'{type(failure).__name__}: {failure}'}"
        lasting = refused and isinstance(failure.__cause__ or failure, TypeError | ValueError)
        seconds = time.process_time() - cpu_at_start
        return Mishap(trial, job, cause[:500].rstrip(".: "), not lasting, seconds)

    longest = {subset: by_lead[job.lead] for subset, by_lead in frames.items()}
    record = FitRecord(
        job=job,
        code=code_hash(),
        started=started,
        seconds=time.time() - started,
        cpu_seconds=time.process_time() - cpu_at_start,
        curve=tuple(curve),
        scores={
            name: score(f["observed"], f["predicted"], task.target, task.step)
            for name, f in longest.items()
        },
        error=error,
    )
    kept = {
        subset: side_by_side(by_lead)
        if job.joint_leads
        else by_lead[job.lead].drop(columns="width")
        for subset, by_lead in frames.items()
        if subset in PREDICTED
    }
    return Finished(trial, job, record.seconds, record.cost, pack_fit(record, network, kept))


def _free_arrays(dataset: Dataset) -> None:
    """A Trainer's cycles keep its copies of the inputs. For small ones, finding them costs more."""
    if dataset.features.nbytes > _LARGE_BYTES:
        gc.collect()


def _train(dataset: Dataset, job: FitJob, on_epoch: Callable[[Epoch], None]) -> TrainedNetwork:
    from dstlab.training.fit import fit

    dataset = dataset.at_lead(0 if job.joint_leads else job.lead)
    cells: dict[Subset, Cells]
    if job.joint_leads:
        target, cells = dataset.joint(job.joint_leads, job.fold)
    else:
        target, cells = dataset.target, {each: dataset.rows(job.fold, each) for each in SUBSETS}
    return fit(
        dataset.features,
        target,
        train=cells["train"],
        validation=cells["validation"],
        settings=job.settings,
        seed=np.random.SeedSequence([job.seed, job.fold]),
        on_epoch=on_epoch,
        joint_leads=job.joint_leads,
    )


def _predict(
    network: TrainedNetwork, dataset: Dataset, job: FitJob, subset: Subset
) -> dict[int, pd.DataFrame]:
    from dstlab.training.inference import predict_subset

    frames = predict_subset(network, dataset, job.leads, job.fold, subset)
    if not all(np.isfinite(f[["predicted", "width"]].to_numpy()).all() for f in frames.values()):
        raise DivergedError(f"diverged: some {subset} predictions are not finite")
    return frames
