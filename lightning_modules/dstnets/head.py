"""From a cell's states to a network's outputs, in torch or in NumPy."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

QUANTILES = (0.16, 0.84)  # of the error, which a head for many leads gives after their means

HeadKind = Literal["linear", "ring_current"]

_Values = Any  # a tensor or an array


@dataclass(frozen=True)
class Head:
    """Each output is v·h + b + Σ (gₖ·h + aₖ)·xₖ.

    Its weights are the rows (v, b) and then each (g, a), for one output after another. In a
    network with a ring-current head, h stands for that head's parts followed by the cell's state.

    Attributes:
        drivers: How many of the first inputs xₖ reach the outputs directly. A bounded state alone
            cannot go far past its training range.
        limit: If given, a sigmoid maps each output onto the range within ± this.
    """

    outputs: int = 1
    drivers: int = 0
    limit: float | None = None

    def of_gains(self, gains: _Values, x: _Values) -> _Values:
        """`gains` are the products of those rows with [h; 1], of shape (batch, steps, rows).

        `x` has the shape (batch, steps, inputs). The result has the shape (batch, steps, outputs),
        without the last axis if there is one output.
        """
        y = gains
        if self.drivers:
            gains = gains.reshape(*gains.shape[:-1], self.outputs, 1 + self.drivers)
            y = gains[..., 0] + (gains[..., 1:] * x[..., None, : self.drivers]).sum(-1)
        return self.limited(y.squeeze(-1) if self.outputs == 1 else y)

    def limited(self, y: _Values) -> _Values:
        if self.limit is None:
            return y
        share = y / self.limit
        return self.limit * (np.tanh(share) if isinstance(share, np.ndarray) else share.tanh())
