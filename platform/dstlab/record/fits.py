"""Finished fits. Each is a folder, the same in the workspace and among its run's artifacts."""

import functools
import json
import os
import shutil
import tempfile
import threading
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from cachetools import LRUCache, cached
from pyarrow.parquet import ParquetFile

from dstlab.data.features.folds import Subset
from dstlab.evaluation.scores import Scores
from dstlab.migrations.formats import current, is_passing_failure, upgraded
from dstlab.model.network_files import encode_network, load_network
from dstlab.record.schema import Frozen
from dstlab.training.results import Epoch, TrainedNetwork
from dstlab.training.settings import Settings

FIT_FILE, _WEIGHTS = "fit.json", "weights.safetensors"
_CACHED_VALUES = 30_000_000  # since a trial's predictions are read several times as it is scored
_FRAME_VALUES = 20_000  # what a frame counts for besides, or tiny ones would pile up
_BY_LEAD = ("predicted", "width")
PREDICTED: tuple[Subset, ...] = ("validation", "test")


class FitJob(Frozen):
    """One network for one fold and seed. `key` is a hash of all that decides its result.

    It is for one `lead`, or for `joint_leads`, of which that is the longest.
    """

    key: str
    settings: Settings
    lead: int
    joint_leads: tuple[int, ...] = ()
    fold: int
    seed: int

    @property
    def leads(self) -> tuple[int, ...]:
        return self.joint_leads or (self.lead,)


class FitRecord(Frozen):
    """A fit's outcome. If it diverged it has an `error`, and no scores, weights or predictions.

    A joint fit's `curve` is over all its leads, and its `scores` are for the longest.
    """

    format: int = current("fit")
    job: FitJob
    code: str
    started: float
    seconds: float
    cpu_seconds: float
    curve: tuple[Epoch, ...]
    scores: dict[Subset, Scores]
    error: str | None = None


@dataclass(frozen=True)
class FitFailure:
    """Why a fit has no result. Unlike divergence, this is not stored, since its cause may pass.

    Attributes:
        will_retry: Whether the next run of the command should try the trial again.
        exceeded_minutes: The time limit, if the fit ran past it.
    """

    cause: str
    will_retry: bool
    exceeded_minutes: float | None = None


@dataclass(frozen=True)
class StoredFit:
    record: FitRecord
    folder: Path

    @classmethod
    def open(cls, folder: Path) -> "StoredFit":
        fields = json.loads((folder / FIT_FILE).read_text(encoding="utf-8"))
        return cls(FitRecord.model_validate(upgraded("fit", fields, str(folder))), folder)

    @property
    def key(self) -> str:
        return self.record.job.key

    def network(self) -> TrainedNetwork:
        return load_network(self.folder / _WEIGHTS)

    def predictions(self, subset: Subset, lead: int) -> pd.DataFrame:
        """Columns `time`, `observed` and `predicted`, and a joint fit's `width`."""
        path = self.folder / f"{subset}_predictions.parquet"
        return _read(path, lead if self.record.job.joint_leads else None).copy(deep=False)


@cached(LRUCache(_CACHED_VALUES, lambda frame: frame.size + _FRAME_VALUES), lock=threading.Lock())
def _read(path: Path, joint_lead: int | None) -> pd.DataFrame:
    own = {} if joint_lead is None else {f"{name}_{joint_lead}h": name for name in _BY_LEAD}
    columns = ["time", "observed", *(own or ["predicted"])]
    frame = ParquetFile(path).read(columns, use_threads=False).to_pandas(use_threads=False)
    return frame.rename(columns=own).dropna(ignore_index=True) if own else frame


def side_by_side(by_lead: dict[int, pd.DataFrame]) -> pd.DataFrame:
    """A joint fit's predictions as they are stored: `predicted_3h`, `width_3h` and so on."""
    frames = {lead: frame.set_index("time") for lead, frame in by_lead.items()}
    observed = functools.reduce(pd.Series.combine_first, (f["observed"] for f in frames.values()))
    columns = {f"{name}_{lead}h": f[name] for lead, f in frames.items() for name in _BY_LEAD}
    return pd.DataFrame({"observed": observed, **columns}).reset_index()


def pack_fit(
    record: FitRecord, network: TrainedNetwork | None, predictions: dict[Subset, pd.DataFrame]
) -> dict[str, bytes]:
    """A fit's files by name, encoded on the worker so that the driver has only to write them."""
    files = {FIT_FILE: record.model_dump_json(indent=1).encode()}
    if network:
        files[_WEIGHTS] = encode_network(network)
    for subset, frame in predictions.items():
        reals = dict.fromkeys(frame.columns.drop(["time", "observed"]), "BYTE_STREAM_SPLIT")
        files[f"{subset}_predictions.parquet"] = frame.to_parquet(
            index=False,
            compression="zstd",
            use_dictionary=["observed"],
            column_encoding={"time": "DELTA_BINARY_PACKED", **reals},
        )
    return files


class FitStore:
    """A workspace's finished fits by key, shared by all of its sweeps."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def __contains__(self, job: FitJob) -> bool:
        if (self._folder / job.key / _WEIGHTS).exists():
            return True
        return (self._folder / job.key).is_dir() and not is_passing_failure(self[job].record.error)

    def __getitem__(self, job: FitJob) -> StoredFit:
        return StoredFit.open(self._folder / job.key)

    def remove(self, keys: Iterable[str]) -> None:
        """Remove each fit whole or not at all."""
        for key in keys:
            shutil.rmtree((self._folder / key).rename(self._folder / f".draft-{uuid.uuid4().hex}"))

    def add(self, job: FitJob, files: dict[str, bytes]) -> None:
        """Store a fit whole or not at all."""
        self._folder.mkdir(exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix=".draft-", dir=self._folder))
        try:
            for name, content in files.items():
                with (draft / name).open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            draft.chmod(self._folder.stat().st_mode)
            if (self._folder / job.key).is_dir() and job not in self:
                shutil.rmtree(self._folder / job.key)
            draft.rename(self._folder / job.key)
        except OSError:
            shutil.rmtree(draft)
            if job not in self:  # otherwise another sweep was first, with the same result
                raise
