"""Train by backpropagation, with Lightning."""

import contextlib
import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from pytorch_lightning import Callback, LightningModule, Trainer
from pytorch_lightning.plugins.environments import (  # type: ignore[attr-defined]
    LightningEnvironment,
)
from torch import nn

from dstlab.data.features.arrays import Features
from dstlab.training.batches import Batches, mean_square
from dstlab.training.epoch_tracker import EpochTracker
from dstlab.training.networks import network_arguments
from dstlab.training.settings import OPTIMISATION, Settings
from dstlab.training.users_modules import UsersNetwork, overrides
from dstnets.batch_groups import GroupedBatches
from dstnets.joint import JointNetwork
from dstnets.modules import NetworkModule, SequenceModule, module_class
from dstnets.optimizer import Optimisation


def build_module(
    settings: Settings, features: Features, *, seed: int, joint_leads: int, error_unit: float
) -> NetworkModule:
    """Return the untrained public module of `dstnets` for a built-in cell.

    `error_unit` is the standard deviation of the scaled target.
    """
    module = module_class(settings.cell)(
        **network_arguments(settings, features, seed, joint_leads),
        **settings.model_dump(include=OPTIMISATION),
        manual_updates=True,
        drift_discount=settings.drift_discount,
        huber=settings.huber and settings.huber * error_unit,
    )
    if isinstance(module.network, JointNetwork):
        module.network.error_unit.fill_(error_unit)
    return module


def train_built_in(
    module: NetworkModule,
    settings: Settings,
    train: Batches,
    validation: Batches,
    tracker: EpochTracker,
) -> None:
    """Train a module from `build_module`, and hand each epoch to the tracker."""
    scoring = _ScoreEpochs(module.network, lambda: module.epoch_mean_square, validation, tracker)
    _run_trainer(module, [GroupedBatches(train)], settings, scoring, barebones=True)


def train_users_network(
    network: UsersNetwork,
    settings: Settings,
    train: Batches,
    validation: Batches,
    tracker: EpochTracker,
) -> None:
    """Train a user's module by its own `training_step` if it has one, or else by ours."""
    module: Any
    if overrides(type(network.module), "training_step"):
        module, loaders = network.module, [train, validation]
    else:
        optimisation = Optimisation(**settings.model_dump(include=OPTIMISATION))
        module, loaders = SequenceModule(network, optimisation), [train]
    scoring = _ScoreEpochs(network, lambda: mean_square(network, train), validation, tracker)
    _run_trainer(module, loaders, settings, scoring)


def _run_trainer(
    module: LightningModule,
    loaders: Sequence[Any],
    settings: Settings,
    scoring: Callback,
    *,
    barebones: bool = False,
) -> None:
    """`barebones` turns off `self.log`, which only a user's scheduler or callback would read."""
    with _quiet_lightning():
        Trainer(
            accelerator="cpu",
            devices=1,
            max_epochs=settings.max_epochs,
            callbacks=[scoring],
            plugins=[LightningEnvironment()],  # one process, also inside a SLURM or MPI job
            barebones=barebones,
            num_sanity_val_steps=0,
            logger=False,
            enable_checkpointing=False,
            enable_model_summary=False,
            enable_progress_bar=False,
        ).fit(module, *loaders)


class _ScoreEpochs(Callback):
    """Hands each epoch's mean squared errors to the tracker, whatever the module's own loss."""

    def __init__(
        self,
        network: nn.Module,
        train_loss: Callable[[], float],
        validation: Batches,
        tracker: EpochTracker,
    ) -> None:
        self._network, self._train_loss, self._validation = network, train_loss, validation
        self._tracker = tracker

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        network = self._network.eval()
        train = self._train_loss()
        validation = float(mean_square(network, self._validation))
        weights = {name: tensor.numpy() for name, tensor in network.train().state_dict().items()}
        if not overrides(type(pl_module), "validation_step"):
            pl_module.log("val_loss", validation)  # for a scheduler to monitor
        self._tracker.add(float(train), validation, weights)
        trainer.should_stop = self._tracker.should_stop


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
