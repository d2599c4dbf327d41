"""The LightningModules: one class for each kind of network. Sweeps train these too."""

import dataclasses
from collections.abc import Iterable
from typing import Any, ClassVar

import torch
from pytorch_lightning import LightningModule
from torch import Tensor, nn

from dstnets.base import SequenceNetwork
from dstnets.batch_groups import Batch, BatchGroup, GroupedBatches
from dstnets.building import build_network
from dstnets.cells import CELLS
from dstnets.losses import Loss, mean_loss, squared_error
from dstnets.optimizer import Method, Optimisation, Schedule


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

    def training_step(self, batch: Batch, batch_idx: int = 0) -> Tensor | None:
        return self._logged_loss("train_loss", batch)

    def validation_step(self, batch: Batch, batch_idx: int = 0, dataloader_idx: int = 0) -> Tensor:
        return self._logged_loss("val_loss", batch)

    def test_step(self, batch: Batch, batch_idx: int = 0, dataloader_idx: int = 0) -> Tensor:
        return self._logged_loss("test_loss", batch)

    def predict_step(self, batch: Any, batch_idx: int = 0, dataloader_idx: int = 0) -> Tensor:
        """At the steps that y has, or at all if the batch is x alone."""
        x, *rest = [batch] if isinstance(batch, Tensor) else batch
        return self(x, rest[0].shape[1] if rest else None)

    def configure_optimizers(self) -> Any:
        return self.optimisation.configure(self.parameters(), self._count_updates())

    def _count_updates(self) -> float:
        """The number of times that this training run will update the weights."""
        return self.trainer.estimated_stepping_batches

    def _logged_loss(self, name: str, batch: Batch) -> Tensor:
        x, y, *counted = _checked(batch)
        loss = mean_loss(self.loss, self(x, y.shape[1]), y, *counted)
        self.log(name, loss, prog_bar=True, batch_size=len(x), sync_dist=not self.training)
        return loss


class NetworkModule(SequenceModule):
    """A network with its loss and its optimiser, as a LightningModule.

    A batch is `(x, y)`. `x` has the shape (batch, steps, inputs), and `y` has the shape (batch,
    last steps), so the steps before those are a warm-up. A third tensor of the shape of `y` may
    give each step a weight in the loss. The module logs `train_loss`, `val_loss` and `test_loss`.

    Args:
        inputs: The number of values that the network reads at each time step.
        hidden_units: The size of the recurrent state, or of each hidden layer.
        cell: The variant of the cell. Only `ElmanModule` has more than one.
        learning_rate: The learning rate, or its peak under a one-cycle schedule.
        weight_decay: Decoupled weight decay, as in AdamW.
        optimizer: "adam" or "rmsprop".
        schedule: "constant" or "one_cycle".
        gradient_clip: The largest norm that the gradient may have.
        loss: A function of the outputs and `y` that gives a loss for each step. The default is the
            squared error. A checkpoint does not hold it, so pass it to `load_from_checkpoint`
            again.
        manual_updates: If true, the module computes the gradient in one compiled call and updates
            its weights itself, as it does in a sweep. This is faster for a small network. It needs
            one CPU process, one output and the default `loss`. With a one-cycle schedule, give the
            Trainer `max_epochs`.
        leads: If above 0, one network predicts this many leads, and `y` has the shape (batch, last
            steps, leads). This needs `manual_updates` and a recurrent network.
        drift_discount: The fraction of each sequence's mean error that the loss ignores. This needs
            `manual_updates`.
        huber: An error larger than this, in the unit of `y`, pulls on the weights no harder than
            one of this size. This needs `manual_updates`.
        **network: `layers`, `input_dropout` and `hidden_dropout` mean what they do in a spec. The
            rest is for recurrent networks only. `recurrent_dropout`, `bias`, `output_limit` and
            `fused` are as in a spec too. `drivers` is the number of leading inputs that also have a
            linear path to the output. With `outputs` above 1, the output gains a last axis of that
            size. With `head="ring_current"`, the last three inputs must be `vbs`, `newell` and
            `sqrt_pressure` without scaling, and `y` should be in standard deviations. `step_hours`
            then gives the time between steps, which is 1 by default.

    Returns:
        A module. Calling it on `x` gives a prediction for every step, of the shape (batch, steps).

    Raises:
        ValueError: If an argument is out of range, or needs `manual_updates` without having it.
    """

    cell: str
    cells: ClassVar[tuple[str, ...]]
    manual_updates = False
    network: SequenceNetwork

    def __init__(
        self,
        inputs: int,
        hidden_units: int = 32,
        *,
        cell: str | None = None,
        learning_rate: float = 1e-3,
        weight_decay: float = 0,
        optimizer: Method = "adam",
        schedule: Schedule = "constant",
        gradient_clip: float | None = None,
        loss: Loss = squared_error,
        manual_updates: bool = False,
        leads: int = 0,
        drift_discount: float = 0,
        huber: float | None = None,
        **network: Any,
    ) -> None:
        if cell is not None and cell not in self.cells:
            raise ValueError(f"cell must be one of {self.cells}, not {cell!r}")
        if manual_updates and (loss is not squared_error or network.get("outputs", 1) != 1):
            raise ValueError("manual_updates needs the default loss and outputs=1")
        if not manual_updates and (leads or drift_discount or huber):
            raise ValueError("leads, drift_discount and huber need manual_updates=True")
        super().__init__(
            build_network(
                cell or self.cell, leads=leads, inputs=inputs, hidden_units=hidden_units, **network
            ),
            Optimisation(optimizer, learning_rate, schedule, gradient_clip, weight_decay),
            loss,
        )
        self.save_hyperparameters(ignore=["loss", "generator"])
        self.cell, self.drift_discount, self.huber = self.network.cell, drift_discount, huber
        self.manual_updates, self.automatic_optimization = manual_updates, not manual_updates
        self._epoch_squares = self._epoch_weight = 0.0

    @property
    def epoch_mean_square(self) -> float:
        """With `manual_updates`, the weighted mean squared error of this epoch's batches so far."""
        return self._epoch_squares / (self._epoch_weight or 1)

    def on_fit_start(self) -> None:
        alone_on_cpu = self.trainer.world_size == 1 and self.device.type == "cpu"
        if self.manual_updates and not alone_on_cpu:
            raise ValueError('manual_updates needs a Trainer with accelerator="cpu" and devices=1')

    def on_train_epoch_start(self) -> None:
        self._epoch_squares = self._epoch_weight = 0.0

    def training_step(self, batch: Batch | BatchGroup, batch_idx: int = 0) -> Tensor | None:
        if not self.manual_updates:
            if isinstance(batch, BatchGroup):
                raise ValueError("GroupedBatches needs a module with manual_updates=True")
            return super().training_step(batch, batch_idx)
        self._update_manually(batch if isinstance(batch, BatchGroup) else [batch])
        self.log("train_loss", self.epoch_mean_square, prog_bar=True, batch_size=1)
        return None

    def configure_optimizers(self) -> Any:
        rate = self.hparams["learning_rate"]  # Lightning's Tuner changes it there
        self.optimisation = dataclasses.replace(self.optimisation, learning_rate=rate)
        return super().configure_optimizers()

    def _update_manually(self, batches: Iterable[Batch]) -> None:
        # Lightning counts a step when its wrapper of the optimiser is called. The wrapper is slow,
        # so only the first update of a group goes through it.
        optimizer: Any = self.optimizers()
        plain_optimizer: Any = self.optimizers(use_pl_optimizer=False)
        scheduler: Any = self.lr_schedulers()
        for batch in batches:
            x, y, *counted = _checked(batch)
            weights = counted[0].to(y.dtype) if counted else torch.ones_like(y)
            if weights.any():
                squares, weight = self.network.backpropagate(
                    x, y, weights, self.drift_discount, self.huber
                )
                self._epoch_squares += squares
                self._epoch_weight += weight
            else:
                self.zero_grad()
            optimizer.step()
            optimizer = plain_optimizer
            if scheduler is not None:
                scheduler.step()

    def _count_updates(self) -> float:
        steps = super()._count_updates()
        if not self.manual_updates or self.optimisation.schedule == "constant":
            return steps
        loader = self.trainer.train_dataloader
        if loader is None:  # without max_epochs, the Trainer loads it only after this
            raise ValueError(
                "with manual_updates, a one_cycle schedule needs a Trainer with max_epochs"
            )
        if isinstance(loader, GroupedBatches):
            return loader.count_batches(int(steps), int(self.trainer.num_training_batches))
        return steps


class RecurrentModule(NetworkModule):
    """A network with any recurrent `cell`."""

    cells: ClassVar[tuple[str, ...]] = CELLS


class ElmanModule(RecurrentModule):
    """An Elman network, whose new state is tanh(Wx + Uh + b) for the inputs x and the old state h.

    With `cell="linear"` the tanh is left out, and with `cell="sigmoid"` the logistic function
    replaces it.

    It takes the arguments of `NetworkModule`, its base class.

    Examples:
        >>> import torch
        >>> module = dstnets.ElmanModule(inputs=3, hidden_units=8, cell="linear")
        >>> module(torch.zeros(4, 48, 3)).shape
        torch.Size([4, 48])
    """

    cell = "elman"
    cells = ("elman", "linear", "sigmoid")


class GRUModule(RecurrentModule):
    """A network of gated recurrent units (GRU), in the form of Cho et al. (2014).

    It takes the arguments of `NetworkModule`, its base class.

    Examples:
        >>> import torch
        >>> module = dstnets.GRUModule(inputs=3, hidden_units=8, learning_rate=0.01)
        >>> module(torch.zeros(4, 48, 3)).shape
        torch.Size([4, 48])
    """

    cell = "gru"
    cells = ("gru",)


class LSTMModule(RecurrentModule):
    """A long short-term memory (LSTM) network.

    It takes the arguments of `NetworkModule`, its base class.

    Examples:
        >>> import torch
        >>> module = dstnets.LSTMModule(inputs=3, hidden_units=8, recurrent_dropout=0.2)
        >>> module(torch.zeros(4, 48, 3)).shape
        torch.Size([4, 48])
    """

    cell = "lstm"
    cells = ("lstm",)


class MLPModule(NetworkModule):
    """A multilayer perceptron on lagged inputs, as a baseline without a recurrent state.

    It reads the last `window` steps, which are 120 by default: each of the last four, and the means
    over ever longer spans before them. Steps before the start of a sequence count as zeros.

    It takes `window`, and the arguments of `NetworkModule`, its base class.

    Examples:
        >>> import torch
        >>> module = dstnets.MLPModule(inputs=3, hidden_units=8, window=24, layers=2)
        >>> module(torch.zeros(4, 48, 3)).shape
        torch.Size([4, 48])
    """

    cell = "mlp"
    cells = ("mlp",)


class TCNModule(NetworkModule):
    """A temporal convolutional network (TCN), as a baseline without a recurrent state.

    It has as many residual blocks as it needs to read the last `window` steps, which are 120 by
    default. Each block is a causal convolution of two taps, with twice the dilation of the block
    before. With `layers` above 1, dense layers follow it.

    It takes `window`, and the arguments of `NetworkModule`, its base class.

    Examples:
        >>> import torch
        >>> module = dstnets.TCNModule(inputs=3, hidden_units=8, window=24)
        >>> module(torch.zeros(4, 48, 3)).shape
        torch.Size([4, 48])
    """

    cell = "tcn"
    cells = ("tcn",)


def module_class(cell: str) -> type[NetworkModule]:
    """Return the class that trains a cell. One without a class of its own gets the base class."""
    classes = ElmanModule, GRUModule, LSTMModule, MLPModule, TCNModule
    return next((each for each in classes if cell in each.cells), RecurrentModule)


def _checked(batch: Batch) -> Batch:
    if (y := batch[1]).ndim < 2:
        raise ValueError(f"y must have the shape (batch, last steps), not {tuple(y.shape)}")
    return batch
