"""The RNN variants. Each file holds a cell's equations, in plain torch and as fused kernels."""

from dstnets.cells.cell import Cell
from dstnets.cells.elman import ELMAN
from dstnets.cells.gru import GRU
from dstnets.cells.linear import LINEAR
from dstnets.cells.lstm import LSTM
from dstnets.cells.sigmoid import SIGMOID

CELLS: dict[str, Cell] = {
    "elman": ELMAN,
    "gru": GRU,
    "linear": LINEAR,
    "lstm": LSTM,
    "sigmoid": SIGMOID,
}

__all__ = ["CELLS", "Cell"]
