"""Run a cell's compiled kernels on NumPy's arrays. Nothing here needs torch."""

import math
import threading
from typing import Any

import numpy as np

from dstnets.cells import CELLS, get_cell
from dstnets.head import Head
from dstnets.kernels import unroll
from dstnets.kernels.cache import kernel
from dstnets.kernels.lanes import LANES, Floats
from dstnets.kernels.single import predict_single
from dstnets.kernels.unroll import Buffers, Errors, Ring

_CELLS = {name: get_cell(name) for name in CELLS}
_PREDICT, _DIFFERENTIATE = (
    {
        name: kernel(template, name, step=cell.fused_step, step_back=cell.fused_step_back)
        for name, cell in _CELLS.items()
    }
    for template in (unroll.predict, unroll.differentiate)
)
_PREDICT_SINGLE = {
    name: kernel(predict_single, name, step=c.fused_step, gates=c.gates, saved=c.saved)
    for name, c in _CELLS.items()
}
_MOST_SINGLES = 3  # more sequences are faster as a tile
NO_RING = Ring()
NO_STATES = np.empty((0, 0, 0), np.float32)


class Kernels(threading.local):
    """Those of one shape of network, with buffers that each thread keeps.

    All arrays are contiguous float32. x has the shape (batch, steps, inputs).

    Attributes:
        ring: The sizes of the network's ring-current head, if it has one.
        taped_by: The token of the call to `states` whose tape is still whole.
    """

    def __init__(self, cell: str, inputs: int, units: int, ring: Ring = NO_RING) -> None:
        self._cell, self._inputs, self._units, self.ring = cell, inputs, units, ring
        self._reads = ring.parts + units  # the width of the states that a head reads
        self._rows, self._width = _CELLS[cell].shape(inputs, units)
        self._kept: Buffers | None = None
        self.taped_by: object = None

    def __reduce__(self) -> Any:
        return type(self), (self._cell, self._inputs, self._units, self.ring)

    @property
    def recurrent_size(self) -> int:
        """How many of a network's weights are the cell's and the ring current's."""
        return self._rows * self._width + self.ring.weights

    def size(self, head: Head) -> int:
        return self.recurrent_size + head.outputs * (1 + head.drivers) * (self._reads + 1)

    def outputs(self, weights: Floats, head: Head, x: Floats, scored: int) -> Floats:
        """What a `Network` with these weights gives, without dropout."""
        weights, x = (np.ascontiguousarray(each, np.float32) for each in (weights, x))
        masks = np.ones((len(x), self._inputs + self._units + self._reads), np.float32)
        plain = weights if head.outputs == 1 else weights[: self.size(Head())]
        if len(x) <= _MOST_SINGLES:
            y, h = self._one_by_one(plain, x, scored)
        elif head.outputs == 1:
            (y,) = self.predict(plain[None], x, masks, scored)
        else:
            h = self.states(plain, x, masks, scored)
        if head.outputs == 1:
            return head.limited(y)
        rows = weights[self.recurrent_size :].reshape(-1, self._reads + 1)
        return head.of_gains(h @ rows[:, :-1].T + rows[:, -1], x[:, -scored:])

    def predict(self, population: Floats, x: Floats, masks: Floats, scored: int) -> Floats:
        """A head's one output for each row of weights, of shape (rows, batch, scored)."""
        y = np.empty((len(population), len(x), scored), np.float32)
        _PREDICT[self._cell](self._buffers(2), self.ring, population, x, masks, y, NO_STATES)
        return y

    def states(
        self, weights: Floats, x: Floats, masks: Floats, scored: int, token: object = None
    ) -> Floats:
        """The last ones, from a network with a plain head. With a `token`, one tile is taped."""
        y = np.empty((1, len(x), scored), np.float32)
        states = np.empty((len(x), scored, self._reads), np.float32)
        slots = 2 if token is None else x.shape[1] + 1
        buffers = self._buffers(slots, token if len(x) <= LANES else None)
        _PREDICT[self._cell](buffers, self.ring, weights[None], x, masks, y, states)
        return states

    def differentiate(
        self, weights: Floats, x: Floats, masks: Floats, errors: Errors, d_x: Floats = NO_STATES
    ) -> Floats:
        """The gradient of the weights. If `d_x` has the shape of x, it gets the gradient of x."""
        gradient, buffers = np.empty(len(weights), np.float32), self._buffers(x.shape[1] + 1)
        _DIFFERENTIATE[self._cell](buffers, self.ring, weights, x, masks, errors, gradient, d_x)
        return gradient

    def _one_by_one(self, weights: Floats, x: Floats, scored: int) -> tuple[Floats, Floats]:
        """The outputs of a head of one, and the states."""
        fed, h = (-(-size // LANES) * LANES for size in (self._inputs + 1, self._units))
        zeros = _aligned(fed + h, _CELLS[self._cell].gates, h)
        zeros.fill(0)
        y = np.empty((len(x), scored), np.float32)
        states = np.empty((len(x), scored, self._reads), np.float32)
        for each in zip(x, y, states, strict=True):
            _PREDICT_SINGLE[self._cell](zeros, self.ring, weights, *each)
        return y, states

    def _buffers(self, slots: int, taped_by: object = None) -> Buffers:
        self.taped_by = taped_by
        if self._kept is None or len(self._kept.tape) != slots:
            saved = self.ring.saved + _CELLS[self._cell].saved * self._units
            self._kept = Buffers(
                _aligned(slots, self._width + saved, LANES),
                _aligned(self._width, self._rows),
                _aligned(-(-self._rows // LANES), self._width, LANES),
            )
        return self._kept


def _aligned(*shape: int) -> Floats:
    """An empty array that starts on a cache line, as NumPy's own need not."""
    memory = np.empty(math.prod(shape) + LANES, np.float32)
    return memory[-memory.ctypes.data // 4 % LANES :][: math.prod(shape)].reshape(shape)
