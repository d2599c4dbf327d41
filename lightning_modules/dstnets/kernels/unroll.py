"""The time loop that all cells share: inputs in, dropout, the cell's step, states out.

A batch is cut into tiles of 16 sequences. A tile runs forward through all of its steps and
straight back again before the next begins, so that its tape is still in cache. For each step,
the tape holds

    the operand [x; 1; h], masked by dropout, that the weights multiplied,
    what a ring-current head saves, if there is one, which ends with its parts, and
    the cell's state after the step: h first, then whatever else its backward step needs.

Slot 0 holds the zero state. Predicting needs two slots only, and writes them in turn.

A head of one output is computed here too, so that its squared error needs one pass and no torch.
It is the sum of z_k · (readout_k · [h; 1]) over the readout's rows, where z_0 is 1 and the other z
are the first inputs, the drivers. With a ring-current head, the parts stand before h there, and in
the states and the hidden mask too.
"""

from typing import Any, NamedTuple

from numba import njit

from dstnets.cells import ring_current
from dstnets.cells.ring_current import PARTS, WIND_INPUTS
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
from dstnets.kernels.products import multiply

# Each cell's kernels are compiled with its own.
step: Any = None
step_back: Any = None


class Buffers(NamedTuple):
    """The memory that a kernel works in. `width` is inputs + 1 + units."""

    tape: Floats  # (steps + 1, or 2 to predict; width + the saved rows; 16)
    transposed: Floats  # (width, gates * units): the weight matrix, as `multiply` takes it
    d_weight: Floats  # (gates * units / 16, width, 16): its gradient, as `add_outer` lays it out


class Ring(NamedTuple):
    """The sizes of a network's ring-current head, which are all 0 if it has none."""

    weights: int = 0
    saved: int = 0
    parts: int = 0
    step_hours: float = 0.0

    @classmethod
    def of(cls, units: int, step_hours: float) -> "Ring":
        return cls(ring_current.size(units), ring_current.SAVED, PARTS, float(step_hours))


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
def split_head(weights: Floats, ring: Ring, units: int) -> tuple[Floats, Floats]:
    """Split a head's weights into the ring's and the readout: (1 + drivers, parts + units + 1)."""
    flat, row = weights[ring.weights :], ring.parts + units + 1
    return weights[: ring.weights], flat.reshape(len(flat) // row, row)


@_generic
def take_wind(x: Rows, wind: Rows) -> None:
    """Copy the last inputs for a ring-current head, and compress them for the cell."""
    for i in range(WIND_INPUTS):
        wind[i] = x[i - WIND_INPUTS]
        x[i - WIND_INPUTS] = ring_current.compressed(wind[i])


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
    step: Any,
    x: Floats,
    mask: Rows,
    head: Floats,
    ring: Ring,
    wind: Rows,
    buffers: Buffers,
    y: Rows,
    states: Floats,
) -> None:
    _, steps, inputs = x.shape
    width, warm_up = len(buffers.transposed), steps - len(y)
    units, state_at = width - 1 - inputs, width + ring.saved
    of_ring, readout = split_head(head, ring, units)
    recurrent_mask, hidden_mask = mask[inputs : inputs + units], mask[inputs + units :]
    tape = as_lanes(buffers.tape)
    wrap = -1 if len(tape) > 2 else 1
    _clear(tape[0])

    for t in range(steps):
        last, slot = tape[t & wrap], tape[(t + 1) & wrap]
        operand, fed = slot[:width], slot[inputs + 1 :]
        before, after = last[state_at:], slot[state_at:]
        _spread(x[:, t], operand)
        if ring.parts:
            take_wind(operand[:inputs], wind)
        operand[inputs] = splat(1)
        for j in range(units):
            fed[j] = before[j] * recurrent_mask[j]
        for i in range(inputs):
            operand[i] = operand[i] * mask[i]

        step(buffers.transposed, operand, before, after)
        if ring.parts:
            ring_before, ring_after = last[width:state_at], slot[width:state_at]
            ring_current.fused_step(
                of_ring, ring.step_hours, wind, after[:units], ring_before, ring_after
            )

        read = slot[state_at - ring.parts : state_at + units]
        if t >= warm_up and len(states):
            _collect(read, states[:, t - warm_up])
        elif t >= warm_up:
            y[t - warm_up] = read_out(readout, read, hidden_mask, operand[: inputs + 1])


def predict(
    buffers: Buffers,
    ring: Ring,
    weights: Floats,
    x: Floats,
    masks: Floats,
    y: Floats,
    states: Floats,
) -> None:
    """Run a population of networks, a row of `weights` each, on x: (sequences, steps, inputs).

    It fills y, of shape (networks, sequences, scored steps). If `states` is not empty, one
    network fills that instead, of shape (sequences, scored steps, parts + units).
    """
    mask, outputs, wind = scratch(masks.shape[1]), scratch(y.shape[2]), scratch(WIND_INPUTS)
    for member in range(len(weights)):
        head = weights[member][buffers.transposed.size :]
        _transpose_weights(weights[member], buffers.transposed)
        for first in range(0, len(x), LANES):
            _spread(masks[first:], mask)
            _forward(step, x[first:], mask, head, ring, wind, buffers, outputs, states[first:])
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
    buffers: Buffers,
    ring: Ring,
    weights: Floats,
    x: Floats,
    masks: Floats,
    errors: Errors,
    gradient: Floats,
    d_x: Floats,
) -> None:
    """Fill `errors.error`, and `gradient` with the sum of error · ∂y/∂weights.

    Unless `d_x` is empty, it gets the gradient of x, along the path through the cell alone.
    """
    _, steps, inputs = x.shape
    (width, rows), scored = buffers.transposed.shape, errors.error.shape[1]
    units, warm_up = width - 1 - inputs, steps - scored
    head, state_at, reads = weights[rows * width :], width + ring.saved, ring.parts + units
    of_ring, readout = split_head(head, ring, units)
    matrix = weights[: rows * width].reshape(rows, width)
    feedback = matrix[:, inputs + 1 :]
    tape, d_weight = as_lanes(buffers.tape), as_lanes(buffers.d_weight)
    mask, d_read, d_head = scratch(masks.shape[1]), scratch(tape.shape[1]), scratch(len(head))
    d_state, d_ring, d_v = d_read[ring.parts :], d_head[: ring.weights], d_head[ring.weights :]
    recurrent_mask, hidden_mask = mask[inputs : inputs + units], mask[inputs + units :]
    d_y, gain, target, d_h = scratch(scored), scratch(scored), scratch(scored), scratch(reads)
    wind, d_gates, d_inputs = scratch(WIND_INPUTS), scratch(rows), scratch(inputs)

    _transpose_weights(weights, buffers.transposed)
    _clear(d_head)
    for block in range(len(d_weight)):
        _clear(d_weight[block])

    for first in range(0, len(x), LANES):
        _spread(masks[first:], mask)
        if not errors.taped:
            _forward(step, x[first:], mask, head, ring, wind, buffers, d_y, errors.d_states[:0])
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

        _clear(d_read)
        for t in range(steps - 1, -1, -1):
            last, slot = tape[t], tape[t + 1]
            operand, read = slot[:width], slot[state_at - ring.parts :]
            before, after = last[state_at:], slot[state_at:]
            if t >= warm_up and len(errors.d_states):
                _spread(errors.d_states[first:, t - warm_up], d_h)
                for j in range(reads):
                    d_read[j] += d_h[j]
            elif t >= warm_up:
                for k in range(len(readout)):
                    d_gain = d_y[t - warm_up] * operand[k - 1 if k else inputs]
                    d_row = d_v[k * (reads + 1) :]
                    d_row[reads] += d_gain
                    for j in range(reads):
                        d_masked = d_gain * hidden_mask[j]
                        d_row[j] += d_masked * read[j]
                        d_read[j] += d_masked * readout[k, j]

            if ring.parts:
                ring_before, ring_after = last[width:state_at], slot[width:state_at]
                ring_current.fused_step_back(
                    of_ring, ring.step_hours, after[:units], ring_before, ring_after, d_read, d_ring
                )
            step_back(feedback, recurrent_mask, operand, before, after, d_state, d_gates, d_weight)
            if len(d_x):
                multiply(matrix[:, :inputs], d_gates, d_inputs)
                for i in range(inputs):
                    d_inputs[i] = d_inputs[i] * mask[i]
                _collect(d_inputs, d_x[first:, t])

    for i in range(rows):
        for k in range(width):
            gradient[i * width + k] = buffers.d_weight[i // LANES, k, i % LANES]
    for j in range(len(head)):
        gradient[rows * width + j] = as_floats(d_head)[j].sum()
