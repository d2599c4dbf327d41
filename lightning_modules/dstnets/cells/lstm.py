"""The LSTM, without peepholes.

i, f, o = σ(Wx + Uh + b)      g = tanh(Wx + Uh + b)      c' = f∘c + i∘g      h' = o∘tanh(c')
"""

from dstnets.cells.cell import Cell, State, Tensor, affine
from dstnets.kernels.activations import sigmoid, tanh
from dstnets.kernels.lanes import Floats, Rows, compiled, scratch
from dstnets.kernels.products import add_outer, multiply


def _step(weight: Tensor, x: Tensor, state: State, mask: Tensor) -> State:
    h, c = state
    i, f, o, g = affine(weight, x, h * mask).chunk(4, dim=1)
    c = f.sigmoid() * c + i.sigmoid() * g.tanh()
    return o.sigmoid() * c.tanh(), c


@compiled
def _fused_step(weight: Floats, operand: Rows, before: Rows, after: Rows) -> None:
    n = len(after) // 6
    h, c, gates, c_before = after[:n], after[n : 2 * n], after[2 * n :], before[n:]
    i, f, o, g = gates[:n], gates[n : 2 * n], gates[2 * n : 3 * n], gates[3 * n :]

    multiply(weight, operand, gates)
    for j in range(3 * n):
        gates[j] = sigmoid(gates[j])
    for j in range(n):
        g[j] = tanh(g[j])
        c[j] = f[j] * c_before[j] + i[j] * g[j]
    for j in range(n):
        h[j] = o[j] * tanh(c[j])


@compiled
def _fused_step_back(
    feedback: Floats,
    mask: Rows,
    operand: Rows,
    before: Rows,
    after: Rows,
    d_state: Rows,
    d: Rows,
    d_w: Rows,
) -> None:
    n = len(mask)
    d_h, d_c, squashed = d_state[:n], d_state[n:], scratch(n)

    for j in range(n):
        squashed[j] = tanh(after[n + j])
    for j in range(n):
        i, f, o, g = after[2 * n + j], after[3 * n + j], after[4 * n + j], after[5 * n + j]
        d_cell = d_c[j] + d_h[j] * o * (1 - squashed[j] * squashed[j])
        d[j] = d_cell * g * i * (1 - i)
        d[n + j] = d_cell * before[n + j] * f * (1 - f)
        d[2 * n + j] = d_h[j] * squashed[j] * o * (1 - o)
        d[3 * n + j] = d_cell * i * (1 - g * g)
        d_c[j] = d_cell * f
    multiply(feedback, d, d_h)
    for j in range(n):
        d_h[j] = d_h[j] * mask[j]
    add_outer(d_w, 0, d, operand)


# The forget gate starts open, so that gradients reach far back from the first step on.
LSTM = Cell(
    initial_biases=(0, 1, 0, 0),
    states=2,
    saved=6,
    step=_step,
    fused_step=_fused_step,
    fused_step_back=_fused_step_back,
)
