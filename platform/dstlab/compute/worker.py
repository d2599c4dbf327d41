"""Train one fit, and pack its results as files. This runs on a worker, and knows nothing of Ray."""

import contextlib
import gc
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dstlab.data.features.dataset import Dataset
from dstlab.data.features.folds import SUBSETS, Subset
from dstlab.data.features.sequences import Cells
from dstlab.errors import InputError
from dstlab.evaluation.scores import score
from dstlab.plugins.loading import is_import_path
from dstlab.record.fits import PREDICTED, FitFailure, FitJob, FitRecord, pack_fit, side_by_side
from dstlab.record.versions import code_hash
from dstlab.training.results import DivergedError, Epoch, TrainedNetwork

_LARGE_BYTES = 32 * 2**20

_loaded: set[tuple[object, ...]] = set()  # the kinds of fit whose kernels this process has


@dataclass(frozen=True)
class FinishedFit:
    files: dict[str, bytes]
    cpu_seconds: float


def import_training() -> None:
    """Import torch and Lightning, which takes seconds and which the driver seldom needs."""
    gc.disable()  # collections during the import find no garbage, and add a fifth to its time
    import dstlab.training.fit  # noqa: F401

    gc.freeze()  # or each full collection would walk all of their objects again
    gc.enable()


def load_kernels(dataset: Dataset, job: FitJob) -> None:
    """Run a tiny fit of each kind first, so that compiling counts as no fit's time."""
    from dstlab.training.fit import fit

    settings = job.settings
    kind = settings.cell, settings.head, settings.method, settings.fused
    if kind in _loaded or is_import_path(settings.cell):
        return
    _loaded.add(kind)
    rows = dataset.rows(job.fold, "train")
    tiny = {"max_epochs": 1, "walk_steps": 0, "population": 2, "window": 1, "stride": 1}
    with contextlib.suppress(DivergedError):
        fit(
            dataset.features,
            dataset.target,
            train=rows[:2],
            validation=rows[:2],
            settings=settings.model_copy(update={**tiny, "train_on": "all"}),
            seed=np.random.SeedSequence(0),
            on_epoch=lambda _: None,
        )


def run_fit(dataset: Dataset, job: FitJob, curve: list[Epoch]) -> FinishedFit:
    """Each epoch is appended to `curve` as it ends, so that another thread can follow the fit."""
    _free_arrays(dataset)
    started, cpu_at_start, task = time.time(), time.process_time(), dataset.features.task
    frames: dict[Subset, dict[int, pd.DataFrame]] = {}
    network, error = None, None
    try:
        network = _train(dataset, job, curve.append)
        _free_arrays(dataset)
        subsets = dataset.folds[job.fold - 1].subsets
        frames = {subset: _predict(network, dataset, job, subset) for subset in subsets}
    except DivergedError as diverged:
        network, frames, error = None, {}, str(diverged)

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
    return FinishedFit(pack_fit(record, network, kept), record.cpu_seconds)


def failure_of(error: BaseException) -> FitFailure:
    """Only a module that refuses its arguments is sure to fail again."""
    refused = isinstance(error, InputError)
    cause = f"failed: {error if refused else f'{type(error).__name__}: {error}'}"
    lasting = refused and isinstance(error.__cause__ or error, TypeError | ValueError)
    return FitFailure(cause[:500].rstrip(".: "), will_retry=not lasting)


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
