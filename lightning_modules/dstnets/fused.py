"""The bridge from torch to a cell's compiled kernels."""

import threading
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from dstnets.cells import CELLS
from dstnets.kernels import unroll
from dstnets.kernels.cache import kernel
from dstnets.kernels.lanes import LANES, Floats
from dstnets.kernels.unroll import Buffers, Errors

_PREDICT, _DIFFERENTIATE = (
    {
        name: kernel(template, name, step=cell.fused_step, step_back=cell.fused_step_back)
        for name, cell in CELLS.items()
    }
    for template in (unroll.predict, unroll.differentiate)
)
_NO_STATES = np.empty((0, 0, 0), np.float32)


class Fused(threading.local):
    """Runs one network's kernels on float32 CPU tensors, in buffers that each thread keeps."""

    def __init__(self, cell: str, inputs: int, units: int) -> None:
        self._cell, self._inputs, self._units = cell, inputs, units
        self._width, self._rows = inputs + 1 + units, len(CELLS[cell].initial_biases) * units
        self._kept: Buffers | None = None
        self._taped_by: object = None

    def __reduce__(self) -> Any:
        return Fused, (self._cell, self._inputs, self._units)

    def states(self, weights: Tensor, x: Tensor, masks: Tensor, scored: int) -> Tensor:
        """The last states, which autograd can differentiate with respect to the weights."""
        with_one_readout = weights[: self._rows * self._width + self._units + 1]
        return _States.apply(self, with_one_readout, x, masks, scored)

    def predict(self, population: Tensor, x: Tensor, masks: Tensor, scored: int) -> Tensor:
        """A head's one output for each row of weights, of shape (rows, batch, scored)."""
        y = np.empty((len(population), len(x), scored), np.float32)
        _PREDICT[self._cell](self._buffers(2), *map(_array, (population, x, masks)), y, _NO_STATES)
        return torch.from_numpy(y)

    def mean_square(
        self, weights: Tensor, x: Tensor, masks: Tensor, y: Tensor, counted: Tensor, discount: float
    ) -> tuple[float, float, Tensor]:
        """That output's weighted sum of squared errors, the sum of weights, and the gradient."""
        gain = _array(counted)
        error, count = np.empty_like(gain), float(gain.sum())
        errors = Errors(gain, gain * _array(y), error, float(discount), _NO_STATES, False)
        gradient = self._differentiate(weights, x, masks, errors)
        gradient *= 2 / count
        squares = np.vdot(error, error / np.maximum(gain, 1e-30))
        return float(squares), count, torch.from_numpy(gradient)

    def _differentiate(self, weights: Tensor, x: Tensor, masks: Tensor, errors: Errors) -> Floats:
        gradient, buffers = np.empty(len(weights), np.float32), self._buffers(x.shape[1] + 1)
        _DIFFERENTIATE[self._cell](buffers, *map(_array, (weights, x, masks)), errors, gradient)
        return gradient

    def _buffers(self, slots: int, taped_by: object = None) -> Buffers:
        self._taped_by = taped_by
        if self._kept is None or len(self._kept.tape) != slots:
            shapes = [
                (slots, self._width + CELLS[self._cell].saved * self._units, LANES),
                (self._width, self._rows),
                (-(-self._rows // LANES), self._width, LANES),
            ]
            # torch aligns its memory to cache lines, and numpy does not.
            self._kept = Buffers(*(torch.empty(s, dtype=torch.float32).numpy() for s in shapes))
        return self._kept


def _array(tensor: Tensor) -> Floats:
    return np.ascontiguousarray(tensor.numpy(force=True), np.float32)


class _States(torch.autograd.Function):
    """One tile leaves its tape for the backward pass. More run forward again, each in cache."""

    @staticmethod
    def forward(
        ctx: Any, fused: Fused, weights: Tensor, x: Tensor, masks: Tensor, scored: int
    ) -> Tensor:
        ctx.fused, ctx.token = fused, object()
        ctx.save_for_backward(weights, x, masks)
        y = np.empty((1, len(x), scored), np.float32)
        states = np.empty((len(x), scored, fused._units), np.float32)
        buffers = fused._buffers(x.shape[1] + 1, ctx.token if len(x) <= LANES else None)
        _PREDICT[fused._cell](buffers, *map(_array, (weights[None], x, masks)), y, states)
        return torch.from_numpy(states)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_states: Tensor) -> tuple[Tensor | None, ...]:
        none, taped = np.empty((0, d_states.shape[1]), np.float32), ctx.fused._taped_by is ctx.token
        errors = Errors(none, none, none, 0.0, _array(d_states), taped)
        gradient = ctx.fused._differentiate(*ctx.saved_tensors, errors)
        return None, torch.from_numpy(gradient), None, None, None
