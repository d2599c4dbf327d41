"""Cut a series into sequences: `window - 1` rows of warm-up, then `stride` scored rows.

A sequence is named by its first scored row. Only a batch of them is ever in memory.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Rows = NDArray[np.intp]
Cells = Rows | tuple[Rows, Rows]  # of a series, or of an array with a column for each lead


def rows_of(cells: Cells) -> Rows:
    return np.flatnonzero(np.bincount(cells[0])) if isinstance(cells, tuple) else cells


def cover(rows: Rows, stride: int, phase: int) -> Rows:
    """The sequences that score the sorted `rows`, with boundaries where (row + phase) % stride = 0.

    With the steps from 1970 to row 0 as `phase`, boundaries are tied to the clock, and a row's
    value does not depend on where the data begin.
    """
    starts = rows - (rows + phase) % stride
    return starts[np.diff(starts, prepend=starts[:1] - 1) > 0]


class Layout:
    """Lays stretches end to end as one series, in which no sequence reaches from one into another.

    Each but the first is led by copies of its first row, as many as also keep it in step with the
    clock. `ticks` are the steps from 1970 to each row, and `phase` those to the series' start.
    """

    def __init__(
        self, ticks: NDArray[np.int64], stretches: Sequence[slice], window: int, stride: int
    ) -> None:
        self.phase, firsts = int(ticks[0]), np.array([s.start for s in stretches[1:]], np.intp)
        least, holes = window + stride - 2, ticks[firsts] - ticks[firsts - 1] - 1
        self._copies = np.ones(len(ticks), np.intp)
        self._copies[firsts] += least + (holes - least) % stride
        self._places = self._copies.cumsum() - 1

    def of_values(self, values: NDArray[Any]) -> NDArray[Any]:
        return values if len(values) > self._places[-1] else values.repeat(self._copies, axis=0)

    def of_rows(self, rows: Rows) -> Rows:
        return self._places[rows]

    def of_cells(self, cells: Cells) -> Cells:
        return (
            (self.of_rows(cells[0]), cells[1]) if isinstance(cells, tuple) else self.of_rows(cells)
        )


class Sequences:
    """Gathers the inputs of sequences. Past either end of the data, the nearest row is repeated."""

    def __init__(self, x: NDArray[np.float32], window: int, stride: int) -> None:
        self.stride = stride
        length = window - 1 + stride
        padded = np.concatenate([x[:1].repeat(length - 1, 0), x, x[-1:].repeat(stride - 1, 0)])
        self._windows = sliding_window_view(padded, (length, x.shape[1]))[:, 0]

    def __getitem__(self, starts: Rows) -> NDArray[np.float32]:
        """An array of shape (sequences, window - 1 + stride, inputs)."""
        return self._windows[starts + (self.stride - 1)]


class Scored:
    """Gathers a series at the scored rows of sequences. It is 0 past either end of the data."""

    def __init__(self, y: NDArray[np.float32], stride: int) -> None:
        self.stride = stride
        padded = np.pad(y, [(stride - 1, stride - 1), *[(0, 0)] * (y.ndim - 1)])
        self._windows = np.moveaxis(sliding_window_view(padded, stride, axis=0), -1, 1)

    def __getitem__(self, starts: Rows) -> NDArray[np.float32]:
        """An array of shape (sequences, stride), and then y's columns if it has any."""
        return self._windows[starts + (self.stride - 1)]
