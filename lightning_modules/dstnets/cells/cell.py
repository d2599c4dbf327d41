"""What a recurrent cell must provide."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from torch import Generator
    from torch import Tensor as Tensor
else:
    Tensor = Any  # predicting imports no torch, so plain steps use only a tensor's methods

State = tuple[Tensor, ...]


@dataclass(frozen=True, kw_only=True)
class Cell:
    """One RNN variant, in two forms that compute the same thing.

    Its parameters are one matrix of shape (gates * units, inputs + 1 + units), which multiplies
    [x; 1; h]: input weights, one bias per gate, recurrent weights.

    Attributes:
        initial_biases: The starting bias of each gate, in the order of the matrix's rows.
        initial_memory: If given, U starts as this times the identity, and not orthogonal.
        states: How many vectors it carries from step to step. The first is h.
        saved: How many vectors its fused step writes on the tape, states included.
        step: The specification, in plain torch: (weight, x, state, recurrent mask) -> state.
        fused_step, fused_step_back: The compiled form, as `kernels.unroll` calls it. The backward
            step leaves in `d` the gradient of each row's product with [x; 1; h].
    """

    initial_biases: tuple[float, ...]
    initial_memory: float | None = None
    states: int
    saved: int
    step: Callable[[Tensor, Tensor, State, Tensor], State]
    fused_step: Callable[..., None]
    fused_step_back: Callable[..., None]

    @property
    def gates(self) -> int:
        return len(self.initial_biases)

    def shape(self, inputs: int, units: int) -> tuple[int, int]:
        """The shape of the cell's matrix of parameters."""
        return self.gates * units, inputs + 1 + units

    def size(self, inputs: int, units: int) -> int:
        """The number of the cell's parameters."""
        return math.prod(self.shape(inputs, units))

    def initial_weights(self, inputs: int, units: int, generator: "Generator | None") -> Tensor:
        """Draw the matrix that training starts from.

        The input weights are Glorot's and the recurrent weights are orthogonal, as in Keras, which
        the papers on Dst used.
        """
        import torch

        biases = torch.tensor(self.initial_biases).float().repeat_interleave(units)
        w = torch.nn.init.xavier_uniform_(torch.empty(len(biases), inputs), generator=generator)
        u = torch.nn.init.orthogonal_(torch.empty(len(biases), units), generator=generator)
        if self.initial_memory is not None:
            u = self.initial_memory * torch.eye(units)
        return torch.cat([w, biases[:, None], u], dim=1)

    def bias_mask(self, inputs: int, units: int) -> Tensor:
        """A matrix of the cell's shape that is true at the biases."""
        import torch

        mask = torch.zeros(self.shape(inputs, units), dtype=torch.bool)
        mask[:, inputs] = True
        return mask


def affine(weight: Tensor, x: Tensor, h: Tensor) -> Tensor:
    """Wx + b + Uh, for x of shape (batch, inputs) and h of shape (batch, units)."""
    w, b, u = weight.split([x.shape[1], 1, h.shape[1]], dim=1)
    return x @ w.T + b.T + h @ u.T
