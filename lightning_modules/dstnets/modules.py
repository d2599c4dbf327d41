"""A LightningModule for each RNN variant."""

from typing import Any, ClassVar, Literal, NamedTuple

import torch
from pytorch_lightning import LightningModule
from torch import Tensor

from dstnets.cells import CELLS
from dstnets.network import Network


class Batch(NamedTuple):
    """Sequences whose last steps are scored."""

    x: Tensor  # (batch, steps, inputs)
    y: Tensor  # (batch, scored), 0 where not counted
    counted: Tensor  # like y: 1 where it holds a target, 0 where it is to be ignored


class RecurrentModule(LightningModule):
    """Fits a `Network` by mean squared error. Subclasses name the cell.

    After each validation it logs `val_loss`, and `train_loss` over the batches since the last.

    Args:
        optimizer: Adam with betas (0.9, 0.999), or RMSprop with decay 0.9.
        learning_rate: The rate, or the peak of the one-cycle schedule.
        schedule: "one_cycle" warms up over a tenth of the steps, then follows a cosine down.
        network: The keyword arguments of `Network`.
    """

    cell: ClassVar[str]

    def __init__(
        self,
        *,
        optimizer: Literal["adam", "rmsprop"] = "adam",
        learning_rate: float = 1e-3,
        schedule: Literal["constant", "one_cycle"] = "constant",
        **network: Any,
    ) -> None:
        super().__init__()
        self.network = Network(CELLS[self.cell], **network)
        self.optimizer_name, self.learning_rate, self.schedule = optimizer, learning_rate, schedule
        # Plain sums, because `self.log` at every step would cost a tenth of a small step.
        self._sums = {"train_loss": [0.0, 0.0], "val_loss": [0.0, 0.0]}

    def forward(self, x: Tensor, scored: int = 1) -> Tensor:
        y: Tensor = self.network(x, scored)
        return y

    def training_step(self, batch: Batch) -> Tensor:
        return self._loss(batch, "train_loss")

    def validation_step(self, batch: Batch) -> None:
        self._loss(batch, "val_loss")

    def on_validation_epoch_end(self) -> None:
        for name, sums in self._sums.items():
            if sums[1]:
                self.log(name, sums[0] / sums[1])
            sums[:] = 0.0, 0.0

    def _loss(self, batch: Batch, name: str) -> Tensor:
        x, y, counted = batch
        squares = torch.nn.functional.mse_loss(self(x, y.shape[1]) * counted, y, reduction="sum")
        count = counted.sum().item()
        self._sums[name][0] += squares.item()
        self._sums[name][1] += count
        return squares / count

    def configure_optimizers(self) -> Any:
        optimizer: torch.optim.Optimizer
        if self.optimizer_name == "adam":
            optimizer = torch.optim.Adam(self.parameters(), self.learning_rate, fused=True)
        else:
            optimizer = torch.optim.RMSprop(self.parameters(), self.learning_rate, alpha=0.9)
        if self.schedule == "constant":
            return optimizer
        scheduler = torch.optim.lr_scheduler.OneCycleLR(
            optimizer,
            self.learning_rate,
            total_steps=max(20, int(self.trainer.estimated_stepping_batches)),
            pct_start=0.1,
            cycle_momentum=False,
        )
        return [optimizer], [{"scheduler": scheduler, "interval": "step"}]


class ElmanModule(RecurrentModule):
    cell = "elman"


class GRUModule(RecurrentModule):
    cell = "gru"


class LSTMModule(RecurrentModule):
    cell = "lstm"


MODULES = {module.cell: module for module in RecurrentModule.__subclasses__()}
