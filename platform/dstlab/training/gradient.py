"""Train by backpropagation, with Lightning."""

import contextlib
import logging
import warnings
from collections.abc import Iterator

from pytorch_lightning import Callback, LightningModule, Trainer
from pytorch_lightning.plugins.environments import (  # type: ignore[attr-defined]
    LightningEnvironment,
)

from dstlab.training.batches import Batches
from dstlab.training.keeper import Keeper
from dstnets.modules import Bursts


def descend(
    module: LightningModule, train: Batches, validation: Batches, epochs: int, keeper: Keeper
) -> None:
    with _quiet_lightning():
        trainer = Trainer(
            accelerator="cpu",
            devices=1,
            max_epochs=epochs,
            callbacks=[_Report(keeper)],
            plugins=[LightningEnvironment()],  # one process, also inside a SLURM or MPI job
            num_sanity_val_steps=0,
            logger=False,
            enable_checkpointing=False,
            enable_model_summary=False,
            enable_progress_bar=False,
        )
        trainer.fit(module, Bursts(train), validation)


class _Report(Callback):
    def __init__(self, keeper: Keeper) -> None:
        self._keeper = keeper

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        state, losses = pl_module.get_submodule("network").state_dict(), trainer.callback_metrics
        weights = {name: tensor.numpy() for name, tensor in state.items()}
        self._keeper.add(float(losses["train_loss"]), float(losses["val_loss"]), weights)
        trainer.should_stop = self._keeper.should_stop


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
