"""A LightningModule for each RNN variant."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar

from pytorch_lightning import LightningModule
from torch import Tensor, nn

from dstnets.losses import Loss, mean_loss, squared_error
from dstnets.network import Network
from dstnets.optimizer import Method, Optimisation, Schedule

_Batch = Sequence[Tensor]


class SequenceModule(LightningModule):
    """Fits any `network(x, scored)`, and logs train_loss, val_loss and test_loss.

    A batch is (x, y), of the shapes (batch, steps, inputs) and (batch, last steps). A third
    tensor of that second shape, if there is one, weighs each step's loss.
    """

    def __init__(
        self, network: nn.Module, optimisation: Optimisation, loss: Loss = squared_error
    ) -> None:
        super().__init__()
        self.network, self.optimisation, self.loss = network, optimisation, loss

    def forward(self, x: Tensor, scored: int | None = None) -> Tensor:
        """The outputs at the last `scored` steps, by default all."""
        return self.network(x, x.shape[1] if scored is None else scored)

    def training_step(self, batch: _Batch, batch_idx: int = 0) -> Tensor:
        return self._logged_loss("train_loss", batch)

    def validation_step(self, batch: _Batch, batch_idx: int = 0, dataloader_idx: int = 0) -> Tensor:
        return self._logged_loss("val_loss", batch)

    def test_step(self, batch: _Batch, batch_idx: int = 0, dataloader_idx: int = 0) -> Tensor:
        return self._logged_loss("test_loss", batch)

    def predict_step(self, batch: Any, batch_idx: int = 0, dataloader_idx: int = 0) -> Tensor:
        """At the steps that y has, or at all if the batch is x alone."""
        x, *rest = [batch] if isinstance(batch, Tensor) else batch
        return self(x, rest[0].shape[1] if rest else None)

    def configure_optimizers(self) -> Any:
        return self.optimisation.configure(
            self.parameters(), self.trainer.estimated_stepping_batches
        )

    def _logged_loss(self, name: str, batch: _Batch) -> Tensor:
        x, y, *counted = batch
        if y.ndim < 2:
            raise ValueError(f"y must have the shape (batch, last steps), not {tuple(y.shape)}")
        loss = mean_loss(self.loss, self(x, y.shape[1]), y, *counted)
        self.log(name, loss, prog_bar=True, batch_size=len(x), sync_dist=not self.training)
        return loss


class RecurrentModule(SequenceModule):
    """One recurrent layer and a linear head.

    Args:
        loss: Gives a loss for each step, from the outputs and y. A checkpoint does not hold it.
        network: `outputs`, the dropouts, and the other arguments of `Network`.
    """

    cell: ClassVar[str]

    def __init__(
        self,
        inputs: int,
        hidden_units: int = 32,
        *,
        learning_rate: float = 1e-3,
        weight_decay: float = 0,
        optimizer: Method = "adam",
        schedule: Schedule = "constant",
        loss: Loss = squared_error,
        **network: Any,
    ) -> None:
        super().__init__(
            Network(self.cell, inputs=inputs, hidden_units=hidden_units, **network),
            Optimisation(optimizer, learning_rate, schedule, weight_decay=weight_decay),
            loss,
        )
        self.save_hyperparameters(ignore=["loss", "generator"])

    def configure_optimizers(self) -> Any:
        rate = self.hparams["learning_rate"]  # Lightning's Tuner changes it there
        self.optimisation = dataclasses.replace(self.optimisation, learning_rate=rate)
        return super().configure_optimizers()


class ElmanModule(RecurrentModule):
    cell = "elman"


class GRUModule(RecurrentModule):
    cell = "gru"


class LSTMModule(RecurrentModule):
    cell = "lstm"
