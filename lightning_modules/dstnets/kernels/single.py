"""Predict for one sequence, which would leave 15 lanes of a tile idle.

Here the lanes hold 16 units instead. The cell's own step serves, since all but its products work
lane by lane, and each sum is taken in the same order: the result is the same to the last bit.
"""

from typing import Any

from dstnets.cells import ring_current
from dstnets.cells.ring_current import WIND_INPUTS
from dstnets.kernels.lanes import LANES, Floats, as_floats, as_lanes, scratch, splat
from dstnets.kernels.unroll import Ring, read_out, split_head, take_wind

# Each cell's kernel is compiled with its own.
step: Any = None
gates: int = 0
saved: int = 0


def predict_single(
    zeros: Floats, ring: Ring, weights: Floats, x: Floats, y: Floats, states: Floats
) -> None:
    """For x of shape (steps, inputs), fill the last `states`, and the last `y` of one output.

    `zeros` has the shape (16 * (blocks of [x; 1] + blocks of h), gates, 16 * blocks of h), where a
    block is 16 values. `states` has the shape (scored steps, parts + units).
    """
    steps, inputs = x.shape
    scored, reads = states.shape
    units = reads - ring.parts
    width, first = inputs + 1 + units, len(zeros) - zeros.shape[2]
    for row in range(gates * units):
        gate, unit = row // units, row % units
        for k in range(width):
            padded = k if k <= inputs else first + k - inputs - 1
            zeros[padded, gate, unit] = weights[row * width + k]
    blocks = zeros.shape[2] // LANES
    matrix = as_lanes(zeros.reshape(len(zeros), gates * blocks, LANES))
    of_ring, readout = split_head(weights[gates * units * width :], ring, units)

    operand = scratch(len(zeros) // LANES)
    before, after = scratch(saved * blocks), scratch(saved * blocks)
    ones, x_and_1, wind = scratch(reads), scratch(inputs + 1), scratch(WIND_INPUTS)
    # The head works on Lanes too, with the same value in every lane.
    ring_and_h, ring_before, output = scratch(ring.saved + units), scratch(ring.saved), scratch(1)
    ring_after, h, read = ring_and_h[: ring.saved], ring_and_h[ring.saved :], ring_and_h[-reads:]
    ring_and_h[:] = splat(0)
    ones[:], x_and_1[:], operand[:], before[:] = splat(1), splat(1), splat(0), splat(0)
    values = as_floats(operand).reshape(len(zeros))
    values[inputs] = 1

    for t in range(steps):
        for i in range(inputs):
            x_and_1[i] = splat(x[t, i])
        if ring.parts:
            take_wind(x_and_1[:inputs], wind)
        for i in range(inputs):
            values[i] = as_floats(x_and_1)[i, 0]
        for j in range(blocks):
            operand[len(operand) - blocks + j] = before[j]
        step(matrix, operand, before, after)
        before, after = after, before

        place = t - steps + scored
        if place >= 0 or ring.parts:
            for j in range(units):
                h[j] = splat(as_floats(before)[j // LANES, j % LANES])
        if ring.parts:
            for j in range(ring.saved):
                ring_before[j] = ring_after[j]
            ring_current.fused_step(of_ring, ring.step_hours, wind, h, ring_before, ring_after)
        if place >= 0:
            for j in range(reads):
                states[place, j] = as_floats(read)[j, 0]
            output[0] = read_out(readout, read, ones, x_and_1)
            y[place] = as_floats(output)[0, 0]
