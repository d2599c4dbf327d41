"""The recurrent cells. Each file holds one cell's equations, in plain torch and for the kernels.

To add a cell, define a `Cell` in a new file, and add a line for it to `_LOCATIONS`.
"""

import functools
import pkgutil

from dstnets.cells.cell import Cell

# A cell is imported only when it is used, so that listing the names does not load Numba.
_LOCATIONS = {
    "elman": "dstnets.cells.elman:ELMAN",
    "gru": "dstnets.cells.gru:GRU",
    "linear": "dstnets.cells.elman:LINEAR",
    "lstm": "dstnets.cells.lstm:LSTM",
    "sigmoid": "dstnets.cells.elman:SIGMOID",
}
CELLS = tuple(_LOCATIONS)


@functools.cache
def get_cell(name: str) -> Cell:
    """Return the cell that has this name, which is one of `CELLS`."""
    return pkgutil.resolve_name(_LOCATIONS[name])
