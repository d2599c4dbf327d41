"""Train by backpropagation, with Lightning."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from typing import Any

from pytorch_lightning import Callback, LightningModule, Trainer
from pytorch_lightning.plugins.environments import (  # type: ignore[attr-defined]
    LightningEnvironment,
)
from torch import nn

from dstlab.training.batches import Batches, mean_square
from dstlab.training.keeper import Keeper
from dstlab.training.settings import OPTIMISATION, Settings
from dstlab.training.users_modules import UsersNetwork, defines
from dstnets.bursts import BurstModule, Bursts
from dstnets.modules import SequenceModule
from dstnets.network import Network
from dstnets.optimizer import Optimisation


def descend(
    network: nn.Module,
    settings: Settings,
    train: Batches,
    validation: Batches,
    keeper: Keeper,
    error_unit: float,
) -> None:
    """`error_unit` is the standard deviation of the scaled target."""
    optimisation = Optimisation(**settings.model_dump(include=OPTIMISATION))
    module: Any = SequenceModule(network, optimisation)
    loaders: list[Any] = [train]
    if isinstance(network, Network):
        huber = settings.huber and settings.huber * error_unit
        module = BurstModule(network, optimisation, settings.drift_discount, huber)
        loaders = [Bursts(train)]
    elif isinstance(network, UsersNetwork) and defines(type(network.module), "training_step"):
        module, loaders = network.module, [train, validation]
    with _quiet_lightning():
        Trainer(
            accelerator="cpu",
            devices=1,
            max_epochs=settings.max_epochs,
            callbacks=[_Score(network, train, validation, keeper)],
            plugins=[LightningEnvironment()],  # one process, also inside a SLURM or MPI job
            num_sanity_val_steps=0,
            logger=False,
            enable_checkpointing=False,
            enable_model_summary=False,
            enable_progress_bar=False,
        ).fit(module, *loaders)


class _Score(Callback):
    """Hands each epoch's mean squared errors to the keeper, whatever the module's own loss."""

    def __init__(self, network: nn.Module, train: Batches, validation: Batches, keeper: Keeper):
        self._network, self._train, self._validation = network, train, validation
        self._keeper = keeper

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        network = self._network.eval()
        ours = isinstance(pl_module, BurstModule)
        train = pl_module.epoch_loss() if ours else mean_square(network, self._train)  # type: ignore[operator]
        validation = float(mean_square(network, self._validation))
        weights = {name: tensor.numpy() for name, tensor in network.train().state_dict().items()}
        if not ours and not defines(type(pl_module), "validation_step"):
            pl_module.log("val_loss", validation)  # for a scheduler to monitor
        self._keeper.add(float(train), validation, weights)
        trainer.should_stop = self._keeper.should_stop


@contextlib.contextmanager
def _quiet_lightning() -> Iterator[None]:
    """Silence the banners and hints that Lightning would repeat for every fit."""
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels = [logger.level for logger in loggers]
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
            for logger in loggers:
                logger.setLevel(logging.WARNING)
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
