"""The bridge from torch to a cell's compiled kernels."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from dstnets.compiled import NO_RING, NO_STATES, Kernels
from dstnets.head import Head
from dstnets.kernels.lanes import Floats
from dstnets.kernels.unroll import Errors, Ring


class Fused:
    """Runs one network's kernels on float32 CPU tensors."""

    def __init__(self, cell: str, inputs: int, units: int, ring: Ring = NO_RING) -> None:
        self._kernels = Kernels(cell, inputs, units, ring)

    def states(self, weights: Tensor, x: Tensor, masks: Tensor, scored: int) -> Tensor:
        """The last states, which autograd can differentiate.

        The gradient of x is right for all inputs but those that a ring-current head reads.
        """
        # The kernels expect one readout after the recurrent weights, and do not use it here.
        with_one_readout = torch.nn.functional.pad(
            weights, (0, self._kernels.size(Head()) - len(weights))
        )
        return _States.apply(self._kernels, with_one_readout, x, masks, scored)

    def predict(self, population: Tensor, x: Tensor, masks: Tensor, scored: int) -> Tensor:
        """A head's one output for each row of weights, of shape (rows, batch, scored)."""
        return torch.from_numpy(self._kernels.predict(*_arrays(population, x, masks), scored))

    def mean_square(
        self, weights: Tensor, x: Tensor, masks: Tensor, y: Tensor, counted: Tensor, discount: float
    ) -> tuple[float, float, Tensor]:
        """That output's weighted sum of squared errors, the sum of weights, and the gradient."""
        gain = _array(counted)
        error, count = np.empty_like(gain), float(gain.sum())
        errors = Errors(gain, gain * _array(y), error, float(discount), NO_STATES, False)
        gradient = self._kernels.differentiate(*_arrays(weights, x, masks), errors)
        gradient *= 2 / count
        squares = np.vdot(error, error / np.maximum(gain, 1e-30))
        return float(squares), count, torch.from_numpy(gradient)


def _array(tensor: Tensor) -> Floats:
    return np.ascontiguousarray(tensor.numpy(force=True), np.float32)


def _arrays(weights: Tensor, x: Tensor, masks: Tensor) -> tuple[Floats, Floats, Floats]:
    return _array(weights), _array(x), _array(masks)


class _States(torch.autograd.Function):
    """One tile leaves its tape for the backward pass. More run forward again, each in cache."""

    @staticmethod
    def forward(
        ctx: Any, kernels: Kernels, weights: Tensor, x: Tensor, masks: Tensor, scored: int
    ) -> Tensor:
        ctx.kernels, ctx.token = kernels, object()
        ctx.save_for_backward(weights, x, masks)
        return torch.from_numpy(kernels.states(*_arrays(weights, x, masks), scored, ctx.token))

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_states: Tensor) -> tuple[Tensor | None, ...]:
        none = np.empty((0, d_states.shape[1]), np.float32)
        errors = Errors(none, none, none, 0.0, _array(d_states), ctx.kernels.taped_by is ctx.token)
        weights, x, masks = _arrays(*ctx.saved_tensors)
        d_x = np.empty_like(x) if ctx.needs_input_grad[2] else NO_STATES
        gradient = ctx.kernels.differentiate(weights, x, masks, errors, d_x)
        return (
            None,
            torch.from_numpy(gradient),
            torch.from_numpy(d_x) if len(d_x) else None,
            None,
            None,
        )
