"""The GRU of Cho et al. (2014).

    z, r = σ(Wx + Uh + b)      c = tanh(Wx + U(r∘h) + b)      h' = z∘h + (1 - z)∘c

The reset comes before the product, unlike in `torch.nn.GRU`. Recurrent dropout masks the h that
the weights see, and not the h that z carries over.
"""

from dstnets.cells.cell import Cell, State, Tensor, affine
from dstnets.kernels.activations import sigmoid, tanh
from dstnets.kernels.lanes import Floats, Rows, compiled, scratch
from dstnets.kernels.products import add_outer, multiply


def _step(weight: Tensor, x: Tensor, state: State, mask: Tensor) -> State:
    (h,) = state
    gates, candidate = weight.split([2 * h.shape[1], h.shape[1]])
    z, r = affine(gates, x, h * mask).sigmoid().chunk(2, dim=1)
    c = affine(candidate, x, r * h * mask).tanh()
    return (z * h + (1 - z) * c,)


@compiled
def _reset(operand: Rows, r: Rows, out: Rows) -> None:
    """Turn [x; 1; h] into [x; 1; r∘h]."""
    first = len(operand) - len(r)
    for i in range(first):
        out[i] = operand[i]
    for j in range(len(r)):
        out[first + j] = r[j] * operand[first + j]


@compiled
def _fused_step(weight: Floats, operand: Rows, before: Rows, after: Rows) -> None:
    n = len(after) // 4
    h, gates, c = after[:n], after[n : 3 * n], after[3 * n :]
    z, r, reset = gates[:n], gates[n:], scratch(len(operand))

    multiply(weight[:, : 2 * n], operand, gates)
    for j in range(2 * n):
        gates[j] = sigmoid(gates[j])
    _reset(operand, r, reset)
    multiply(weight[:, 2 * n :], reset, c)
    for j in range(n):
        c[j] = tanh(c[j])
        h[j] = z[j] * before[j] + (1 - z[j]) * c[j]


@compiled
def _fused_step_back(
    feedback: Floats,
    mask: Rows,
    operand: Rows,
    before: Rows,
    after: Rows,
    d_h: Rows,
    d: Rows,
    d_w: Rows,
) -> None:
    n = len(mask)
    z, r, c, fed = after[n : 2 * n], after[2 * n : 3 * n], after[3 * n :], operand[-n:]
    d_gates, d_c, d_reset, d_fed = d[: 2 * n], d[2 * n :], scratch(n), scratch(n)
    d_z, d_r, reset = d_gates[:n], d_gates[n:], scratch(len(operand))

    for j in range(n):
        d_c[j] = d_h[j] * (1 - z[j]) * (1 - c[j] * c[j])
        d_z[j] = d_h[j] * (before[j] - c[j]) * z[j] * (1 - z[j])
    multiply(feedback[2 * n :], d_c, d_reset)
    for j in range(n):
        d_r[j] = d_reset[j] * fed[j] * r[j] * (1 - r[j])
    multiply(feedback[: 2 * n], d_gates, d_fed)
    for j in range(n):
        d_h[j] = d_h[j] * z[j] + (d_fed[j] + d_reset[j] * r[j]) * mask[j]

    _reset(operand, r, reset)
    add_outer(d_w, 0, d_gates, operand)
    add_outer(d_w, 2 * n, d_c, reset)


GRU = Cell(
    initial_biases=(0, 0, 0),
    states=1,
    saved=4,
    step=_step,
    fused_step=_fused_step,
    fused_step_back=_fused_step_back,
)
