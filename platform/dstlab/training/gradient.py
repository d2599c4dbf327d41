"""Train by backpropagation, with Lightning."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from typing import Any

import torch
from pytorch_lightning import Callback, LightningModule, Trainer
from pytorch_lightning.plugins.environments import (  # type: ignore[attr-defined]
    LightningEnvironment,
)

from dstlab.training.batches import Batches
from dstlab.training.keeper import Keeper
from dstlab.training.users_modules import UsersNetwork
from dstnets.modules import Bursts, PlainModule, RecurrentModule
from dstnets.optimizer import Optimisation


def descend(
    module: RecurrentModule, train: Batches, validation: Batches, epochs: int, keeper: Keeper
) -> None:
    """A built-in cell, whose module measures its own errors."""
    _run_trainer(module, epochs, _Report(keeper), Bursts(train), validation)


def descend_users(
    network: UsersNetwork,
    optimisation: Optimisation,
    train: Batches,
    validation: Batches,
    epochs: int,
    keeper: Keeper,
) -> None:
    """A LightningModule with a training step of its own is trained by that, and its optimiser."""
    module: LightningModule = PlainModule(optimisation, network)
    own = network.module
    if (
        isinstance(own, LightningModule)
        and type(own).training_step != LightningModule.training_step
    ):
        module = own
    network.refuse_looking_ahead(next(iter(validation)).x[:4])
    _run_trainer(module, epochs, _Measure(keeper, network, train, validation), train)


def _run_trainer(module: LightningModule, epochs: int, report: Callback, *loaders: Any) -> None:
    with _quiet_lightning():
        trainer = Trainer(
            accelerator="cpu",
            devices=1,
            max_epochs=epochs,
            callbacks=[report],
            plugins=[LightningEnvironment()],  # one process, also inside a SLURM or MPI job
            num_sanity_val_steps=0,
            logger=False,
            enable_checkpointing=False,
            enable_model_summary=False,
            enable_progress_bar=False,
        )
        trainer.fit(module, *loaders)


class _Report(Callback):
    def __init__(self, keeper: Keeper) -> None:
        self._keeper = keeper

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        state, losses = pl_module.get_submodule("network").state_dict(), trainer.callback_metrics
        weights = {name: tensor.numpy() for name, tensor in state.items()}
        self._keeper.add(float(losses["train_loss"]), float(losses["val_loss"]), weights)
        trainer.should_stop = self._keeper.should_stop


class _Measure(Callback):
    """Scores a network after each epoch, since its own loss may be anything."""

    def __init__(self, keeper: Keeper, network: UsersNetwork, *subsets: Batches) -> None:
        self._keeper, self._network, self._subsets = keeper, network, subsets

    @torch.no_grad()
    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._network.eval()
        train, validation = map(self._loss, self._subsets)
        self._network.train()
        weights = {name: tensor.numpy() for name, tensor in self._network.state_dict().items()}
        self._keeper.add(train, validation, weights)
        trainer.should_stop = self._keeper.should_stop

    def _loss(self, batches: Batches) -> float:
        squares = count = 0.0
        for x, y, counted in batches:
            squares += float((counted * (self._network(x, y.shape[1]) - y).square()).sum())
            count += float(counted.sum())
        return squares / count


@contextlib.contextmanager
def _quiet_lightning() -> Iterator[None]:
    """Silence the banners and hints that Lightning would repeat for every fit."""
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels = [logger.level for logger in loggers]
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="pytorch_lightning")
            for logger in loggers:
                logger.setLevel(logging.WARNING)
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
