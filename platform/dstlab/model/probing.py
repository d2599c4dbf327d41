"""What only running an ensemble can show, by comparing its forecasts with each other."""

import dataclasses
import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dstlab.data.features.folds import Fold
from dstlab.data.features.inputs import columns_behind
from dstlab.data.features.sequences import Rows
from dstlab.data.table.periods import within
from dstlab.errors import InputError
from dstlab.model.distribution import Distribution
from dstlab.model.ensemble import Ensemble, inputs_of
from dstlab.model.model import Evidence
from dstlab.model.runs import Series
from dstlab.model.spread import HISTORY_HOURS, rounded

_log = logging.getLogger(__name__)

_SAMPLE_ROWS = 2 * 8760
_LARGEST_OWN_SHARE = 0.5

_Changes = dict[tuple[int, int], dict[str, Any]]  # to the spread of each fold and lead


def probed(ensemble: Ensemble, table: pd.DataFrame, folds: Sequence[Fold]) -> Ensemble:
    """With its neutral values, and with what a short history and averaging do to its errors."""
    training = table[within(pd.DatetimeIndex(table.index), folds[0].train)]
    neutral = {
        name: rounded(training[name].quantile([0.25, 0.75]))
        for name in columns_behind(*inputs_of(ensemble.networks.values()))
        if name in training and training[name].notna().any()
    }
    ensemble = dataclasses.replace(
        ensemble, card=ensemble.card.model_copy(update={"neutral": neutral})
    )
    try:
        if problem := ensemble.changed_code():
            raise InputError(problem)
        changes = [_own_shares(ensemble, table, folds[0])]
        changes += [_short_history(ensemble, table, k, folds[k - 1]) for k in ensemble.folds]
    except InputError as error:
        _log.warning("Its intervals cannot allow for averaging or a short history. %s", error)
        return ensemble
    members = list(ensemble.card.members)
    for change in changes:
        for k, member in enumerate(members):
            if member.spread and (update := change.get((member.fold, member.task.lead))):
                members[k] = member.model_copy(
                    update={"spread": member.spread.model_copy(update=update)}
                )
    return dataclasses.replace(
        ensemble, card=ensemble.card.model_copy(update={"members": tuple(members)})
    )


def _own_shares(ensemble: Ensemble, table: pd.DataFrame, fold: Fold) -> _Changes:
    """The members' mean squared error is their mean's, plus their mean squared distance from it."""
    if len(ensemble.folds) == 1:
        return {}
    shares: dict[tuple[int, int], list[float]] = {}
    for lag in (1, None) if ensemble.corrected else (None,):
        evidence = Evidence.of(ensemble, table, lag)
        rows = _validating(evidence, fold)[-_SAMPLE_ROWS:]
        by_fold = {k: ensemble.by_fold(k, evidence, rows) for k in ensemble.folds}
        for lead in ensemble.leads:
            mean = np.mean([each[lead][0].mean for each in by_fold.values()], axis=0)
            for k, each in by_fold.items():
                share = min(_variance_share(each[lead][0], mean), _LARGEST_OWN_SHARE)
                shares.setdefault((k, lead), []).append(share)
    return {place: {"own_share": rounded([ends[0], ends[-1]])} for place, ends in shares.items()}


def _short_history(ensemble: Ensemble, table: pd.DataFrame, number: int, fold: Fold) -> _Changes:
    """Start the fold model afresh, again and again, and see how soon it agrees with itself."""
    model, task = ensemble.part([number], ensemble.name), ensemble.task
    whole = Evidence.of(model, table, None)
    blank, kept = task.rows(model.warm_up_hours), task.rows(HISTORY_HOURS[-1])
    history = np.arange(len(whole.observed)) % (blank + kept) - blank + 1
    rows = _validating(whole, fold)
    if not len(rows := rows[history[rows] > 0]):
        return {}

    cut = Evidence.of(model, table, None, hidden=history <= 0)
    bins = np.rint(np.log2(history[rows] / task.rows(1))).clip(0).astype(int)
    short, changes = model.by_fold(number, cut, rows), {}
    for lead, (forecast, _) in model.by_fold(number, whole, rows).items():
        groups = (bins == k for k in range(len(HISTORY_HOURS)))
        excess = [
            _variance_share(forecast[g], short[lead][0].mean[g]) if g.any() else 0 for g in groups
        ]
        changes[number, lead] = {
            "short_history": rounded(np.maximum.accumulate(excess[::-1])[::-1])
        }
    return changes


def _validating(evidence: Evidence, fold: Fold) -> Rows:
    features = evidence.features
    return np.flatnonzero(features.usable & within(features.times, fold.validation))


def _variance_share(forecast: Distribution, other: Series) -> float:
    """The variance of the difference over the forecast's, by the mean distance, which is robust."""
    return float(np.pi / 2 * np.mean(np.abs(other - forecast.mean) / forecast.std) ** 2)
