"""A recurrent layer without an output, which feeds the layer above it."""

from collections.abc import Iterator

import torch
from torch import Generator, Tensor, nn

from dstnets.base import dropout_masks
from dstnets.cells import get_cell
from dstnets.fused import Fused


class Layer(nn.Module):
    """Maps (batch, steps, inputs) to the cell's states, of shape (batch, steps, units)."""

    dropout: Tensor
    free: Tensor  # like `weights`: 0 for those that are held at 0, and 1 for the others

    def __init__(
        self,
        cell: str,
        inputs: int,
        units: int,
        *,
        bias: bool,
        input_dropout: float,
        recurrent_dropout: float,
        generator: Generator | None,
    ) -> None:
        super().__init__()
        self.cell, self.generator, self._mask_sizes = cell, generator, [inputs, units, units]
        rates = torch.tensor([input_dropout, recurrent_dropout, 0.0])
        dropout = rates.repeat_interleave(torch.tensor(self._mask_sizes))
        self.register_buffer("dropout", dropout, persistent=False)
        free = get_cell(cell).bias_mask(inputs, units).logical_not() | bias
        self.register_buffer("free", free.float(), persistent=False)
        self.weights = nn.Parameter(get_cell(cell).initial_weights(inputs, units, generator) * free)
        self._kernels = Fused(cell, inputs, units)

    def forward(self, x: Tensor, *, fused: bool) -> Tensor:
        matrix = self.weights * self.free
        masks = self.dropout.new_ones(x.shape[0], len(self.dropout))
        if self.training and self.dropout.any():
            masks = dropout_masks(self.dropout, len(x), self.generator)
        if fused:
            return self._kernels.states(matrix.flatten(), x, masks, x.shape[1])
        input_mask, recurrent_mask, _ = masks.split(self._mask_sizes, dim=1)
        states = plain_states(self.cell, matrix, x * input_mask[:, None], recurrent_mask)
        return torch.stack(list(states), dim=1)


def plain_states(cell: str, matrix: Tensor, x: Tensor, recurrent_mask: Tensor) -> Iterator[Tensor]:
    """Run a cell in plain torch from a zero state, and yield its h after each step."""
    state = (torch.zeros_like(recurrent_mask),) * get_cell(cell).states
    for x_t in x.unbind(dim=1):
        state = get_cell(cell).step(matrix, x_t, state, recurrent_mask)
        yield state[0]
