"""Predict for one sequence, which would leave 15 lanes of a tile idle.

Here the lanes hold 16 units instead. The cell's own step serves, since all but its products work
lane by lane, and each sum is taken in the same order: the result is the same to the last bit.
"""

from typing import Any

from dstnets.kernels.lanes import LANES, Floats, as_floats, as_lanes, scratch, splat
from dstnets.kernels.unroll import read_out

# Each cell's kernel is compiled with its own.
step: Any = None
gates: int = 0
saved: int = 0


def predict_single(zeros: Floats, weights: Floats, x: Floats, y: Floats, states: Floats) -> None:
    """For x of shape (steps, inputs), fill the last `states`, and the last `y` of one output.

    `zeros` has the shape (16 * (blocks of [x; 1] + blocks of h), gates, 16 * blocks of h), where a
    block is 16 values. `states` has the shape (scored steps, units).
    """
    steps, inputs = x.shape
    scored, units = states.shape
    width, first = inputs + 1 + units, len(zeros) - zeros.shape[2]
    for row in range(gates * units):
        gate, unit = row // units, row % units
        for k in range(width):
            padded = k if k <= inputs else first + k - inputs - 1
            zeros[padded, gate, unit] = weights[row * width + k]
    blocks, flat = zeros.shape[2] // LANES, weights[gates * units * width :]
    matrix = as_lanes(zeros.reshape(len(zeros), gates * blocks, LANES))
    readout = flat.reshape(len(flat) // (units + 1), units + 1)

    operand = scratch(len(zeros) // LANES)
    before, after = scratch(saved * blocks), scratch(saved * blocks)
    h, ones, x_and_1 = scratch(units), scratch(units), scratch(inputs + 1)
    ones[:], x_and_1[:], operand[:], before[:] = splat(1), splat(1), splat(0), splat(0)
    values = as_floats(operand).reshape(len(zeros))
    values[inputs] = 1

    for t in range(steps):
        for i in range(inputs):
            values[i] = x[t, i]
        for j in range(blocks):
            operand[len(operand) - blocks + j] = before[j]
        step(matrix, operand, before, after)
        before, after = after, before

        place = t - steps + scored
        if place >= 0:
            for j in range(units):
                states[place, j] = as_floats(before)[j // LANES, j % LANES]
                h[j] = splat(states[place, j])
            for k in range(len(readout) - 1):
                x_and_1[k] = splat(x[t, k])
            h[0] = read_out(readout, h, ones, x_and_1)
            y[place] = as_floats(h)[0, 0]
