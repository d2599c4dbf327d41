"""A LightningModule for each RNN variant."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, Literal, NamedTuple, Protocol

import torch
from pytorch_lightning import LightningModule
from torch import Tensor

from dstnets.cells import CELLS
from dstnets.network import Network
from dstnets.optimizer import ClippedOptimizer, Method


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
        optimizer: Adam with betas (0.9, 0.999), or RMSprop with decay 0.9.
        learning_rate: The rate, or the peak of the one-cycle schedule.
        schedule: "one_cycle" warms up over a tenth of the steps, then follows a cosine down.
        gradient_clip: The largest norm that a gradient may have.
        weight_decay: Each step shrinks the weights by this times the rate, as in AdamW.
        averaging_epochs: Validate a running mean of the weights, with this time constant.
        network: The keyword arguments of `Network`.
    """

    cell: ClassVar[str]

    def __init__(
        self,
        *,
        optimizer: Method = "adam",
        learning_rate: float = 1e-3,
        schedule: Literal["constant", "one_cycle"] = "constant",
        gradient_clip: float | None = None,
        weight_decay: float = 0,
        averaging_epochs: float = 0,
        **network: Any,
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.network = Network(CELLS[self.cell], **network)
        self.method, self.learning_rate, self.schedule = optimizer, learning_rate, schedule
        self.gradient_clip, self.weight_decay = gradient_clip, weight_decay
        self.averaging_epochs = averaging_epochs
        self._average = self.network.weights.detach().clone()
        self._squares: dict[str, list[tuple[float, float]]] = {"train_loss": [], "val_loss": []}

    def forward(self, x: Tensor, scored: int = 1) -> Tensor:
        y: Tensor = self.network(x, scored)
        return y

    def training_step(self, burst: Iterable[Batch]) -> None:
        counted: Any = self.optimizers()
        optimizer = counted.optimizer
        schedulers: list[Any] = [config.scheduler for config in self.trainer.lr_scheduler_configs]
        bursts: Any = self.trainer.train_dataloader
        network, device = self.network, self.device
        for index, batch in enumerate(burst):
            self._squares["train_loss"].append(
                network.backpropagate(*(t.to(device) for t in batch))
            )
            # Once per burst, step through Lightning's wrapper, which counts `global_step`.
            (optimizer if index else counted).step()
            for scheduler in schedulers:
                scheduler.step()
            if self.averaging_epochs:
                steps = self.averaging_epochs * len(bursts.batches)
                self._average.lerp_(network.weights.data, min(1, 1 / steps))

    def on_validation_start(self) -> None:
        if self.averaging_epochs:
            self.network.weights.data, self._average = self._average, self.network.weights.data

    def on_validation_end(self) -> None:
        self.on_validation_start()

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
        optimizer = ClippedOptimizer(
            self.parameters(),
            self.method,
            lr=self.learning_rate,
            clip=self.gradient_clip,
            weight_decay=self.weight_decay,
        )
        if self.schedule == "constant":
            return optimizer
        self.trainer.fit_loop.setup_data()
        bursts: Any = self.trainer.train_dataloader
        steps = len(bursts.batches) * (self.trainer.max_epochs or 1)
        one_cycle = torch.optim.lr_scheduler.OneCycleLR(
            optimizer,
            self.learning_rate,
            total_steps=max(20, steps),  # it needs two steps or more to warm up
            pct_start=0.1,
            cycle_momentum=False,
        )
        return [optimizer], [one_cycle]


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
