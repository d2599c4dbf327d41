"""How a fold model's errors are distributed at one lead, learnt from its validation hours."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict

from dstlab.model.correction import Adjustment
from dstlab.model.distribution import SCORES, SHARES, Distribution
from dstlab.model.runs import UNBOUNDED, Runs, Series

HISTORY_HOURS = (1, 2, 4, 8, 16, 32, 64, 128, 256)
_DISTURBED_PERCENTILES = (85, 97)
_CEILING_PERCENTILE = 99.9
_FREEDOM = 5  # of the Student's t by which variances are fitted, so that no few storms rule them
_MOST_ROWS = 40_000  # for that fit
_BORROWED_ROWS = 30  # the weight of all rows in a shape, which counts if it has few of its own
_NOTICEABLE = 0.15  # as a share of the variance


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
    own_share: tuple[float, ...] = (0, 0)
    short_history: tuple[float, ...] = (0,) * len(HISTORY_HOURS)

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
        return int(
            1.5 * noticeable.max(initial=0)
        )  # about where the next of those hours takes over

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


def rounded(values: ArrayLike) -> tuple[float, ...]:
    """To the digits that are worth storing."""
    return tuple(float(f"{value:.5g}") for value in np.ravel(values))
