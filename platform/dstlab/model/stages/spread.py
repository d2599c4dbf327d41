"""How a fold model's errors are distributed at one lead, learnt from its validation hours."""

import dataclasses
import logging
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict

from dstlab.data.features.folds import Fold
from dstlab.data.features.sequences import Rows
from dstlab.data.table.periods import within
from dstlab.errors import InputError
from dstlab.model.distribution import SCORES, SHARES, Distribution, rounded
from dstlab.model.model import Evidence
from dstlab.model.runs import UNBOUNDED, Runs, Series
from dstlab.model.stages.stage import Adjustment, FoldForecast, Stage

if TYPE_CHECKING:
    from dstlab.model.building import FittingData

_log = logging.getLogger(__name__)

HISTORY_HOURS = (1, 2, 4, 8, 16, 32, 64, 128, 256)
_DISTURBED_PERCENTILES = (85, 97)
_CEILING_PERCENTILE = 99.9
_FREEDOM = 5  # of the Student's t by which variances are fitted, so that no few storms rule them
_MOST_ROWS = 40_000  # for that fit
_BORROWED_ROWS = 30  # the weight of all rows in a shape, which counts if it has few of its own
_NOTICEABLE = 0.15  # as a share of the variance
_FITTED_LAGS = (0, 1, 24)  # in hours. The case of no observed values is always fitted too
_SAMPLE_ROWS = 2 * 8760  # on which fold models are compared with their mean
_LARGEST_OWN_SHARE = 0.5

_ByLead = dict[int, tuple[float, ...]]


class Spread(BaseModel):
    """σ² is a weighted sum of `Runs.signs`, and the shape goes from `calm` to `stormy`.

    Attributes:
        usual: The median prediction.
        ceilings: The most that the `UNBOUNDED` signs count. Far past any seen, they say no more.
        weights: Three rows: the signs' own, and those times the ignorance and times its square.
        disturbed: The distances from `usual` between which the shape changes.
        own_share: The share of σ² that is this fold model's distance from the mean of all, and so
            no error of that mean: with an ignorance of 0, and of 1.
        short_history: The share by which the unaided σ² grows with only `HISTORY_HOURS` of data.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    usual: float
    disturbed: tuple[float, ...]
    ceilings: tuple[float, ...]
    weights: tuple[tuple[float, ...], ...]
    calm: tuple[float, ...]
    stormy: tuple[float, ...]
    own_share: tuple[float, ...] = (0.0, 0.0)
    short_history: tuple[float, ...] = (0.0,) * len(HISTORY_HOURS)

    @classmethod
    def fit(
        cls, runs: Runs, observed: Series, adjustments: Sequence[Adjustment], *, knowable: bool
    ) -> "Spread":
        """From the same hours under each adjustment. `observed` is what each row predicts.

        If the answer is `knowable`, an ignorance of 0 leaves no error.
        """
        seen, usual = ~np.isnan(observed - runs.mean), float(np.nanmedian(runs.mean))
        ceilings = np.percentile(runs.signs(usual)[UNBOUNDED, seen], _CEILING_PERCENTILE, axis=1)
        cases = []
        for shift, ignorance, unrest in adjustments:
            signs, mean = unrest * runs.signs(usual, shift, ceilings), runs.mean + shift
            terms = np.vstack([signs * (not knowable), signs * ignorance, signs * ignorance**2])
            error = (observed - mean)[seen]
            # The shape leaves out these years' bias, which others will not share.
            cases.append((terms[:, seen], mean[seen], error, error - error.mean()))
        terms, mean, error, centred = map(np.hstack, zip(*cases, strict=True))
        some = slice(None, None, -(-len(error) // _MOST_ROWS))
        weights = _weights(terms[:, some], error[some] ** 2 + 1e-12)
        weights *= np.mean((error**2 + 1e-12) / (weights @ terms))

        z = centred / np.sqrt(weights @ terms)
        disturbed = np.percentile(np.abs(mean - usual), _DISTURBED_PERCENTILES)
        stormy, order = _storminess(mean - usual, disturbed), np.argsort(z)
        calm, wild = (_shape(z[order], share[order]) for share in (1 - stormy, stormy))
        return cls(
            usual=usual,
            disturbed=rounded(disturbed),
            ceilings=rounded(ceilings),
            weights=tuple(map(rounded, np.split(weights, 3))),
            calm=rounded(calm),
            stormy=rounded(wild),
        )

    @property
    def settled_hours(self) -> int:
        """The history after which more makes no difference to speak of."""
        if not any(self.short_history):  # it was not measured
            return 2 * HISTORY_HOURS[-1]
        noticeable = np.compress(np.greater(self.short_history, _NOTICEABLE), HISTORY_HOURS)
        # The factor gives about the point at which the next of those hours takes over.
        return int(1.5 * noticeable.max(initial=0))

    def apply(
        self, runs: Runs, adjustment: Adjustment, history_hours: Series | float, *, alone: bool
    ) -> Distribution:
        """Unless it is `alone`, σ is what it adds to that of the mean of all fold models."""
        shift, ignorance, unrest = adjustment
        signs, mean = unrest * runs.signs(self.usual, shift, self.ceilings), runs.mean + shift
        parts = np.array(self.weights) @ signs
        variance = parts[0] + ignorance * (parts[1] + ignorance * parts[2])
        if not alone:
            variance *= 1 - np.interp(ignorance, (0, 1), self.own_share)
        excess = np.interp(history_hours, HISTORY_HOURS, self.short_history, right=0)
        variance += ignorance * excess * parts.sum(axis=0)
        stormy = _storminess(mean - self.usual, self.disturbed)
        shape = np.column_stack([1 - stormy, stormy]) @ np.array([self.calm, self.stormy])
        return Distribution(mean, np.sqrt(variance), shape)


class SpreadStage(Stage):
    """Adds error bars to a fold's forecast, with a `Spread` for each lead."""

    kind = "spread"

    by_lead: dict[int, Spread]

    @classmethod
    def fit(cls, data: "FittingData") -> dict[int, Self]:
        """Fit the stored validation errors, and then measure what only running the model shows."""
        stages = {fold: cls(by_lead=_fit_fold(data, fold)) for fold in data.ensemble.folds}
        running = data.with_stage(stages)
        try:
            own_shares = _own_shares(running)
            short_history = {fold: _short_history(running, fold) for fold in stages}
        except InputError as error:
            _log.warning("The intervals cannot allow for averaging or a short history. %s", error)
            return stages
        return {
            fold: stage._with("own_share", own_shares[fold])._with(
                "short_history", short_history[fold]
            )
            for fold, stage in stages.items()
        }

    def apply(self, forecast: FoldForecast) -> FoldForecast:
        distributions = {}
        for lead in (lead for lead in self.by_lead if lead in forecast.runs):
            result = distributions[lead] = self.by_lead[lead].apply(
                forecast.runs[lead],
                forecast.adjustment(lead),
                forecast.history_hours,
                alone=forecast.alone,
            )
            result.std[:] *= forecast.widening
            if (answers := forecast.known.get(lead)) is not None:
                known = ~np.isnan(answers)
                result.mean[known], result.std[known] = answers[known], 0
        return dataclasses.replace(forecast, distributions=distributions)

    @property
    def settled_hours(self) -> int:
        return max(spread.settled_hours for spread in self.by_lead.values())

    @property
    def is_provisional(self) -> bool:
        return not any(self.by_lead[max(self.by_lead)].short_history)

    def _with(self, field: str, values: Mapping[int, tuple[float, ...]]) -> Self:
        changed = {k: self.by_lead[k].model_copy(update={field: v}) for k, v in values.items()}
        return self.model_copy(update={"by_lead": self.by_lead | changed})


def _fit_fold(data: "FittingData", fold: int) -> dict[int, Spread]:
    corrected, unaided = data.ensemble.corrected, data.validation(fold)
    by_lag = {lag: data.validation(fold, lag) for lag in _FITTED_LAGS} if corrected else {}
    spreads = {}
    for lead, runs in unaided.runs.items():
        cases = [unaided, *(forecast for lag, forecast in by_lag.items() if lag + lead)]
        adjustments = [forecast.adjustment(lead) for forecast in cases]
        knowable = not (corrected and lead)
        spreads[lead] = Spread.fit(runs, unaided.answers(lead), adjustments, knowable=knowable)
    return spreads


def _own_shares(data: "FittingData") -> dict[int, _ByLead]:
    """For each fold, the share of its variance that averaging the folds removes.

    The folds' mean squared error is that of their mean, plus their mean squared distance from it.
    """
    ensemble = data.ensemble
    if len(ensemble.folds) == 1:
        return {ensemble.folds[0]: {}}
    shares: dict[int, dict[int, list[float]]] = {fold: {} for fold in ensemble.folds}
    for lag in (1, None) if ensemble.corrected else (None,):
        evidence = Evidence.of(ensemble, data.table, lag)
        rows = _validating(evidence, data.folds[0])[-_SAMPLE_ROWS:]
        by_fold = {fold: ensemble.by_fold(fold, evidence, rows) for fold in ensemble.folds}
        for lead in ensemble.leads:
            mean = np.mean([each[lead][0].mean for each in by_fold.values()], axis=0)
            for fold, each in by_fold.items():
                share = min(_variance_share(each[lead][0], mean), _LARGEST_OWN_SHARE)
                shares[fold].setdefault(lead, []).append(share)
    return {
        fold: {lead: rounded([ends[0], ends[-1]]) for lead, ends in by_lead.items()}
        for fold, by_lead in shares.items()
    }


def _short_history(data: "FittingData", fold: int) -> _ByLead:
    """Start the fold model afresh, again and again, and see how soon it agrees with itself."""
    model, task = data.ensemble.part([fold], data.ensemble.name), data.ensemble.task
    whole = Evidence.of(model, data.table, None)
    blank, kept = task.rows(model.warm_up_hours), task.rows(HISTORY_HOURS[-1])
    history = np.arange(len(whole.observed)) % (blank + kept) - blank + 1
    rows = _validating(whole, data.folds[fold - 1])
    if not len(rows := rows[history[rows] > 0]):
        return {}

    cut = Evidence.of(model, data.table, None, hidden=history <= 0)
    bins = np.rint(np.log2(history[rows] / task.rows(1))).clip(0).astype(int)
    short, by_lead = model.by_fold(fold, cut, rows), {}
    for lead, (forecast, _) in model.by_fold(fold, whole, rows).items():
        groups = (bins == k for k in range(len(HISTORY_HOURS)))
        excess = [
            _variance_share(forecast[g], short[lead][0].mean[g]) if g.any() else 0 for g in groups
        ]
        by_lead[lead] = rounded(np.maximum.accumulate(excess[::-1])[::-1])
    return by_lead


def _validating(evidence: Evidence, fold: Fold) -> Rows:
    features = evidence.features
    return np.flatnonzero(features.usable & within(features.times, fold.validation))


def _variance_share(forecast: Distribution, other: Series) -> float:
    """The variance of the difference over the forecast's, by the mean distance, which is robust."""
    return float(np.pi / 2 * np.mean(np.abs(other - forecast.mean) / forecast.std) ** 2)


def _weights(terms: Series, squares: Series) -> Series:
    """By maximum likelihood. Each round keeps the weights positive."""
    sizes = terms.mean(axis=1)
    weights = np.divide(squares.mean() / len(terms), sizes, np.zeros_like(sizes), where=sizes > 0)
    for _ in range(60):
        variance = weights @ terms
        tamed = squares * (_FREEDOM + 1) / (_FREEDOM - 2 + squares / variance)
        weights *= (terms @ (tamed / variance**2)) / (terms @ (1 / variance) + 1e-30)
    return weights


def _storminess(departure: Series, disturbed: ArrayLike) -> Series:
    return np.interp(np.abs(departure), np.add(disturbed, (0, 1e-9)), (0, 1))


def _shape(sorted_z: Series, weights: Series) -> Series:
    """Weighted quantiles that rise strictly, and have the mean within their 68 % interval."""
    weights = weights + _BORROWED_ROWS / len(weights)
    shape = np.interp(SHARES, (weights.cumsum() - weights / 2) / weights.sum(), sorted_z)
    low, high = np.interp((0.16, 0.84), SHARES, shape)
    return shape - max(low, 0) - min(high, 0) + 1e-3 * SCORES
