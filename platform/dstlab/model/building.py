"""Build an ensemble from trained networks. Each stage is fitted here, on validation predictions."""

import hashlib
import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from dstlab.data.features.arrays import Features, build_features
from dstlab.data.features.folds import Fold
from dstlab.data.features.sequences import Rows
from dstlab.data.features.task import Task
from dstlab.data.table.periods import HOUR
from dstlab.model.card import Card, Member
from dstlab.model.correction import Adjustment, Correction
from dstlab.model.distribution import Distribution
from dstlab.model.ensemble import Ensemble, inputs_of, process_points
from dstlab.model.fold_models import FoldModel, Issued
from dstlab.model.gaussian_process import GaussianProcess, reliable_scale
from dstlab.model.probing import probed
from dstlab.model.spread import Spread
from dstlab.model.stages import fold_forecast
from dstlab.plugins.loading import import_paths
from dstlab.training.results import TrainedNetwork

_FITTED_LAGS = (0, 1, 24)  # and never


def build_ensemble(
    card: Card,
    models: Sequence[FoldModel],
    folds: Sequence[Fold],
    users_code: Mapping[str, str],
    table: pd.DataFrame,
    *,
    correction: bool = False,
    gaussian_process: bool = False,
) -> Ensemble:
    """Give a card its members. `models` are in order of fold, and then of lead."""
    fits = {fit.key: fit for model in models for fit in model.fits}
    networks = {key: fit.network() for key, fit in fits.items()}
    members, processes = [], {}
    for leads in _by_fold(models):
        follower, spreads = _fit_stages(leads, corrected=correction)
        for model, spread in zip(leads, spreads, strict=True):
            own, fold = {fit.key: networks[fit.key] for fit in model.fits}, folds[model.fold - 1]
            cells = (network.settings.cell for network in own.values())
            paths = import_paths([*cells, *inputs_of(own.values())])
            member = Member(
                task=model.task,
                fold=model.fold,
                trials=model.trials,
                fits=tuple(own),
                spread=spread,
                correction=follower if model is leads[0] else None,
                seen=tuple(sorted(fold.train + fold.validation)),
                users_code={path: digest for path, digest in users_code.items() if path in paths},
            )
            if gaussian_process:
                key = "gp-" + hashlib.sha256(_process_name(own, model).encode()).hexdigest()[:24]
                hours = model.predictions("validation")
                processes[key], scale = _fit_process(list(own.values()), hours, table, model.task)
                member = member.model_copy(update={"process": key, "process_scale": scale})
            members.append(member)
    card = card.model_copy(update={"members": tuple(members)})
    return probed(Ensemble(card.sweep, card, networks, processes), table, folds)


def hours_tested(
    ensemble: Ensemble, models: Sequence[FoldModel], table: pd.DataFrame, lag: int | None
) -> pd.DataFrame:
    """Each member's forecasts for its own fold's test hours, from what was observed in those.

    The columns are fold, lead, observed, the networks' `spread`, and those of `Distribution.frame`.
    With Gaussian processes there are also gp_predicted, gp_raw_std and gp_std.
    """
    frames = []
    for leads in _by_fold(models):
        members = [member for member in ensemble.card.members if member.fold == leads[0].fold]
        record = Issued.of(leads, "test")
        forecasts = fold_forecast(members, record.runs, record.observed, lag, breaks=record.breaks)
        for member in members:
            lead, runs = member.task.lead, record.runs[member.task.lead]
            hours = forecasts[lead].frame((record.issues + lead * HOUR).rename("time"))
            known = {"observed": record.answers(member.task), "spread": np.sqrt(runs.variance)}
            hours = hours.assign(fold=member.fold, lead=lead, **known)[~np.isnan(runs.mean)]
            if member.process:
                networks = [ensemble.networks[key] for key in member.fits]
                read = _read(networks, hours.reset_index(), table, member.task)
                gp = ensemble.by_process(member, *read, hours["predicted"].to_numpy())
                raw = gp.std / member.process_scale
                hours = hours.assign(gp_predicted=gp.mean, gp_raw_std=raw, gp_std=gp.std)
            frames.append(hours)
    return pd.concat(frames).sort_index()


def _by_fold(models: Sequence[FoldModel]) -> list[list[FoldModel]]:
    return [list(leads) for _, leads in itertools.groupby(models, lambda model: model.fold)]


def _fit_stages(
    models: Sequence[FoldModel], *, corrected: bool
) -> tuple[Correction | None, list[Spread]]:
    """One fold's correction, and the spread at each of its leads."""
    record, first = Issued.of(models, "validation"), models[0].task
    correction, by_lag = None, {}
    if corrected:
        evidence = record.runs[first.lead], record.observed, first
        correction = Correction.fit(*evidence, record.breaks)
        by_lag = {
            lag: correction.apply(*evidence, tuple(record.runs), lag, record.breaks)
            for lag in _FITTED_LAGS
        }
    spreads = []
    for task in (model.task for model in models):
        cases = [
            Adjustment(),
            *(each[task.lead] for lag, each in by_lag.items() if lag + task.lead),
        ]
        runs, knowable = record.runs[task.lead], not (corrected and task.lead)
        spreads.append(Spread.fit(runs, record.answers(task), cases, knowable=knowable))
    return correction, spreads


def _process_name(networks: Mapping[str, TrainedNetwork], model: FoldModel) -> str:
    """Joint networks are the same at every lead, and their processes are not."""
    joint = any(network.joint_leads for network in networks.values())
    return " ".join([*networks, *[str(model.task.lead)] * joint])


def _fit_process(
    networks: list[TrainedNetwork], hours: pd.DataFrame, table: pd.DataFrame, task: Task
) -> tuple[GaussianProcess, float]:
    """A process on these hours' residuals, and the factor on its σ."""
    observed, predicted = hours[["observed", "predicted"]].to_numpy(float).T
    points = process_points(networks, *_read(networks, hours, table, task), predicted)
    depth = np.abs(observed - np.median(observed))
    process = GaussianProcess.fit(points, observed - predicted, depth + 0.1 * depth.mean() + 1e-9)
    residual, std = process.predict(points)
    return process, reliable_scale(observed, Distribution(predicted + residual, std))


def _read(
    networks: list[TrainedNetwork], hours: pd.DataFrame, table: pd.DataFrame, task: Task
) -> tuple[Features, Rows]:
    features = build_features(table, inputs_of(networks), task)
    return features, features.times.get_indexer(pd.DatetimeIndex(hours["time"]))
