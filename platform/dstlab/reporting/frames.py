"""A sweep's record as tidy DataFrames."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from dstlab.data.features.folds import Subset
from dstlab.data.table.columns import SIMULATED
from dstlab.evaluation.scores import Scores
from dstlab.record.fits import FitRecord
from dstlab.record.schema import Sweep
from dstlab.search.stored import StoredSweep
from dstlab.training.results import kept_epoch

_SCORES = (
    "rmse",
    "mae",
    "bias",
    "corr",
    "efficiency",
    "hours",
    "severe_rmse",
    "severe_hours",
    "bfe",
)
_OF_A_TRIAL = ("objective", "val_rmse", "val_storm_rmse", "train_rmse", "fit_seconds")
_PLACE = ("trial", "rung", "fold", "seed", "lead")
_PREFIXES: dict[Subset, str] = {"train": "train", "validation": "val", "test": "test"}

PlacedFit = tuple[tuple[int, ...], FitRecord]  # with its values of `_PLACE`


def trials_frame(sweep: Sweep) -> pd.DataFrame:
    """A row for each trial, from best to worst. A setting is empty where the cell ignores it."""
    trials = sweep.trials
    params = [trial.effective_params for trial in trials]
    names = dict.fromkeys([*sweep.searched, *(name for each in params for name in each)])
    settings = {name: [_hashable(each.get(name)) for each in params] for name in names}
    columns: dict[str, Any] = {
        "trial": [trial.number for trial in trials],
        "state": [trial.state for trial in trials],
        "rung": [trial.rung for trial in trials],
        **{name: settings.pop(name) for name in sweep.searched},
        **{name: _numbers(getattr(trial, name) for trial in trials) for name in _OF_A_TRIAL},
        "latest_val_rmse": _numbers(trial.latest_val_rmse for trial in trials),
    }
    pooled = _score_columns("val", [trial.validation for trial in trials])
    columns |= {"val_pooled_rmse": pooled.pop("val_rmse"), **pooled}
    for part in ("test", "test_untouched"):
        columns |= _score_columns(part, [getattr(trial, part) for trial in trials])
    columns["error"] = [trial.error for trial in trials]
    return _labelled(pd.DataFrame(columns | settings), sweep)


def finished_fits(sweep: StoredSweep) -> list[PlacedFit]:
    """A fit that two trials share is listed for each."""
    trials = sweep.journal.trials.values()
    jobs = [(t.number, *pair) for t in trials for pair in sweep.ladder.jobs_so_far(t).items()]
    records = sweep.fit_records([job for _, job, _ in jobs])
    return [
        ((trial, rung.number, job.fold, job.seed, job.lead), records[job.key])
        for trial, job, rung in jobs
        if job.key in records
    ]


def fits_frame(sweep: Sweep, fits: list[PlacedFit]) -> pd.DataFrame:
    records = [record for _, record in fits]
    kept = (None if r.error else kept_epoch(r.curve, r.job.settings).number for r in records)
    columns: dict[str, Any] = {
        "epochs": [len(record.curve) for record in records],
        "kept_epoch": pd.array(list(kept), "Int64"),
    }
    for subset, prefix in _PREFIXES.items():
        columns |= _score_columns(prefix, [r.scores.get(subset) for r in records])
    columns["fit_seconds"] = _numbers(record.cpu_seconds for record in records)
    columns["error"] = [record.error for record in records]
    places = pd.DataFrame([place for place, _ in fits], columns=_PLACE, dtype=int)
    return _labelled(places.assign(**columns), sweep)


def curves_frame(sweep: Sweep, fits: list[PlacedFit]) -> pd.DataFrame:
    rows = [(*place, e.number, e.train_rmse, e.val_rmse) for place, fit in fits for e in fit.curve]
    return _labelled(
        pd.DataFrame(rows, columns=[*_PLACE, "epoch", "train_rmse", "val_rmse"]), sweep
    )


def _score_columns(prefix: str, scores: list[Scores | None]) -> dict[str, Any]:
    return {f"{prefix}_{k}": _numbers(getattr(each, k, None) for each in scores) for k in _SCORES}


def _numbers(values: Iterable[float | None]) -> "pd.Series[float]":
    return pd.Series(list(values), dtype=float)


def _hashable(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _labelled(frame: pd.DataFrame, sweep: Sweep) -> pd.DataFrame:
    return frame.assign(**{SIMULATED: 1}) if sweep.simulated else frame
