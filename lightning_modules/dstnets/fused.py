"""A cell's compiled kernels as one differentiable torch operation."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from dstnets.cells import Cell
from dstnets.kernels.lanes import LANES


def run_fused(
    cell: Cell, x: Tensor, masks: Tensor, weight: Tensor, readout: Tensor, scored: int
) -> Tensor:
    """What `Network` computes, for float32 on the CPU. Only weight and readout get gradients."""
    x, masks = x.contiguous(), masks.contiguous()
    if torch.is_grad_enabled() and (weight.requires_grad or readout.requires_grad):
        y: Tensor = _Fused.apply(cell, x, masks, weight, readout, scored)
        return y
    return _forward(cell, x, masks, weight, readout, scored, keep_tape=False)[0]


def _tiles(count: int) -> int:
    return -(-count // LANES)


def _forward(
    cell: Cell,
    x: Tensor,
    masks: Tensor,
    weight: Tensor,
    readout: Tensor,
    scored: int,
    *,
    keep_tape: bool,
) -> tuple[Tensor, Tensor]:
    batch, steps, _ = x.shape
    rows = weight.shape[1] + cell.saved * (len(readout) - 1)
    slots = (_tiles(batch), steps + 1) if keep_tape else (1, 2)
    tape = x.new_empty(*slots, rows, LANES)  # torch aligns to cache lines; numpy does not
    y = np.empty((scored, _tiles(batch), LANES), np.float32)
    cell.forward(*(t.detach().numpy() for t in (x, masks, weight, readout, tape)), y)
    return torch.from_numpy(y.reshape(scored, -1)[:, :batch].T), tape


class _Fused(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, cell: Cell, x: Tensor, masks: Tensor, weight: Tensor, readout: Tensor, scored: int
    ) -> Tensor:
        y, tape = _forward(cell, x, masks, weight, readout, scored, keep_tape=True)
        ctx.cell = cell
        ctx.save_for_backward(masks, weight, readout, tape)
        return y

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_output: Tensor) -> tuple[Tensor | None, ...]:
        masks, weight, readout, tape = (t.detach().numpy() for t in ctx.saved_tensors)
        (batch, scored), (rows, width) = d_output.shape, weight.shape
        d_y = np.zeros((scored, len(tape), LANES), np.float32)
        d_y.reshape(scored, -1)[:, :batch] = d_output.numpy().T
        feedback = weight[:, width + 1 - len(readout) :].T.copy()
        blocks = d_output.new_zeros(_tiles(rows), width, LANES).numpy()
        lanes = np.zeros((len(readout), LANES), np.float32)

        ctx.cell.backward(d_y, masks, feedback, readout, tape, blocks, lanes)

        d_weight = np.ascontiguousarray(blocks.transpose(0, 2, 1).reshape(-1, width)[:rows])
        return None, None, None, torch.from_numpy(d_weight), torch.from_numpy(lanes.sum(1)), None
