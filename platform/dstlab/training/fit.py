"""Train one network with Lightning, and keep its best epoch."""

import contextlib
import logging
import math
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import torch
from pytorch_lightning import Callback, LightningModule, Trainer
from pytorch_lightning.plugins.environments import (  # type: ignore[attr-defined]
    LightningEnvironment,
)

from dstlab.data.features import Features
from dstlab.data.sequences import Rows, Sequences
from dstlab.training.batches import Batches
from dstlab.training.inference import inference_batch_size, one_core
from dstlab.training.results import DivergedError, Epoch, TrainedNetwork
from dstlab.training.scaling import Floats, Scaling
from dstlab.training.settings import Settings
from dstnets.modules import MODULES, Bursts


def fit(
    features: Features,
    target: Floats,
    *,
    train: Rows,
    validation: Rows,
    settings: Settings,
    seed: np.random.SeedSequence,
    on_epoch: Callable[[Epoch], None],
) -> TrainedNetwork:
    """Fit on the `train` rows, and return the epoch that scored best on the `validation` rows.

    The result depends on the arguments alone, and no global random state is used.

    Raises:
        DivergedError: An epoch's error was not finite.
    """
    inputs = features.matrix(settings.inputs)
    input_scaling = Scaling.of(inputs[train], settings.scaling)
    target_scaling = Scaling.of(target[train, None], settings.scaling)
    x = Sequences(input_scaling.apply(inputs), settings.window, settings.stride)
    y = target_scaling.apply(target)

    random = np.random.default_rng(seed)
    generator = torch.Generator().manual_seed(int(random.integers(2**63)))
    best = _KeepBest(float(target_scaling.spread[0]), settings.patience, on_epoch)
    with one_core(), _quiet_lightning():
        module = MODULES[settings.cell](
            inputs=inputs.shape[1],
            optimizer=settings.optimizer,
            learning_rate=settings.learning_rate,
            schedule=settings.schedule,
            gradient_clip=settings.gradient_clip,
            generator=generator,
            **settings.network_options(),
        )
        trainer = Trainer(
            accelerator="cpu",
            devices=1,
            max_epochs=settings.max_epochs,
            callbacks=[best],
            plugins=[
                LightningEnvironment()
            ],  # a fit is one process, also inside a SLURM or MPI job
            num_sanity_val_steps=0,
            logger=False,
            enable_checkpointing=False,
            enable_model_summary=False,
            enable_progress_bar=False,
        )
        trainer.fit(
            module,
            Bursts(Batches(x, y, train, size=settings.batch_size, random=random)),
            Batches(
                x, y, validation, size=inference_batch_size(settings), phase=features.first_hour
            ),
        )
    return TrainedNetwork(settings, best.weights, input_scaling, target_scaling)


class _KeepBest(Callback):
    """Reports each epoch, copies the best one's weights, and stops `patience` epochs after it."""

    def __init__(
        self, target_spread: float, patience: int | None, on_epoch: Callable[[Epoch], None]
    ) -> None:
        self._spread, self._patience, self._on_epoch = target_spread, patience, on_epoch
        self._best = Epoch(0, math.inf, math.inf)
        self.weights: dict[str, Floats] = {}

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        train, validation = (
            self._spread * math.sqrt(trainer.callback_metrics[name])
            for name in ("train_loss", "val_loss")
        )
        epoch = Epoch(trainer.current_epoch + 1, train, validation)
        if not math.isfinite(train + validation):
            raise DivergedError(
                f"diverged in epoch {epoch.number}: the error is not finite. "
                "Try a lower learning_rate, or gradient_clip"
            )
        self._on_epoch(epoch)
        if epoch.val_rmse < self._best.val_rmse:
            state = pl_module.get_submodule("network").state_dict()
            self._best = epoch
            self.weights = {name: tensor.numpy().copy() for name, tensor in state.items()}
        elif self._patience and epoch.number - self._best.number >= self._patience:
            trainer.should_stop = True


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
