"""The Elman cell, h' = f(Wx + Uh + b), for three kinds of f."""

import dataclasses
from collections.abc import Callable

from dstnets.cells.cell import Cell, State, Tensor, affine
from dstnets.kernels.activations import sigmoid, tanh
from dstnets.kernels.lanes import Floats, Lanes, Rows, compiled, inlined
from dstnets.kernels.products import add_outer, multiply

_Function = Callable[[Lanes], Lanes]


def _elman(plain: str, fused: _Function, slope: _Function) -> Cell:
    """`fused` is f, as is the tensors' method named `plain`. `slope` gives f' from f."""

    def step(weight: Tensor, x: Tensor, state: State, mask: Tensor) -> State:
        (h,) = state
        return (getattr(affine(weight, x, h * mask), plain)(),)

    @compiled
    def fused_step(weight: Floats, operand: Rows, before: Rows, h: Rows) -> None:
        multiply(weight, operand, h)
        for j in range(len(h)):
            h[j] = fused(h[j])

    @compiled
    def fused_step_back(
        feedback: Floats,
        mask: Rows,
        operand: Rows,
        before: Rows,
        h: Rows,
        d_h: Rows,
        d: Rows,
        d_w: Rows,
    ) -> None:
        for j in range(len(h)):
            d[j] = d_h[j] * slope(h[j])
        multiply(feedback, d, d_h)
        for j in range(len(h)):
            d_h[j] = d_h[j] * mask[j]
        add_outer(d_w, 0, d, operand)

    # Numba links cached code by name, so closures that shared one could be taken for each other.
    for function in (fused_step, fused_step_back, slope):
        function.py_func.__qualname__ += f"_{plain}"  # type: ignore[union-attr]
    return Cell(
        initial_biases=(0,),
        states=1,
        saved=1,
        step=step,
        fused_step=fused_step,
        fused_step_back=fused_step_back,
    )


ELMAN = _elman("tanh", tanh, inlined(lambda h: 1 - h * h))

# As in Mirikitani et al. (2011).
SIGMOID = _elman("sigmoid", sigmoid, inlined(lambda h: h * (1 - h)))

# With one unit this is a ring-current equation. Nothing bounds its state, so it starts by
# forgetting: an orthogonal U would sum for ever.
LINEAR = dataclasses.replace(
    _elman("clone", inlined(lambda z: z), inlined(lambda h: 1)), initial_memory=0.5
)
