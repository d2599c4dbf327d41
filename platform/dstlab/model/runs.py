"""What a fold model's networks say at one lead, and the signs in that of a large error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dstlab.data.features.sequences import Rows

Series = NDArray[np.float64]
UNBOUNDED = slice(2, 4)  # among the signs: disagreement and change, which a wild hour can explode


@dataclass(frozen=True)
class Runs:
    """Each has a value for every time of issue, without a break, and NaN where none was run.

    Attributes:
        variance: That among the `count` networks.
        width: That of their own 68 % intervals, or 0 if they give none.
        ring_offset: How far the mean of those with a ring-current head lies from `mean`, or 0.
    """

    count: int
    mean: Series
    variance: Series
    width: Series
    ring_offset: Series

    @classmethod
    def of(
        cls,
        means: Sequence[ArrayLike],
        widths: Sequence[ArrayLike],
        rows: Rows,
        length: int,
        has_ring: Sequence[bool],
    ) -> "Runs":
        """From each network's values at these `rows`."""
        values, columns = np.array(means, float), np.full((4, length), np.nan)
        mean, width = values.mean(axis=0), np.array(widths, float).mean(axis=0)
        of_rings = values[list(has_ring)].mean(axis=0) if any(has_ring) else mean
        columns[:, rows] = mean, values.var(axis=0), width, of_rings - mean
        return cls(len(values), *columns)

    def __getitem__(self, rows: Rows) -> "Runs":
        series = self.mean, self.variance, self.width, self.ring_offset
        return Runs(self.count, *(each[rows] for each in series))

    def signs(
        self, usual: float, shift: Series | float = 0, ceilings: ArrayLike = np.inf
    ) -> Series:
        """Five rows, of which an error's variance is a weighted sum. `shift` corrects the mean.

        They are 1 and the squares of the distance from the usual value, of the networks'
        disagreement, of the change since the last row, and of the networks' own width.
        """
        depth, change = self.mean + shift - usual, np.diff(self.mean, prepend=np.nan)
        rows = np.ones(len(depth)), depth**2, self.variance, change**2, self.width**2
        signs = np.nan_to_num(rows)
        signs[UNBOUNDED] = np.minimum(signs[UNBOUNDED], np.reshape(ceilings, (-1, 1)))
        return signs


def disagreement(folds: Sequence[Runs]) -> Series:
    """The standard deviation among the networks of all these folds."""
    counts = [each.count for each in folds]
    mean = np.average([each.mean for each in folds], axis=0, weights=counts)
    squares = sum(each.count * (each.variance + (each.mean - mean) ** 2) for each in folds)
    return np.sqrt(squares / (sum(counts) - 1))
