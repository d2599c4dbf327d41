"""A LightningModule for each RNN variant."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, NamedTuple, Protocol

import torch
from pytorch_lightning import LightningModule
from torch import Tensor

from dstnets.cells import CELLS
from dstnets.network import Network
from dstnets.optimizer import Optimisation


class Batch(NamedTuple):
    """Sequences whose last steps are scored."""

    x: Tensor  # (batch, steps, inputs)
    y: Tensor  # (batch, scored)
    counted: Tensor  # like y: the weight of each error, which is 0 where there is no target


class Loader(Protocol):
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Batch]: ...


class Bursts:
    """A loader of batches, regrouped for the Trainer, which then takes `length` steps at a time.

    What the Trainer does around each of its steps takes longer than a small network's whole
    update, so each of its steps is a burst of updates. Batches are still gathered one by one.
    """

    def __init__(self, batches: Loader, length: int = 64) -> None:
        self.batches, self.length = batches, length

    def __len__(self) -> int:
        return -(-len(self.batches) // self.length)

    def __iter__(self) -> Iterator[Iterable[Batch]]:
        batches = iter(self.batches)
        for _ in range(len(self)):
            yield itertools.islice(batches, self.length)


class RecurrentModule(LightningModule):
    """Fits a `Network` by mean squared error. Subclasses name the cell.

    It trains on `Bursts` and validates on plain batches. After each validation it logs
    `val_loss`, and `train_loss` over the batches since the last one.

    Args:
        drift_discount: The `discount` of `Network.backpropagate`.
        network: The keyword arguments of `Network`.
    """

    cell: ClassVar[str]

    def __init__(
        self, optimisation: Optimisation, drift_discount: float = 0, **network: Any
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.network, self.optimisation = Network(CELLS[self.cell], **network), optimisation
        self.drift_discount = drift_discount
        self._squares: dict[str, list[tuple[float, float]]] = {"train_loss": [], "val_loss": []}

    def forward(self, x: Tensor, scored: int = 1) -> Tensor:
        y: Tensor = self.network(x, scored)
        return y

    def training_step(self, burst: Iterable[Batch]) -> None:
        wrapper: Any = self.optimizers()
        optimizer = wrapper.optimizer
        schedulers: list[Any] = [config.scheduler for config in self.trainer.lr_scheduler_configs]
        network, device = self.network, self.device
        for index, batch in enumerate(burst):
            x, y, counted = (tensor.to(device) for tensor in batch)
            self._squares["train_loss"].append(
                network.backpropagate(x, y, counted, self.drift_discount)
            )
            # Once per burst, step through Lightning's wrapper, which counts `global_step`.
            (optimizer if index else wrapper).step()
            for scheduler in schedulers:
                scheduler.step()

    def validation_step(self, batch: Batch) -> None:
        x, y, counted = batch
        squares = (counted * (self(x, y.shape[1]) - y).square()).sum()
        self._squares["val_loss"].append((squares.item(), counted.sum().item()))

    def on_validation_epoch_end(self) -> None:
        for name, batches in self._squares.items():
            if batches:
                squares, count = map(sum, zip(*batches, strict=True))
                self.log(name, torch.tensor(squares / count))
            batches.clear()

    def configure_optimizers(self) -> Any:
        self.trainer.fit_loop.setup_data()
        bursts: Any = self.trainer.train_dataloader
        steps = len(bursts.batches) * (self.trainer.max_epochs or 1)
        return self.optimisation.configure(self.parameters(), steps)


class ElmanModule(RecurrentModule):
    cell = "elman"


class GRUModule(RecurrentModule):
    cell = "gru"


class LinearModule(RecurrentModule):
    cell = "linear"


class LSTMModule(RecurrentModule):
    cell = "lstm"


class SigmoidModule(RecurrentModule):
    cell = "sigmoid"


MODULES = {module.cell: module for module in RecurrentModule.__subclasses__()}


class PlainModule(LightningModule):
    """Fits any `network(x, scored)` by mean squared error, on plain batches, through autograd."""

    def __init__(self, optimisation: Optimisation, network: torch.nn.Module) -> None:
        super().__init__()
        self.network, self.optimisation = network, optimisation

    def training_step(self, batch: Batch) -> Tensor:
        x, y, counted = batch
        return (counted * (self.network(x, y.shape[1]) - y).square()).sum() / counted.sum()

    def configure_optimizers(self) -> Any:
        return self.optimisation.configure(
            self.parameters(), int(self.trainer.estimated_stepping_batches)
        )
