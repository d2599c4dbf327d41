"""Error bars and paired tests, by resampling blocks of rows.

A block is a whole event, or else one solar rotation. Errors last longer than that, above all each
block's mean error, which drifts for months. So every resample also gets noise for what that adds.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr, stdtrit

from dstlab.data.table.periods import DAY, Period, place_among
from dstlab.display import Result
from dstlab.evaluation.drift import Drift, Prior

BLOCK_HOURS = 27 * 24
MIN_BLOCKS = 8
_RESAMPLES = 2000
# How long a score's two parts may last: that from within blocks, and that from their mean errors.
# Taken apart, a drift is seen even beneath the noise of storms. Two models share the Sun's cycle
# and most of the drift, so less of their difference lasts.
_OF_A_SCORE = Prior(independent=0.5, longest=np.inf), Prior(independent=0.1, longest=np.inf)
_OF_A_DIFFERENCE = Prior(independent=0.9, longest=0.1), Prior(independent=0.1, longest=0.3)

Interval = tuple[float, float]
_Array = NDArray[np.float64]
_Labels = NDArray[np.intp]


@dataclass(frozen=True, repr=False)
class Difference(Result):
    """A paired test of two models on the same hours.

    Attributes:
        model: The name of the first model.
        rival: The name of the second model.
        rmse_difference: The first model's RMSE minus its rival's. Below 0, the first is better.
        interval: The 95 % confidence interval of that difference, or None if the period is too
            short.
        p_value: The two-sided p-value, or None if the period is too short.
        period_mean: If several periods were scored, the same test for the mean of their RMSEs.

    Examples:
        >>> pair = dstlab.compare(["ak2", "burton"], dstlab.simulate(2001, 2001)).differences[0]
        >>> pair.model, pair.rmse_difference < 0
        ('ak2', True)
    """

    model: str
    rival: str
    rmse_difference: float
    interval: Interval | None
    p_value: float | None
    period_mean: "Difference | None" = None

    _brief: ClassVar[tuple[str, ...]] = ("model", "rival", "rmse_difference", "p_value")


class Variance(NamedTuple):
    """An estimate of a variance, with its degrees of freedom."""

    value: float
    freedom: int


class _Blocks:
    """Seeded, so that the same rows give the same answer."""

    def __init__(self, times: pd.DatetimeIndex, labels: _Labels) -> None:
        self._of_row = np.unique(labels, return_inverse=True)[1]
        self.counts = np.bincount(self._of_row).astype(float)
        self._days = self.sums([np.asarray((times - times.min()) / DAY)])[0] / self.counts
        self._random = np.random.default_rng(0)

    def __len__(self) -> int:
        return len(self.counts)

    def sums(self, series: Iterable[_Array]) -> _Array:
        return np.array([np.bincount(self._of_row, values) for values in series])

    def level(self, errors: _Array) -> _Array:
        """Without each block's mean."""
        return errors - (self.sums([errors])[0] / self.counts)[self._of_row]

    def doubts(
        self,
        scores: Callable[..., _Array],
        sums: _Array,
        level_sums: _Array,
        counts: _Array,
        priors: tuple[Prior, Prior],
    ) -> tuple[_Array, _Array, _Array]:
        """For each of the scores: its resamples, and noise for each of its parts that lasts.

        `scores` takes a mean of each series. `level_sums` are `sums` for errors that are `level`.
        """
        size, random, drift = len(self), self._random, Drift.of(tuple(self._days))

        def weighed(block_sums: _Array, weights: NDArray[np.number]) -> _Array:
            with np.errstate(divide="ignore", invalid="ignore"):
                return scores(*(block_sums @ weights) / (counts @ weights))

        drawn = random.multinomial(size, np.full(size, 1 / size), _RESAMPLES).T
        whole, within = (np.nan_to_num(weighed(s, 1 - np.eye(size))) for s in (sums, level_sums))
        fast, slow = (
            np.array([drift.noise(each, prior, _RESAMPLES, random) for each in part])
            for part, prior in zip((within, whole - within), priors, strict=True)
        )
        return weighed(sums, drawn), fast, slow


def intervals(
    times: pd.DatetimeIndex,
    observed: ArrayLike,
    predicted: ArrayLike,
    periods: Sequence[Period] = (),
) -> dict[str, Interval]:
    """95 % intervals, by the score's name. There are none if the hours span too few blocks."""
    if len(blocks := _Blocks(times, _labels(times, periods))) < MIN_BLOCKS:
        return {}
    y = np.asarray(observed, float)
    errors = np.asarray(predicted, float) - y
    sums, level = (
        blocks.sums([e, np.abs(e), e * e, y, y * y, y * e]) for e in (errors, blocks.level(errors))
    )
    draws, fast, slow = blocks.doubts(_scores, sums, level, blocks.counts, _OF_A_SCORE)
    with np.errstate(divide="ignore", invalid="ignore"):
        # What drift adds to a size of error may well be several times what these rows show of it,
        # and cannot be less than nothing. So its noise is a factor.
        added = np.subtract(*(_scores(*s.sum(1, keepdims=True) / len(y)) for s in (sums, level)))
        ratio = np.nan_to_num(slow / added)
        skewed = added * np.where(ratio < 1, np.expm1(ratio.clip(max=1)), np.e * ratio - 1)
    draws += fast + np.where(np.array([*_RANGES])[:, None] == "bias", slow, skewed)
    return {
        name: _middle(each.clip(*ends), len(blocks))
        for (name, ends), each in zip(_RANGES.items(), draws, strict=True)
        if np.isfinite(each).all()
    }


_RANGES = {
    "rmse": (0, np.inf),
    "mae": (0, np.inf),
    "bias": (-np.inf, np.inf),
    "corr": (-1, 1),
    "efficiency": (-np.inf, 1),
}


def _scores(bias: _Array, mae: _Array, mse: _Array, y: _Array, yy: _Array, ye: _Array) -> _Array:
    variance, shared = yy - y * y, ye - y * bias
    corr = (variance + shared) / np.sqrt(variance * (variance + 2 * shared + mse - bias**2))
    return np.array([np.sqrt(mse), mae, bias, corr, 1 - mse / variance])


def paired_test(
    times: pd.DatetimeIndex, errors: dict[str, ArrayLike], periods: Sequence[Period] = ()
) -> Difference:
    """Compare the first of two models with the second, block by block."""
    (model, rival), pair = errors, [np.asarray(each, float) for each in errors.values()]
    by_period, places = None, place_among(times, periods)
    if len(np.unique(places[inside := places >= 0])) > 1:
        blocks = _Blocks(times[inside], places[inside])
        rmses, level = np.sqrt(_squares(blocks, [each[inside] for each in pair]) / blocks.counts)
        by_period = Difference(model, rival, *_test(blocks, rmses, level, np.ones(len(blocks)), 1))
    blocks = _Blocks(times, _labels(times, periods))
    sums, level = _squares(blocks, pair)
    return Difference(model, rival, *_test(blocks, sums, level, blocks.counts, 0.5), by_period)


def variance_of_difference(
    times: pd.DatetimeIndex, ours: _Array, theirs: _Array, periods: Sequence[Period] = ()
) -> Variance | None:
    """How much the difference of two RMSEs depends on the hours. It is None for too few blocks."""
    if len(blocks := _Blocks(times, _labels(times, periods))) < MIN_BLOCKS:
        return None
    sums, level = _squares(blocks, [ours, theirs])
    doubts = blocks.doubts(
        lambda a, b: np.array([a**0.5 - b**0.5]), sums, level, blocks.counts, _OF_A_DIFFERENCE
    )
    freedom = len(blocks) - 1
    return Variance(float(np.sum(doubts, axis=0).var()) * len(blocks) / freedom, freedom)


def _squares(blocks: _Blocks, pair: Sequence[_Array]) -> _Array:
    return np.array(
        [blocks.sums(np.square(each)) for each in (pair, list(map(blocks.level, pair)))]
    )


def _test(
    blocks: _Blocks, sums: _Array, level_sums: _Array, counts: _Array, power: float
) -> tuple[float, Interval | None, float | None]:
    """The difference between two means to a `power`, its interval, and its p."""
    ours, theirs = sums.sum(axis=1) / counts.sum()
    difference = float(ours**power - theirs**power)
    if len(blocks) < MIN_BLOCKS:
        return difference, None, None
    (draws,), (fast,), (slow,) = blocks.doubts(
        lambda a, b: np.array([a**power - b**power]), sums, level_sums, counts, _OF_A_DIFFERENCE
    )

    # If neither model is better, each block's gain could as well have had the other sign.
    gains = sums[0] - sums[1]
    flipped = np.random.default_rng(1).choice([-1, 1], (_RESAMPLES, len(gains))) @ gains
    by_chance = flipped * difference / (gains.sum() or 1) + fast + slow
    as_large = np.sum(np.abs(by_chance) >= abs(difference) * (1 - 1e-9))
    return (
        difference,
        _middle(draws + fast + slow, len(blocks)),
        float((as_large + 1) / (_RESAMPLES + 1)),
    )


def _labels(times: pd.DatetimeIndex, periods: Sequence[Period]) -> _Labels:
    events = place_among(times, [period for period in periods if period.is_event])
    rotations = np.asarray((times - times.min()) // pd.Timedelta(hours=BLOCK_HOURS))
    labels = np.where(events < 0, rotations, -1 - events)
    return labels if len(np.unique(labels)) >= MIN_BLOCKS else rotations


def _middle(draws: _Array, blocks: int) -> Interval:
    """Plain percentiles are too narrow for few blocks, so the tails are those of Student's t."""
    tail = ndtr(np.sqrt(blocks / (blocks - 1)) * stdtrit(blocks - 1, 0.025))
    low, high = np.quantile(draws, [tail, 1 - tail])
    return float(low), float(high)
