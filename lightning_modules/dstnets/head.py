"""From a cell's states to a network's outputs."""

from dataclasses import dataclass

from torch import Tensor
from torch.nn.functional import linear


@dataclass(frozen=True)
class Head:
    """Each output is v·h + b + Σ (gₖ·h + aₖ)·xₖ.

    Attributes:
        drivers: How many of the first inputs xₖ reach the outputs directly. A bounded state alone
            cannot go far past its training range.
        limit: If given, a sigmoid maps each output onto the range within ± this.
    """

    outputs: int = 1
    drivers: int = 0
    limit: float | None = None

    def __call__(self, weights: Tensor, h: Tensor, x: Tensor) -> Tensor:
        """`weights` has (v, b) and then each (g, a), for one output after another.

        `h` and `x` have the shapes (batch, steps, units) and (batch, steps, inputs). The result has
        the shape (batch, steps, outputs), without the last axis if there is one output.
        """
        rows = weights.view(-1, h.shape[-1] + 1)
        y = linear(h, rows[:, :-1], rows[:, -1])
        if self.drivers:
            gains = y.unflatten(-1, (self.outputs, 1 + self.drivers))
            y = gains[..., 0] + (gains[..., 1:] * x[..., None, : self.drivers]).sum(dim=-1)
        return self.limited(y.squeeze(-1))

    def limited(self, y: Tensor) -> Tensor:
        return y if self.limit is None else self.limit * (y / self.limit).tanh()
