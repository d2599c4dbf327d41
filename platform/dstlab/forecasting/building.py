"""Build an ensemble from trained networks. Each stage is fitted here, on validation predictions."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dstlab.features.arrays import Features, build_features
from dstlab.features.folds import Fold, Subset
from dstlab.features.sequences import Rows
from dstlab.features.task import Task
from dstlab.forecasting.calibration import Calibration, reliable_scale
from dstlab.forecasting.card import Card, Member
from dstlab.forecasting.distribution import Normal
from dstlab.forecasting.ensemble import Ensemble, inputs_of, process_points
from dstlab.forecasting.gaussian_process import GaussianProcess
from dstlab.plugins.loading import import_paths
from dstlab.training.results import TrainedNetwork


class Fit(Protocol):
    @property
    def key(self) -> str: ...
    def network(self) -> TrainedNetwork: ...
    def predictions(self, subset: Subset) -> pd.DataFrame: ...


@dataclass(frozen=True)
class FoldModel:
    """The fits of some `trials` for one lead on one fold, averaged."""

    task: Task
    fold: int
    trials: tuple[int, ...]
    fits: tuple[Fit, ...]

    def predictions(self, subset: Subset) -> pd.DataFrame:
        """Columns `time`, `observed` and `predicted`."""
        return self.fits[0].predictions(subset).assign(predicted=self.runs(subset).mean(axis=0))

    def runs(self, subset: Subset) -> NDArray[np.float64]:
        """A row of predictions for each fit."""
        return np.array([fit.predictions(subset)["predicted"] for fit in self.fits], float)


def build_ensemble(
    card: Card,
    models: Sequence[FoldModel],
    folds: Sequence[Fold],
    users_code: Mapping[str, str],
    table: pd.DataFrame | None,
) -> Ensemble:
    """Give a card its members. With the `table`, each gets a Gaussian process too."""
    networks = {fit.key: fit.network() for model in models for fit in model.fits}
    members, processes = [], {}
    for model in models:
        own, fold = {fit.key: networks[fit.key] for fit in model.fits}, folds[model.fold - 1]
        paths = import_paths([*(n.settings.cell for n in own.values()), *inputs_of(own.values())])
        hours = model.predictions("validation")
        member = Member(
            task=model.task,
            fold=model.fold,
            trials=model.trials,
            fits=tuple(own),
            calibration=Calibration.fit(
                model.runs("validation"), hours["observed"].to_numpy(float)
            ),
            seen=tuple(sorted(fold.train + fold.validation)),
            users_code={path: digest for path, digest in users_code.items() if path in paths},
        )
        if table is not None:
            key = "gp-" + hashlib.sha256(" ".join(own).encode()).hexdigest()[:24]
            processes[key], scale = _fit_process(list(own.values()), hours, table, model.task)
            member = member.model_copy(update={"process": key, "process_scale": scale})
        members.append(member)
    card = card.model_copy(update={"members": tuple(members)})
    return Ensemble(card.sweep, card, networks, processes)


def hours_tested(
    ensemble: Ensemble, models: Sequence[FoldModel], table: pd.DataFrame
) -> pd.DataFrame:
    """Each member's forecasts for its own fold's test hours.

    The columns are fold, lead, observed, predicted, std and spread. With Gaussian processes there
    are also gp_predicted, gp_raw_std and gp_std.
    """
    frames = []
    for member, model in zip(ensemble.card.members, models, strict=True):
        runs, hours = model.runs("test"), model.predictions("test")
        forecast = member.calibration.spread(runs)
        columns = {"std": forecast.std, "spread": runs.std(axis=0)}
        if member.process:
            read = _read([ensemble.networks[key] for key in member.fits], hours, table, model.task)
            gp = ensemble.by_process(member, *read, forecast.mean)
            raw = gp.std / member.process_scale
            columns |= {"gp_predicted": gp.mean, "gp_raw_std": raw, "gp_std": gp.std}
        frames.append(hours.assign(fold=model.fold, lead=model.task.lead, **columns))
    return pd.concat(frames).set_index("time").sort_index()


def _fit_process(
    networks: list[TrainedNetwork], hours: pd.DataFrame, table: pd.DataFrame, task: Task
) -> tuple[GaussianProcess, float]:
    """A process on these hours' residuals, and the factor on its σ."""
    observed, predicted = hours[["observed", "predicted"]].to_numpy(float).T
    points = process_points(networks, *_read(networks, hours, table, task), predicted)
    depth = np.abs(observed - np.median(observed))
    process = GaussianProcess.fit(points, observed - predicted, depth + 0.1 * depth.mean() + 1e-9)
    residual, std = process.predict(points)
    return process, reliable_scale(observed, Normal(predicted + residual, std))


def _read(
    networks: list[TrainedNetwork], hours: pd.DataFrame, table: pd.DataFrame, task: Task
) -> tuple[Features, Rows]:
    features = build_features(table, inputs_of(networks), task)
    return features, features.times.get_indexer(pd.DatetimeIndex(hours["time"]))
