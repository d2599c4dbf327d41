"""What a forecast is: a mean, quantiles and probabilities for each hour."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr, ndtri

from dstlab.data.table.targets import Side, beyond

INTERVALS = (68, 95)
_LOWER_SHARES = (0.002, 0.01, 0.025, 0.05, 0.1, 0.16, 0.3)
SHARES = np.array([*_LOWER_SHARES, 0.5, *(1 - share for share in reversed(_LOWER_SHARES))])
SCORES = ndtri(SHARES)
SHAPE_COLUMNS = [f"z_{share:.3f}" for share in SHARES]
_TAIL_POWER = 4  # an error twice as far out is a sixteenth as likely

_Series = NDArray[np.float64]


@dataclass(frozen=True)
class Distribution:
    """A model that states no doubt has NaN for `std`.

    Attributes:
        shape: For each hour, the error's quantiles at `SHARES`, in units of `std`. Between two it
            is a piece of a normal distribution, and past the last its tail follows a power law.
            Without a shape, errors are normal.
    """

    mean: _Series
    std: _Series
    shape: NDArray[np.floating] | None = None

    @classmethod
    def of(cls, hours: pd.DataFrame) -> "Distribution":
        """The inverse of `frame`."""
        shape = hours[SHAPE_COLUMNS].to_numpy() if SHAPE_COLUMNS[0] in hours else None
        return cls(hours["predicted"].to_numpy(float), hours["std"].to_numpy(float), shape)

    def frame(self, index: Any) -> pd.DataFrame:
        return pd.DataFrame(self.columns(), index)

    def columns(self) -> dict[str, NDArray[Any]]:
        shape = () if self.shape is None else zip(SHAPE_COLUMNS, self.shape.T, strict=True)
        return {"predicted": self.mean, "std": self.std, **dict(shape)}

    def placed(self, rows: NDArray[np.intp], count: int) -> "Distribution":
        """At these among so many rows, with NaN in the others."""

        def spread(values: NDArray[Any]) -> NDArray[Any]:
            result = np.full((count, *values.shape[1:]), np.nan, values.dtype)
            result[rows] = values
            return result

        shape = None if self.shape is None else spread(self.shape)
        return Distribution(spread(self.mean), spread(self.std), shape)

    def __getitem__(self, rows: Any) -> "Distribution":
        # By columns, as quantiles read it.
        shape = None if self.shape is None else np.asfortranarray(self.shape[rows])
        return Distribution(self.mean[rows], self.std[rows], shape)

    def quantile(self, share: float) -> _Series:
        if self.shape is None:
            return self.mean + ndtri(share) * self.std
        place = np.interp(ndtri(share), SCORES, np.arange(len(SCORES)))
        k = min(int(place), len(SCORES) - 2)
        z = (k + 1 - place) * self.shape[:, k] + (place - k) * self.shape[:, k + 1]
        reach = max(1, SHARES[0] / min(share, 1 - share)) ** (1 / _TAIL_POWER)
        return self.mean + reach * z * self.std

    def interval(self, percent: float) -> tuple[_Series, _Series]:
        """The central one."""
        return self.quantile(0.5 - percent / 200), self.quantile(0.5 + percent / 200)

    def coverage(self, observed: _Series, percent: float) -> float:
        low, high = self.interval(percent)
        return float(np.mean((low <= observed) & (observed <= high)))

    def probability(self, side: Side, level: float | _Series) -> _Series:
        z = self._z(level)
        if self.shape is None:
            return ndtr(z if side == "below" else -z)
        chance = _below(z, self.shape) if side == "below" else _below(-z, -self.shape[:, ::-1])
        return np.where(self.std == 0, beyond(self.mean, level, side), chance)

    def crps(self, observed: _Series) -> _Series:
        if self.shape is not None:
            return self._pinball(observed, np.asarray)
        z = self._z(observed)
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        return (observed - self.mean) * (2 * ndtr(z) - 1) + self.std * (2 * density - np.pi**-0.5)

    def crps_beyond(self, observed: _Series, side: Side, level: float) -> _Series:
        """The threshold-weighted CRPS, for which all values short of the level are alike."""
        nearest = np.minimum if side == "below" else np.maximum
        return self._pinball(observed, lambda values: nearest(values, level))

    def _pinball(self, observed: _Series, seen_as: Callable[[_Series], _Series]) -> _Series:
        """The CRPS is twice the mean pinball loss over all shares."""
        edges = np.linspace(-4.5, 4.5, 61)
        total, truth = np.zeros(len(observed)), seen_as(observed)
        for share, width in zip(
            ndtr((edges[1:] + edges[:-1]) / 2), np.diff(ndtr(edges)), strict=True
        ):
            miss = truth - seen_as(self.quantile(share))
            total += 2 * width * miss * (share - (miss < 0))
        return total

    def _z(self, values: Any) -> _Series:
        return (values - self.mean) / np.maximum(self.std, 1e-12)


def averaged(forecasts: Sequence[Distribution]) -> Distribution:
    """The forecast of an ensemble: the mean of the means, of the variances and of the shapes."""
    shapes = [each.shape for each in forecasts if each.shape is not None]
    return Distribution(
        np.mean([each.mean for each in forecasts], axis=0),
        np.sqrt(np.mean([each.std**2 for each in forecasts], axis=0)),
        np.mean(shapes, axis=0) if shapes else None,
    )


def rounded(values: ArrayLike) -> tuple[float, ...]:
    """Round values to the five digits that are worth storing."""
    return tuple(float(f"{value:.5g}") for value in np.ravel(values))


def _below(z: _Series, shape: NDArray[np.floating]) -> _Series:
    rows, inside = np.arange(len(z)), np.clip(z, shape[:, 0], shape[:, -1])
    k = np.clip((shape < inside[:, None]).sum(axis=1) - 1, 0, len(SCORES) - 2)
    along = (inside - shape[rows, k]) / np.maximum(shape[rows, k + 1] - shape[rows, k], 1e-12)
    with np.errstate(divide="ignore", invalid="ignore"):
        tail = SHARES[0] * (inside / z) ** _TAIL_POWER
    within = ndtr(SCORES[k] + along * np.diff(SCORES)[k])
    return np.select([z < inside, z > inside], [tail, 1 - tail], within)
