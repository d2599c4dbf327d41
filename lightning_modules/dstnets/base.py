"""What all networks have in common."""

import abc

import torch
from torch import Tensor, nn

from dstnets.losses import drift, mean_loss, squared_error

MAX_LAYERS = 8


class SequenceNetwork(nn.Module, abc.ABC):
    """Maps sequences to a value at each of their last steps, without looking ahead.

    Attributes:
        cell: The name of the kind of network.
        inputs: The number of values that it reads at each step.
    """

    def __init__(self, cell: str, inputs: int) -> None:
        super().__init__()
        self.cell, self.inputs = cell, inputs

    @abc.abstractmethod
    def forward(self, x: Tensor, scored: int = 1) -> Tensor:
        """Map x of shape (batch, steps, inputs) to its last outputs, of shape (batch, scored)."""

    def backpropagate(
        self, x: Tensor, y: Tensor, counted: Tensor, discount: float = 0, huber: float | None = None
    ) -> tuple[float, float]:
        """Set the gradients for the mean squared error, less a `discount` of its `drift`.

        `counted` is the weight of each error. One that is larger than `huber` pulls no harder
        than that. Returns the weighted sum of their squares, and the sum of the weights.
        """
        predicted, count = self(x, y.shape[1]), counted.sum().item()
        total = mean_loss(squared_error, predicted.detach(), y, counted).item() * count
        if huber:
            y = y.clamp(predicted.detach() - huber, predicted.detach() + huber)
        loss = mean_loss(squared_error, predicted, y, counted)
        self.zero_grad()
        (loss - discount * drift(predicted - y, counted)).backward()
        return total, count

    def _check(self, x: Tensor, scored: int) -> None:
        if x.ndim != 3 or x.shape[2] != self.inputs or not 1 <= scored <= x.shape[1]:
            raise ValueError(
                f"expected x of shape (batch, steps, {self.inputs}) and 1 <= scored <= steps, "
                f"got {tuple(x.shape)} and scored={scored}"
            )


def check_layers_and_dropout(layers: int, *rates: float) -> None:
    if not 1 <= layers <= MAX_LAYERS:
        raise ValueError(f"layers must be from 1 to {MAX_LAYERS}, not {layers}")
    if not all(0 <= rate < 1 for rate in rates):
        raise ValueError(f"dropout must be at least 0 and below 1, not {list(rates)}")


def dropout_masks(rates: Tensor, batch: int, generator: torch.Generator | None) -> Tensor:
    """Draw a mask for each sequence, of shape (batch, rates). It is held over time."""
    draws = torch.rand(batch, len(rates), generator=generator).to(rates)
    return draws.ge_(rates).div_(1 - rates)
