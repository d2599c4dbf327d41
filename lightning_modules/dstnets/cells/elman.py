"""The Elman cell: h' = tanh(Wx + Uh + b)."""

import torch
from torch import Tensor

from dstnets.cells.cell import Cell, State, affine
from dstnets.kernels.activations import tanh
from dstnets.kernels.cache import kernel
from dstnets.kernels.lanes import Floats, Rows, compiled, scratch
from dstnets.kernels.products import add_outer, multiply
from dstnets.kernels.unroll import unroll, unroll_back


def _step(weight: Tensor, x: Tensor, state: State, mask: Tensor) -> State:
    (h,) = state
    return (torch.tanh(affine(weight, x, h * mask)),)


@compiled
def _fused_step(weight: Floats, operand: Rows, before: Rows, h: Rows) -> None:
    multiply(weight, operand, h)
    for j in range(len(h)):
        h[j] = tanh(h[j])


@compiled
def _fused_step_back(
    feedback: Floats, mask: Rows, operand: Rows, before: Rows, h: Rows, d_h: Rows, d_w: Rows
) -> None:
    d = scratch(len(h))
    for j in range(len(h)):
        d[j] = d_h[j] * (1 - h[j] * h[j])
    multiply(feedback, d, d_h)
    for j in range(len(h)):
        d_h[j] = d_h[j] * mask[j]
    add_outer(d_w, 0, d, operand)


@kernel
def _forward(
    x: Floats, masks: Floats, weight: Floats, readout: Floats, tape: Floats, y: Floats
) -> None:
    unroll(_fused_step, x, masks, weight, readout, tape, y)


@kernel
def _backward(
    d_y: Floats, masks: Floats, u: Floats, v: Floats, tape: Floats, d_w: Floats, d_v: Floats
) -> None:
    unroll_back(_fused_step_back, d_y, masks, u, v, tape, d_w, d_v)


ELMAN = Cell(
    initial_biases=(0,), states=1, saved=1, step=_step, forward=_forward, backward=_backward
)
