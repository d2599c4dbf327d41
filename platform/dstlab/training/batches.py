"""The batches of an epoch, gathered by index straight from the arrays."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from dstlab.data.features.sequences import Cells, Scored, Sequences, cover, rows_of
from dstlab.training.scaling import Floats
from dstnets.losses import squared_error


class Batch(NamedTuple):
    x: Tensor  # (batch, steps, inputs)
    y: Tensor  # (batch, scored), or (batch, scored, leads): the last steps
    counted: Tensor  # like y: the weight of each error, which is 0 where there is no target


class Batches:
    """Scores `cells` of y, and no other: sequences may read any row of x, but no other target.

    With `random`, each pass shifts the sequences' boundaries and shuffles them. Every pass has
    the same number of full batches, for which a few sequences may be repeated or left out.
    Without it, each pass scores every row once, on the boundaries that `phase` sets.
    `weights` are those of the cells' errors.
    """

    def __init__(
        self,
        x: Sequences,
        y: Floats,
        cells: Cells,
        *,
        size: int,
        weights: Floats | float = 1.0,
        phase: int = 0,
        random: np.random.Generator | None = None,
    ) -> None:
        targets, counted = np.zeros_like(y), np.zeros_like(y)
        targets[cells], counted[cells] = y[cells], weights
        self._x, self._y, self._counted = x, Scored(targets, x.stride), Scored(counted, x.stride)
        self._rows, self._random = rows_of(cells), random
        self._starts = cover(self._rows, x.stride, phase)
        self._size = min(size, len(self._starts))

    def __len__(self) -> int:
        return -(-len(self._starts) // self._size)

    def __iter__(self) -> Iterator[Batch]:
        starts = self._starts
        if self._random is not None:
            shifted = cover(self._rows, self._x.stride, int(self._random.integers(self._x.stride)))
            starts = np.resize(self._random.permutation(shifted), len(self) * self._size)
        for first in range(0, len(starts), self._size):
            chosen = starts[first : first + self._size]
            yield Batch(*(torch.from_numpy(a[chosen]) for a in (self._x, self._y, self._counted)))


@torch.no_grad()
def mean_square(run: Callable[[Tensor, int], Tensor], batches: Iterable[Batch]) -> Any:
    """The error of a network, or of each member of a population, over all the batches."""
    squares = count = 0.0
    for x, y, counted in batches:
        errors = squared_error(run(x, y.shape[1]).numpy(), y.numpy())
        squares += errors.reshape(*errors.shape[: -y.ndim], -1) @ counted.numpy().ravel()
        count += counted.numpy().sum()
    return squares / count
