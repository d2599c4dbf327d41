"""The RNN variants. Each file holds a cell's equations, in plain torch and for the fused loop."""

from dstnets.cells.elman import ELMAN, LINEAR, SIGMOID
from dstnets.cells.gru import GRU
from dstnets.cells.lstm import LSTM

CELLS = {"elman": ELMAN, "gru": GRU, "linear": LINEAR, "lstm": LSTM, "sigmoid": SIGMOID}
