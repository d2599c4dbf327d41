"""Cut an hourly series into sequences: `window - 1` hours of warm-up, then `stride` scored hours.

A sequence is named by the row of its first scored hour. Only a batch of them is ever in memory.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Rows = NDArray[np.intp]
Cells = Rows | tuple[Rows, Rows]  # of a series, or of an array with a column for each lead


def rows_of(cells: Cells) -> Rows:
    return np.flatnonzero(np.bincount(cells[0])) if isinstance(cells, tuple) else cells


def cover(rows: Rows, stride: int, phase: int) -> Rows:
    """The sequences that score the sorted `rows`, with boundaries where (row + phase) % stride = 0.

    With the hours from 1970 to row 0 as `phase`, boundaries are tied to the clock, and an hour's
    value does not depend on where the data begin.
    """
    starts = rows - (rows + phase) % stride
    return starts[np.diff(starts, prepend=starts[:1] - 1) > 0]


class Sequences:
    """Gathers the inputs of sequences. Past either end of the data, the nearest row is repeated."""

    def __init__(self, x: NDArray[np.float32], window: int, stride: int) -> None:
        self.stride = stride
        length = window - 1 + stride
        padded = np.pad(x, [(length - 1, stride - 1), (0, 0)], mode="edge")
        self._windows = sliding_window_view(padded, (length, x.shape[1]))[:, 0]

    def __getitem__(self, starts: Rows) -> NDArray[np.float32]:
        """An array of shape (sequences, window - 1 + stride, inputs)."""
        return self._windows[starts + (self.stride - 1)]


class Scored:
    """Gathers a series at the scored hours of sequences. It is 0 past either end of the data."""

    def __init__(self, y: NDArray[np.float32], stride: int) -> None:
        self.stride = stride
        padded = np.pad(y, [(stride - 1, stride - 1), *[(0, 0)] * (y.ndim - 1)])
        self._windows = np.moveaxis(sliding_window_view(padded, stride, axis=0), -1, 1)

    def __getitem__(self, starts: Rows) -> NDArray[np.float32]:
        """An array of shape (sequences, stride), and then y's columns if it has any."""
        return self._windows[starts + (self.stride - 1)]
