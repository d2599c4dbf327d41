"""How much more a score varies than it would if its blocks were independent.

A few years cannot tell how long their errors last. So each of several models of that is weighed by
its restricted likelihood, and the doubt among them goes into the result.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]

# A block's value is white noise, plus a share that fades with a time constant.
_DAYS = (20, 45, 90, 180, 360)
_SHARES = np.array([0.3, 0.7, 0.98])


class Prior(NamedTuple):
    """The chance that blocks are `independent`, and the `longest` time constant over their span."""

    independent: float
    longest: float


class Drift:
    """For blocks that are centred on these `days`."""

    def __init__(self, days: _Array) -> None:
        count, apart = len(days), np.abs(days[:, None] - days)
        self._count, self._span, self._bases = count, apart.max(), []
        strengths, inflations = [np.ones((1, count - 1))], [np.ones(1)]
        for constant in _DAYS:
            correlation = np.exp(-apart / constant)
            around_mean = correlation - correlation.mean(0) - correlation.mean(1)[:, None]
            values, vectors = np.linalg.eigh(around_mean + correlation.mean() - 1 / count)
            self._bases.append(vectors[:, 1:])  # without the mean, which says nothing of this
            strengths.append(1 + _SHARES[:, None] * (values[1:] - 1))
            inflations.append(1 + _SHARES * (count * correlation.mean() - 1))
        self._strengths, self._inflations = np.vstack(strengths), np.hstack(inflations)

    @staticmethod
    @functools.lru_cache(maxsize=2)
    def of(days: tuple[float, ...]) -> "Drift":
        """All the scores and tests of a comparison have the same blocks."""
        return Drift(np.array(days))

    def noise(
        self, values: _Array, prior: Prior, draws: int, random: np.random.Generator
    ) -> _Array:
        """Draws of what lasting errors add to the error in the sum of the blocks' `values`."""
        if not np.ptp(values) > 0:
            return np.zeros(draws)
        squares = np.array([(values @ basis) ** 2 for basis in self._bases])
        squares = np.vstack([squares[:1], squares.repeat(len(_SHARES), axis=0)])
        scales, freedom = (squares / self._strengths).mean(axis=1), self._count - 1
        fits = -(freedom * np.log(scales) + np.log(self._strengths).sum(axis=1)) / 2
        longest, independent = max(prior.longest * self._span, _DAYS[0]), prior.independent
        possible = np.repeat(np.array(_DAYS) <= longest, len(_SHARES))
        odds = np.r_[independent, (1 - independent) * possible / possible.sum()]
        odds *= np.exp(fits - fits[odds > 0].max(), where=odds > 0, out=np.zeros(len(odds)))
        added = self._count * np.maximum(scales * self._inflations - scales[0], 0)
        chosen = random.choice(len(odds), draws, p=odds / odds.sum())
        return np.sqrt(added[chosen]) * random.standard_t(freedom, draws)
