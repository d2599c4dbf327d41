"""The time loop that all cells share: inputs in, dropout, the cell's step, the linear output.

A batch is cut into tiles of 16 sequences, and each tile runs through all of its steps before
the next begins. For every step the forward pass saves on the tape

    the operand [x; 1; h], masked by dropout, that the weights multiplied, and
    the cell's state after the step: h first, then whatever else its backward step needs.

Slot 0 of a tile holds the zero state. A tape of one tile and two slots is written over and
over, which is all that predicting needs.
"""

from typing import Any

from numba import njit

from dstnets.kernels.lanes import (
    LANES,
    Floats,
    Rows,
    as_floats,
    as_lanes,
    inlined,
    scratch,
    splat,
)


@inlined
def _spread(batch: Floats, tile: int, rows: Rows) -> None:
    """Copy a tile of `batch`, of shape (sequences, n), into n rows. Spare lanes get zeros."""
    count = min(LANES, len(batch) - tile * LANES)
    floats = as_floats(rows)
    for i in range(batch.shape[1]):
        if count < LANES:
            rows[i] = splat(0)
        for lane in range(count):
            floats[i, lane] = batch[tile * LANES + lane, i]


# Inlined before typing, so that `step` is a direct call and the caller can be cached.
@njit(inline="always")
def unroll(
    step: Any, x: Floats, masks: Floats, weight: Floats, readout: Floats, tape: Floats, y: Floats
) -> None:
    """Fill y, of shape (scored steps, tiles, 16), from x, of shape (sequences, steps, inputs)."""
    _, steps, inputs = x.shape
    units, width, warm_up = len(readout) - 1, weight.shape[1], steps - len(y)
    mask = scratch(inputs + 2 * units)
    recurrent_mask, hidden_mask = mask[inputs : inputs + units], mask[inputs + units :]
    outputs = as_lanes(y)

    for tile in range(y.shape[1]):
        _spread(masks, tile, mask)
        slots = as_lanes(tape)[tile % len(tape)]
        wrap = -1 if len(slots) > 2 else 1
        for j in range(slots.shape[1]):
            slots[0, j] = splat(0)

        for t in range(steps):
            before, slot = slots[t & wrap][width:], slots[(t + 1) & wrap]
            operand, after = slot[:width], slot[width:]
            _spread(x[:, t], tile, operand)
            for i in range(inputs):
                operand[i] = operand[i] * mask[i]
            operand[inputs] = splat(1)
            for j in range(units):
                operand[inputs + 1 + j] = before[j] * recurrent_mask[j]

            step(weight, operand, before, after)

            if t >= warm_up:
                total = splat(readout[units])
                for j in range(units):
                    total += readout[j] * hidden_mask[j] * after[j]
                outputs[t - warm_up, tile] = total


@njit(inline="always")
def unroll_back(
    step_back: Any,
    d_y: Floats,
    masks: Floats,
    feedback: Floats,
    readout: Floats,
    tape: Floats,
    d_weight: Floats,
    d_readout: Floats,
) -> None:
    """Add to d_weight (laid out as `add_outer` says) and to d_readout (a sum per lane).

    `feedback` is the transpose of the columns of the weight matrix that multiply h.
    """
    units, width, steps = len(readout) - 1, d_weight.shape[1], tape.shape[1] - 1
    inputs, warm_up = width - 1 - units, steps - len(d_y)
    mask, d_state = scratch(inputs + 2 * units), scratch(tape.shape[2] - width)
    recurrent_mask, hidden_mask = mask[inputs : inputs + units], mask[inputs + units :]
    d_outputs, d_v, d_w = as_lanes(d_y), as_lanes(d_readout), as_lanes(d_weight)

    for tile in range(len(tape)):
        _spread(masks, tile, mask)
        slots = as_lanes(tape)[tile]
        for j in range(len(d_state)):
            d_state[j] = splat(0)

        for t in range(steps - 1, -1, -1):
            before, slot = slots[t][width:], slots[t + 1]
            operand, after = slot[:width], slot[width:]
            if t >= warm_up:
                d_output = d_outputs[t - warm_up, tile]
                d_v[units] += d_output
                for j in range(units):
                    d_masked = d_output * hidden_mask[j]
                    d_v[j] += d_masked * after[j]
                    d_state[j] += d_masked * readout[j]

            step_back(feedback, recurrent_mask, operand, before, after, d_state, d_w)
