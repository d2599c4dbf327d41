"""An Elman cell without its tanh: h' = Wx + Uh + b. With one unit it is a ring-current equation."""

from torch import Tensor

from dstnets.cells.cell import Cell, State, affine
from dstnets.kernels.cache import kernel
from dstnets.kernels.lanes import Floats, Rows, compiled, scratch
from dstnets.kernels.products import add_outer, multiply
from dstnets.kernels.unroll import Buffers, Errors, differentiate, predict


def _step(weight: Tensor, x: Tensor, state: State, mask: Tensor) -> State:
    (h,) = state
    return (affine(weight, x, h * mask),)


@compiled
def _fused_step(weight: Floats, operand: Rows, before: Rows, h: Rows) -> None:
    multiply(weight, operand, h)


@compiled
def _fused_step_back(
    feedback: Floats, mask: Rows, operand: Rows, before: Rows, h: Rows, d_h: Rows, d_w: Rows
) -> None:
    d_fed = scratch(len(h))
    add_outer(d_w, 0, d_h[: len(h)], operand)
    multiply(feedback, d_h[: len(h)], d_fed)
    for j in range(len(h)):
        d_h[j] = d_fed[j] * mask[j]


@kernel
def _predict(buffers: Buffers, weights: Floats, x: Floats, masks: Floats, y: Floats) -> None:
    predict(_fused_step, buffers, weights, x, masks, y)


@kernel
def _differentiate(
    buffers: Buffers, weights: Floats, x: Floats, masks: Floats, errors: Errors, gradient: Floats
) -> None:
    differentiate(_fused_step, _fused_step_back, buffers, weights, x, masks, errors, gradient)


# Nothing bounds its state, so it starts by forgetting: an orthogonal U would sum for ever.
LINEAR = Cell(
    initial_biases=(0,),
    initial_memory=0.5,
    states=1,
    saved=1,
    step=_step,
    predict=_predict,
    differentiate=_differentiate,
)
