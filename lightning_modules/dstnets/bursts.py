"""The sweeps' fast way to train: many updates in each of the Trainer's steps.

What the Trainer does around a step takes longer than a small network's whole update.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from pytorch_lightning import LightningModule
from torch import Tensor

from dstnets.network import Network
from dstnets.optimizer import Optimisation

_Burst = Iterable[Sequence[Tensor]]


class Bursts:
    """A sized loader of batches (x, y, counted), regrouped. They are still gathered one by one."""

    def __init__(self, batches: Any, length: int = 64) -> None:
        self.batches, self.length = batches, length

    def __len__(self) -> int:
        return -(-len(self.batches) // self.length)

    def __iter__(self) -> Iterator[_Burst]:
        batches = iter(self.batches)
        for _ in range(len(self)):
            yield itertools.islice(batches, self.length)


class BurstModule(LightningModule):
    """Fits a network on the CPU, by `Network.backpropagate` with `discount` and `huber`."""

    def __init__(
        self,
        network: Network,
        optimisation: Optimisation,
        discount: float = 0,
        huber: float | None = None,
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.network, self.optimisation = network, optimisation
        self.discount, self.huber = discount, huber
        self._sums: list[tuple[float, float]] = []

    def epoch_loss(self) -> float:
        total, count = map(sum, zip(*self._sums, strict=True))
        return total / count

    def on_train_epoch_start(self) -> None:
        self._sums.clear()

    def training_step(self, burst: _Burst) -> None:
        (optimizer,), sums = self.trainer.optimizers, self._sums
        schedulers: list[Any] = [config.scheduler for config in self.trainer.lr_scheduler_configs]
        for x, y, counted in burst:
            sums.append(self.network.backpropagate(x, y, counted, self.discount, self.huber))
            optimizer.step()
            for scheduler in schedulers:
                scheduler.step()

    def configure_optimizers(self) -> Any:
        self.trainer.fit_loop.setup_data()
        bursts: Any = self.trainer.train_dataloader
        steps = len(bursts.batches) * (self.trainer.max_epochs or 1)
        return self.optimisation.configure(self.parameters(), steps)
