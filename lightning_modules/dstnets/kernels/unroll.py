"""The time loop that all cells share: inputs in, dropout, the cell's step, states out.

A batch is cut into tiles of 16 sequences. A tile runs forward through all of its steps and
straight back again before the next begins, so that its tape is still in cache. For each step,
the tape holds

    the operand [x; 1; h], masked by dropout, that the weights multiplied, and
    the cell's state after the step: h first, then whatever else its backward step needs.

Slot 0 holds the zero state. Predicting needs two slots only, and writes them in turn.

A head of one output is computed here too, so that its squared error needs one pass and no torch.
It is the sum of z_k · (readout_k · [h; 1]) over the readout's rows, where z_0 is 1 and the other z
are the first inputs, the drivers.
"""

from typing import Any, NamedTuple

from numba import njit

from dstnets.kernels.lanes import (
    LANES,
    Floats,
    Lanes,
    Rows,
    as_floats,
    as_lanes,
    compiled,
    scratch,
    splat,
)

# Each cell's kernels are compiled with its own.
step: Any = None
step_back: Any = None


class Buffers(NamedTuple):
    """The memory that a kernel works in. `width` is inputs + 1 + units."""

    tape: Floats  # (steps + 1, or 2 to predict; width + the cell's saved rows; 16)
    transposed: Floats  # (width, gates * units): the weight matrix, as `multiply` takes it
    d_weight: Floats  # (gates * units / 16, width, 16): its gradient, as `add_outer` lays it out


@compiled
def _spread(batch: Floats, rows: Rows) -> None:
    """Copy up to 16 sequences' values, of shape (sequences, n), into n rows of Lanes."""
    floats = as_floats(rows)
    if len(batch) >= LANES:
        for i in range(batch.shape[1]):
            for lane in range(LANES):
                floats[i, lane] = batch[lane, i]
    else:
        for i in range(batch.shape[1]):
            for lane in range(LANES):
                floats[i, lane] = batch[lane, i] if lane < len(batch) else 0


@compiled
def _collect(rows: Rows, batch: Floats) -> None:
    """The inverse of `_spread`."""
    floats = as_floats(rows)
    for lane in range(min(LANES, len(batch))):
        for i in range(batch.shape[1]):
            batch[lane, i] = floats[i, lane]


@compiled
def _clear(rows: Rows) -> None:
    for i in range(len(rows)):
        rows[i] = splat(0)


@compiled
def _transpose_weights(weights: Floats, transposed: Floats) -> None:
    width, rows = transposed.shape
    for i in range(rows):
        for k in range(width):
            transposed[k, i] = weights[i * width + k]


# These are inlined before typing, so that a step is a direct call and the kernel can be cached.
_generic = njit(inline="always")


@_generic
def _readout(weights: Floats, transposed: Floats, inputs: int) -> Floats:
    """The weights after the cell's, of shape (1 + drivers, units + 1)."""
    flat, row = weights[transposed.size :], len(transposed) - inputs
    return flat.reshape(len(flat) // row, row)


@_generic
def read_out(readout: Floats, h: Rows, mask: Rows, x_and_1: Rows) -> Lanes:
    units, total = readout.shape[1] - 1, splat(0)
    for k in range(len(readout)):
        gain = splat(readout[k, units])
        for j in range(units):
            gain += readout[k, j] * mask[j] * h[j]
        total += gain * x_and_1[k - 1]
    return total


@_generic
def _forward(
    step: Any, x: Floats, mask: Rows, readout: Floats, buffers: Buffers, y: Rows, states: Floats
) -> None:
    _, steps, inputs = x.shape
    units, width, warm_up = readout.shape[1] - 1, len(buffers.transposed), steps - len(y)
    recurrent_mask, hidden_mask = mask[inputs : inputs + units], mask[inputs + units :]
    tape = as_lanes(buffers.tape)
    wrap = -1 if len(tape) > 2 else 1
    _clear(tape[0])

    for t in range(steps):
        before, slot = tape[t & wrap][width:], tape[(t + 1) & wrap]
        operand, fed, after = slot[:width], slot[inputs + 1 :], slot[width:]
        _spread(x[:, t], operand)
        operand[inputs] = splat(1)
        for j in range(units):
            fed[j] = before[j] * recurrent_mask[j]
        for i in range(inputs):
            operand[i] = operand[i] * mask[i]

        step(buffers.transposed, operand, before, after)

        if t >= warm_up and len(states):
            _collect(after[:units], states[:, t - warm_up])
        elif t >= warm_up:
            y[t - warm_up] = read_out(readout, after, hidden_mask, operand[: inputs + 1])


def predict(
    buffers: Buffers, weights: Floats, x: Floats, masks: Floats, y: Floats, states: Floats
) -> None:
    """Run a population of networks, a row of `weights` each, on x: (sequences, steps, inputs).

    It fills y, of shape (networks, sequences, scored steps). If `states` is not empty, one
    network fills that instead, of shape (sequences, scored steps, units).
    """
    mask, outputs = scratch(masks.shape[1]), scratch(y.shape[2])
    for member in range(len(weights)):
        readout = _readout(weights[member], buffers.transposed, x.shape[2])
        _transpose_weights(weights[member], buffers.transposed)
        for first in range(0, len(x), LANES):
            _spread(masks[first:], mask)
            _forward(step, x[first:], mask, readout, buffers, outputs, states[first:])
            _collect(outputs, y[member, first:])


class Errors(NamedTuple):
    """error = gain∘y - target, for outputs y. Each has the shape (sequences, scored steps).

    The share `discount` of each sequence's mean error is not propagated back. If `d_states` is
    not empty, it is propagated in place of them. `taped` says that `predict` has just left the
    tape of these sequences, which are one tile.
    """

    gain: Floats
    target: Floats
    error: Floats
    discount: float
    d_states: Floats
    taped: bool


def differentiate(
    buffers: Buffers, weights: Floats, x: Floats, masks: Floats, errors: Errors, gradient: Floats
) -> None:
    """Fill `errors.error`, and `gradient` with the sum of error · ∂y/∂weights."""
    _, steps, inputs = x.shape
    (width, rows), scored = buffers.transposed.shape, errors.error.shape[1]
    units, warm_up = width - 1 - inputs, steps - scored
    readout, d_readout = _readout(weights, buffers.transposed, inputs), gradient[rows * width :]
    feedback = weights[: rows * width].reshape(rows, width)[:, inputs + 1 :]
    tape, d_weight = as_lanes(buffers.tape), as_lanes(buffers.d_weight)
    mask, d_state, d_v = scratch(masks.shape[1]), scratch(tape.shape[1]), scratch(readout.size)
    recurrent_mask, hidden_mask = mask[inputs : inputs + units], mask[inputs + units :]
    d_y, gain, target, d_h = scratch(scored), scratch(scored), scratch(scored), scratch(units)

    _transpose_weights(weights, buffers.transposed)
    _clear(d_v)
    for block in range(len(d_weight)):
        _clear(d_weight[block])

    for first in range(0, len(x), LANES):
        _spread(masks[first:], mask)
        if not errors.taped:
            _forward(step, x[first:], mask, readout, buffers, d_y, errors.d_states[:0])
        _spread(errors.gain[first:], gain)
        _spread(errors.target[first:], target)
        for s in range(scored):
            d_y[s] = gain[s] * d_y[s] - target[s]
        _collect(d_y, errors.error[first:])
        total, weight = splat(0), splat(1e-30)
        for s in range(scored):
            total += d_y[s]
            weight += gain[s]
        for s in range(scored):
            d_y[s] = d_y[s] - gain[s] * (errors.discount * total / weight)

        _clear(d_state)
        for t in range(steps - 1, -1, -1):
            before, slot = tape[t][width:], tape[t + 1]
            operand, after = slot[:width], slot[width:]
            if t >= warm_up and len(errors.d_states):
                _spread(errors.d_states[first:, t - warm_up], d_h)
                for j in range(units):
                    d_state[j] += d_h[j]
            elif t >= warm_up:
                for k in range(len(readout)):
                    d_gain = d_y[t - warm_up] * operand[k - 1 if k else inputs]
                    d_row = d_v[k * (units + 1) :]
                    d_row[units] += d_gain
                    for j in range(units):
                        d_masked = d_gain * hidden_mask[j]
                        d_row[j] += d_masked * after[j]
                        d_state[j] += d_masked * readout[k, j]

            step_back(feedback, recurrent_mask, operand, before, after, d_state, d_weight)

    for i in range(rows):
        for k in range(width):
            gradient[i * width + k] = buffers.d_weight[i // LANES, k, i % LANES]
    for j in range(readout.size):
        d_readout[j] = as_floats(d_v)[j].sum()
