"""Build an ensemble from trained networks, by fitting its stages on validation predictions."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dstlab.data.features.arrays import Features, build_features
from dstlab.data.features.folds import Fold, Subset
from dstlab.data.features.inputs import columns_behind
from dstlab.data.table.columns import SIMULATED
from dstlab.data.table.periods import HOUR, within
from dstlab.errors import InputError
from dstlab.model.card import Card, Member
from dstlab.model.distribution import rounded
from dstlab.model.ensemble import Ensemble
from dstlab.model.fold_models import FoldModel, StoredPredictions
from dstlab.model.model import Evidence
from dstlab.model.predictions import as_published, flags_of
from dstlab.model.stages import STAGES
from dstlab.model.stages.stage import FoldForecast, Stage
from dstlab.plugins.loading import import_paths


@dataclass(frozen=True)
class FittingData:
    """What a stage is fitted on.

    Attributes:
        ensemble: The model with the stages that have been fitted so far. It can be run on `table`.
        table: The table that the sweep was given.
        folds: The periods of each fold. A stage must not look at a fold's test hours.
        stored: For each fold, what its networks predicted for the validation hours.
        features: A function that returns the networks' inputs at every time of issue.
    """

    ensemble: Ensemble
    table: pd.DataFrame
    folds: Sequence[Fold]
    stored: Mapping[int, StoredPredictions]
    features: Callable[[], Features]

    def validation(self, fold: int, lag: int | None = None) -> FoldForecast:
        """A fold's forecast of its validation hours, after the stages that it has so far."""
        forecast = _from_stored(self.ensemble, fold, self.stored[fold], self.features, lag)
        return forecast.through(self.ensemble.stages["main"][fold])

    def with_stage(self, by_fold: Mapping[int, Stage]) -> "FittingData":
        return dataclasses.replace(self, ensemble=self.ensemble.with_stage(by_fold))


def build_ensemble(
    card: Card,
    models: Sequence[FoldModel],
    folds: Sequence[Fold],
    users_code: Mapping[str, str],
    table: pd.DataFrame,
    **settings: bool,
) -> Ensemble:
    """Give a card its members, and fit their stages.

    Args:
        models: The fold models, in order of fold and then of lead.
        users_code: The hash of the source behind each import path that the sweep named.
        settings: The keys of a spec that switch stages on, such as `correction=True`.
    """
    fits = {fit.key: fit for model in models for fit in model.fits}
    networks = {key: fit.network() for key, fit in fits.items()}
    members = []
    for model in models:
        keys, fold = tuple(dict.fromkeys(fit.key for fit in model.fits)), folds[model.fold - 1]
        used = (networks[key].settings for key in keys)
        paths = import_paths(name for each in used for name in (each.cell, *each.all_inputs))
        member = Member(
            task=model.task,
            fold=model.fold,
            trials=model.trials,
            fits=keys,
            seen=tuple(sorted(fold.train + fold.validation)),
            users_code={path: digest for path, digest in users_code.items() if path in paths},
        )
        members.append(member)
    card = card.model_copy(update={"members": tuple(members)})
    bare = Ensemble(card.sweep, card, networks, {"main": {model.fold: () for model in models}})
    stored = _stored_predictions(models, "validation")
    bare = _with_neutral_values(bare, table, folds[0])
    data = FittingData(bare, table, folds, stored, _features_on_demand(bare, table))
    for stage in STAGES:
        if stage.setting is None or settings.get(stage.setting):
            data = data.with_stage(stage.fit(data))
    return data.ensemble


def hours_scored(
    ensemble: Ensemble,
    models: Sequence[FoldModel],
    table: pd.DataFrame,
    lag: int | None,
    subset: Subset = "test",
) -> pd.DataFrame:
    """Each member's forecasts for a subset of its own fold, from what was observed in those.

    The columns are fold, lead, observed, the networks' `spread`, those of `Distribution.frame`,
    and the `details` that stages offer, such as gp_predicted.
    """
    frames, features = [], _features_on_demand(ensemble, table)
    for fold, stored in _stored_predictions(models, subset).items():
        stages = ensemble.stages["main"][fold]
        start = _from_stored(ensemble, fold, stored, features, lag)
        forecast = start.through(stages)
        others = [start.through(stages, s.uncertainty) for s in stages if s.uncertainty]
        for lead, runs in forecast.runs.items():
            hours = forecast.distributions[lead].frame((stored.issues + lead * HOUR).rename("time"))
            columns = {"observed": forecast.answers(lead), "spread": np.sqrt(runs.variance)}
            for each in (forecast, *others):
                columns.update(each.details.get(lead, {}))
            frames.append(hours.assign(fold=fold, lead=lead, **columns)[~np.isnan(runs.mean)])
    return pd.concat(frames).sort_index()


def out_of_fold_predictions(
    ensemble: Ensemble,
    models: Sequence[FoldModel],
    table: pd.DataFrame,
    lag: int | None,
    subset: Subset,
) -> pd.DataFrame:
    """The same hours with the columns that users get from `predict`, and fold and observed."""
    evidence, frames = Evidence.of(ensemble, table, None), []
    scored = hours_scored(ensemble, models, table, lag, subset)
    for fold in ensemble.folds:
        hours = scored[scored["fold"] == fold]
        issues = hours.index - hours["lead"].to_numpy() * HOUR
        rows = evidence.table_rows[table.index.get_indexer(issues)]
        flags = flags_of(ensemble.part([fold], ensemble.name), evidence, rows)
        label = {SIMULATED: 1} if ensemble.simulated else {}
        published = as_published(hours.assign(**flags, **label), ensemble.task.target)
        kept = ["lead", "fold", "observed"] if ensemble.leads[1:] else ["fold", "observed"]
        frames.append(published.assign(**{name: hours[name].to_numpy() for name in kept}))
    result = pd.concat(frames).reset_index(names="time")
    return result.sort_values(
        [c for c in ("time", "lead", "fold") if c in result], ignore_index=True
    )


def _stored_predictions(
    models: Sequence[FoldModel], subset: Subset
) -> dict[int, StoredPredictions]:
    folds = dict.fromkeys(model.fold for model in models)
    return {
        fold: StoredPredictions.of([m for m in models if m.fold == fold], subset) for fold in folds
    }


def _features_on_demand(ensemble: Ensemble, table: pd.DataFrame) -> Callable[[], Features]:
    """They are built only if a stage asks, since a user's inputs may not be importable here."""

    @functools.cache
    def features() -> Features:
        with ensemble.own_code():
            return build_features(table, ensemble.inputs, ensemble.task.at_lead(0))

    return features


def _from_stored(
    ensemble: Ensemble,
    fold: int,
    stored: StoredPredictions,
    features: Callable[[], Features],
    lag: int | None,
) -> FoldForecast:
    """A fold's stored predictions, as the forecast that enters its first stage."""
    members = [m for m in ensemble.card.members if (m.role, m.fold) == ("main", fold)]
    return FoldForecast(
        task=members[0].task,
        runs=stored.runs,
        observed=stored.observed,
        lag=lag,
        breaks=stored.breaks,
        inputs=ensemble.inputs_of(*members),
        features=lambda: (features(), features().times.get_indexer(stored.issues)),
    )


def _with_neutral_values(ensemble: Ensemble, table: pd.DataFrame, fold: Fold) -> Ensemble:
    """Add the quartiles of each column in a fold's training hours. See `Card.neutral`."""
    training = table[within(pd.DatetimeIndex(table.index), fold.train)]
    try:
        with ensemble.own_code():
            columns = columns_behind(*ensemble.inputs_of(*ensemble.card.members))
    except InputError:  # without a user's inputs it cannot run, and serves only for a report
        return ensemble
    neutral = {
        name: rounded(training[name].quantile([0.25, 0.75]))
        for name in columns
        if name in training and training[name].notna().any()
    }
    return dataclasses.replace(ensemble, card=ensemble.card.model_copy(update={"neutral": neutral}))
