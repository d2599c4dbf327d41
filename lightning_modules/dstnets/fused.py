"""The bridge from torch to a cell's compiled kernels."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from dstnets.cells import Cell
from dstnets.kernels.lanes import LANES, Floats
from dstnets.kernels.unroll import Buffers, Errors


class Fused:
    """Runs one network's kernels on float32 CPU tensors, in buffers that it keeps between calls."""

    def __init__(self, cell: Cell, inputs: int, units: int) -> None:
        self._cell, self._units = cell, units
        self._width, self._rows = inputs + 1 + units, len(cell.initial_biases) * units
        self._kept: Buffers | None = None

    def run(self, weights: Tensor, x: Tensor, masks: Tensor, scored: int) -> Tensor:
        """The outputs, which autograd can differentiate with respect to the weights."""
        y: Tensor = _Function.apply(self, weights, x, masks, scored)
        return y

    def mean_square(
        self, weights: Tensor, x: Tensor, masks: Tensor, y: Tensor, counted: Tensor, discount: float
    ) -> tuple[float, float, Tensor]:
        """The weighted sum of squared errors, the sum of weights, and the loss's gradient."""
        gain = _array(counted)
        error, gradient = self.differentiate(weights, x, masks, gain, gain * _array(y), discount)
        count = float(gain.sum())
        gradient *= 2 / count
        squares = np.vdot(error, error / np.maximum(gain, 1e-30))
        return float(squares), count, torch.from_numpy(gradient)

    def predict(self, population: Tensor, x: Tensor, masks: Tensor, scored: int) -> Tensor:
        """The outputs for each row of weights, of shape (rows, batch, scored)."""
        y = np.empty((len(population), len(x), scored), np.float32)
        self._cell.predict(self._buffers(2), _array(population), _array(x), _array(masks), y)
        return torch.from_numpy(y)

    def differentiate(
        self,
        weights: Tensor,
        x: Tensor,
        masks: Tensor,
        gain: Floats,
        target: Floats,
        discount: float,
    ) -> tuple[Floats, Floats]:
        """The errors gain∘y - target, and the sum of error · ∂y/∂weights."""
        errors = Errors(gain, target, np.empty_like(gain), float(discount))
        flat = _array(weights)
        gradient = np.empty_like(flat)
        buffers = self._buffers(x.shape[1] + 1)
        self._cell.differentiate(buffers, flat, _array(x), _array(masks), errors, gradient)
        return errors.error, gradient

    def _buffers(self, slots: int) -> Buffers:
        if self._kept is None or len(self._kept.tape) != slots:
            shapes = [
                (slots, self._width + self._cell.saved * self._units, LANES),
                (self._width, self._rows),
                (-(-self._rows // LANES), self._width, LANES),
            ]
            # torch aligns its memory to cache lines, and numpy does not.
            self._kept = Buffers(*(torch.empty(s, dtype=torch.float32).numpy() for s in shapes))
        return self._kept


def _array(tensor: Tensor) -> Floats:
    return np.ascontiguousarray(tensor.numpy(force=True), np.float32)


class _Function(torch.autograd.Function):
    """Keeps no tape. Its backward pass runs each tile forward again, which stays in cache."""

    @staticmethod
    def forward(
        ctx: Any, fused: Fused, weights: Tensor, x: Tensor, masks: Tensor, scored: int
    ) -> Tensor:
        ctx.fused = fused
        ctx.save_for_backward(weights, x, masks)
        return fused.predict(weights[None], x, masks, scored)[0]

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_y: Tensor) -> tuple[Tensor | None, ...]:
        target = -_array(d_y)  # with no gain, the error is d_y
        _, gradient = ctx.fused.differentiate(*ctx.saved_tensors, np.zeros_like(target), target, 0)
        return None, torch.from_numpy(gradient), None, None, None
