"""Two networks and an input of your own. my_spec.yaml names them."""

import numpy as np
import torch
from pytorch_lightning import LightningModule


def alfven_mach(b, n, v):
    """The parameters name the columns that it reads, each a Series without gaps."""
    return np.log1p(v * np.sqrt(n) / (21.8 * np.maximum(b, 0.1)))


class Stacked(torch.nn.Module):
    """Maps (batch, steps, inputs) to (batch, steps). dstlab trains it as its settings say."""

    def __init__(self, inputs, hidden_units, layers=1):
        super().__init__()
        self.lstm = torch.nn.LSTM(inputs, hidden_units, layers, batch_first=True)
        self.output = torch.nn.Linear(hidden_units, 1)

    def forward(self, x):
        return self.output(self.lstm(x)[0])[..., 0]


class Robust(LightningModule):
    """Brings its own loss and optimiser."""

    def __init__(self, inputs, hidden_units):
        super().__init__()
        self.network = Stacked(inputs, hidden_units)

    def forward(self, x):
        return self.network(x)

    def training_step(self, batch):
        x, y, counted = batch  # y is the scaled target of the last steps, where counted > 0
        errors = torch.nn.functional.huber_loss(self(x)[:, -y.shape[1] :], y, reduction="none")
        return (counted * errors).sum() / counted.sum()

    def configure_optimizers(self):
        return torch.optim.AdamW(self.parameters(), lr=0.01)
