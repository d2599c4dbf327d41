"""dstlab, its kernel alone, torch's own cells, a torch loop, and the SGEMM yardsticks."""

import itertools
import logging
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from pytorch_lightning import Callback, Trainer
from torch import Tensor, nn
from workload import HOURS, INPUTS, Timer, Workload, gatherer, repeat, series, serve

from dstlab.data.features.sequences import Sequences
from dstlab.training.batches import Batch, Batches
from dstnets.batch_groups import GroupedBatches
from dstnets.cells import get_cell
from dstnets.fused import Fused
from dstnets.modules import NetworkModule, module_class

_TURN_STEPS = 64


def _module(work: Workload) -> NetworkModule:
    dropouts = dict.fromkeys(("recurrent_dropout", "hidden_dropout"), work.dropout)
    return module_class(work.cell)(INPUTS, work.units, manual_updates=True, **dropouts)


def dstlab(work: Workload) -> Timer:
    """Times an epoch of one group of batches, from Lightning's hook before it to the one after."""
    (x, y), module = series(), _module(work)
    sequences, random = Sequences(x, work.window, work.stride), np.random.default_rng(1)
    batches = Batches(sequences, y, np.arange(HOURS), size=work.batch, random=random)
    endless = itertools.chain.from_iterable(itertools.repeat(batches))
    stamps: list[float] = []

    class Turn:
        def __len__(self) -> int:
            return _TURN_STEPS

        def __iter__(self) -> Iterator[Batch]:
            return itertools.islice(endless, _TURN_STEPS)

    class Clock(Callback):
        def on_train_epoch_start(self, *_: Any) -> None:
            stamps.append(time.perf_counter())

        on_train_epoch_end = on_train_epoch_start

    def turn() -> float:
        quiet = {
            "enable_checkpointing": False,
            "enable_model_summary": False,
            "enable_progress_bar": False,
        }
        trainer = Trainer(
            accelerator="cpu", max_epochs=1, callbacks=[Clock()], logger=False, **quiet
        )
        trainer.fit(module, GroupedBatches(Turn(), _TURN_STEPS))
        return (stamps[-1] - stamps[-2]) / _TURN_STEPS

    return turn


def kernel(work: Workload) -> Timer:
    fused, weights = Fused(work.cell, INPUTS, work.units), _module(work).network.weights
    x, y = map(torch.from_numpy, gatherer(work)())
    masks, counted = torch.ones(work.batch, INPUTS + 2 * work.units), torch.ones_like(y)
    return repeat(lambda: fused.mean_square(weights, x, masks, y, counted, 0))


def _train(work: Workload, layers: nn.Module, states: Callable[[Tensor], Tensor]) -> Timer:
    output, gather = nn.Linear(work.units, 1), gatherer(work)
    optimizer = torch.optim.Adam([*layers.parameters(), *output.parameters()], fused=True)

    def step() -> None:
        x, y = map(torch.from_numpy, gather())
        optimizer.zero_grad()
        predicted = output(states(x.transpose(0, 1)))[..., 0].T
        nn.functional.mse_loss(predicted, y).backward()
        optimizer.step()

    return repeat(step)


def torch_nn(work: Workload) -> Timer:
    layer = {"elman": nn.RNN, "gru": nn.GRU, "lstm": nn.LSTM}[work.cell](INPUTS, work.units)
    return _train(work, layer, lambda x: layer(x)[0][-work.stride :])


def torch_loop(work: Workload) -> Timer:
    """The inputs' product is made once for all steps, and each step adds to it in one call."""
    n, rows = work.units, get_cell(work.cell).gates * work.units
    layers = nn.ModuleList([nn.Linear(INPUTS, rows), nn.Linear(n, rows, bias=False)])

    def states(x: Tensor) -> Tensor:
        u, h, history = layers[1].weight.T, x.new_zeros(work.batch, n), []
        c, mask = h, nn.functional.dropout(torch.ones_like(h), work.dropout)
        u_gates, u_candidate = u[:, : 2 * n], u[:, 2 * n :]
        for driven in layers[0](x).unbind():
            fed = h * mask if work.dropout else h
            if work.cell == "elman":
                h = torch.addmm(driven, fed, u).tanh()
            elif work.cell == "gru":
                gates, candidate = driven.split(2 * n, dim=1)
                z, r = torch.addmm(gates, fed, u_gates).sigmoid().chunk(2, dim=1)
                h = torch.addmm(candidate, r * fed, u_candidate).tanh().lerp(h, z)
            else:
                gates, g = torch.addmm(driven, fed, u).split(3 * n, dim=1)
                i, f, o = gates.sigmoid().chunk(3, dim=1)
                c = torch.addcmul(f * c, i, g.tanh())
                h = o * c.tanh()
            history.append(h)
        return torch.stack(history[-work.stride :])

    return _train(work, layers, states)


def _sgemm(library: Any) -> Callable[[Workload], Timer]:
    def timer(work: Workload) -> Timer:
        """The time that the workload's arithmetic would take, at the rate of a large product."""
        a, b, out = (library.ones((1024, 1024), dtype=library.float32) for _ in range(3))
        turn = repeat(lambda: library.matmul(a, b, out=out))
        return lambda: turn() * work.flops / (2 * 1024**3)

    return timer


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    serve(
        {
            "dstlab": dstlab,
            "kernel": kernel,
            "numpy SGEMM": _sgemm(np),
            "torch SGEMM": _sgemm(torch),
            "torch.nn": torch_nn,
            "torch loop": torch_loop,
        }
    )
