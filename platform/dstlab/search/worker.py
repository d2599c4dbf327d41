"""What runs on a Ray worker: one fit, reported to the driver as it goes."""

import functools
import gc
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dstlab.data.folds import SUBSETS
from dstlab.errors import InputError
from dstlab.evaluation.scores import score
from dstlab.plugins import is_import_path
from dstlab.search.plan import Dataset
from dstlab.search.versions import code_hash
from dstlab.tracking.fits import PREDICTED, FitJob, FitRecord, pack_fit
from dstlab.training.results import DivergedError, Epoch

_REPORT_SECONDS = 3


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
    files: dict[str, bytes]


Message = Epochs | Finished


@functools.cache
def warm_up() -> None:
    """Import torch and Lightning, which takes seconds and which the driver never needs."""
    gc.disable()  # collections during the import find no garbage, and add a fifth to its time
    import dstlab.training.fit  # noqa: F401

    gc.freeze()  # or each full collection would walk all of their objects again
    gc.enable()


def run_fit(dataset: Dataset, trial: int, job: FitJob, send: Callable[[Epochs], None]) -> Finished:
    warm_up()
    from dstlab.training.fit import fit
    from dstlab.training.inference import run_network

    started = last_report = time.time()
    curve: list[Epoch] = []
    reported = 0

    def on_epoch(epoch: Epoch) -> None:
        nonlocal last_report, reported
        curve.append(epoch)
        if time.time() - last_report > _REPORT_SECONDS:
            send(Epochs(trial, job, tuple(curve[reported:])))
            last_report, reported = time.time(), len(curve)

    dataset = dataset.ahead(job.lead)
    rows = {subset: dataset.rows(job.fold, subset) for subset in SUBSETS}
    network, frames, error = None, {}, None
    try:
        network = fit(
            dataset.features,
            dataset.target,
            train=rows["train"],
            validation=rows["validation"],
            settings=job.settings,
            seed=np.random.SeedSequence([job.seed, job.fold]),
            on_epoch=on_epoch,
        )
    except DivergedError as diverged:
        error = str(diverged)
    except Exception as failure:
        if not is_import_path(job.settings.cell):
            raise
        # A user's module may reject one point of the space, and the sweep goes on to the others.
        cause = (
            failure if isinstance(failure, InputError) else f"{type(failure).__name__}: {failure}"
        )
        error = f"failed: {str(cause)[:500].rstrip('.')}"
    else:
        frames = {
            subset: pd.DataFrame(
                {
                    "time": dataset.features.times[rows[subset]],
                    "observed": dataset.target[rows[subset]],
                    "predicted": run_network(network, dataset.features, rows[subset]),
                }
            )
            for subset in SUBSETS
        }

    record = FitRecord(
        job=job,
        code=code_hash(),
        started=started,
        seconds=time.time() - started,
        curve=tuple(curve),
        scores={name: score(f["observed"], f["predicted"]) for name, f in frames.items()},
        error=error,
    )
    kept = {subset: frame for subset, frame in frames.items() if subset in PREDICTED}
    return Finished(trial, job, record.seconds, pack_fit(record, network, kept))
