"""An Elman cell of logistic units, as in Mirikitani et al. (2011): h' = σ(Wx + Uh + b)."""

import torch
from torch import Tensor

from dstnets.cells.cell import Cell, State, affine
from dstnets.kernels.activations import sigmoid
from dstnets.kernels.cache import kernel
from dstnets.kernels.lanes import Floats, Rows, compiled, scratch
from dstnets.kernels.products import add_outer, multiply
from dstnets.kernels.unroll import Buffers, Errors, differentiate, predict


def _step(weight: Tensor, x: Tensor, state: State, mask: Tensor) -> State:
    (h,) = state
    return (torch.sigmoid(affine(weight, x, h * mask)),)


@compiled
def _fused_step(weight: Floats, operand: Rows, before: Rows, h: Rows) -> None:
    multiply(weight, operand, h)
    for j in range(len(h)):
        h[j] = sigmoid(h[j])


@compiled
def _fused_step_back(
    feedback: Floats, mask: Rows, operand: Rows, before: Rows, h: Rows, d_h: Rows, d_w: Rows
) -> None:
    d = scratch(len(h))
    for j in range(len(h)):
        d[j] = d_h[j] * h[j] * (1 - h[j])
    multiply(feedback, d, d_h)
    for j in range(len(h)):
        d_h[j] = d_h[j] * mask[j]
    add_outer(d_w, 0, d, operand)


@kernel
def _predict(buffers: Buffers, weights: Floats, x: Floats, masks: Floats, y: Floats) -> None:
    predict(_fused_step, buffers, weights, x, masks, y)


@kernel
def _differentiate(
    buffers: Buffers, weights: Floats, x: Floats, masks: Floats, errors: Errors, gradient: Floats
) -> None:
    differentiate(_fused_step, _fused_step_back, buffers, weights, x, masks, errors, gradient)


SIGMOID = Cell(
    initial_biases=(0,),
    states=1,
    saved=1,
    step=_step,
    predict=_predict,
    differentiate=_differentiate,
)
