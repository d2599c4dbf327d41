"""Run a trained network over features."""

import contextlib
from collections.abc import Iterator

import numpy as np
import torch

from dstlab.errors import InputError
from dstlab.features.arrays import Features
from dstlab.features.sequences import Rows, Sequences, cover
from dstlab.plugins.loading import is_import_path
from dstlab.training.results import TrainedNetwork
from dstlab.training.scaling import Floats
from dstlab.training.settings import INPUT_LISTS, Architecture, Settings
from dstlab.training.users_modules import UsersNetwork
from dstnets.network import Network


def run_network(
    trained: TrainedNetwork, features: Features, rows: Rows, *, dropout_seed: int | None = None
) -> Floats:
    """The network's value at each of the sorted `rows`, in the target's unit.

    With a `dropout_seed`, dropout stays on, and the result is one sample.
    """
    settings, stride = trained.settings, trained.settings.stride
    inputs = trained.input_scaling.apply(features.matrix(settings.all_inputs))
    x = Sequences(inputs, settings.window, stride)
    starts = cover(rows, stride, features.phase)
    outputs = np.empty((len(starts), stride), np.float32)
    size = inference_batch_size(settings)

    with one_core(), torch.no_grad(), new_network(settings, features, dropout_seed or 0) as network:
        try:
            network.load_state_dict({name: torch.tensor(a) for name, a in trained.weights.items()})
        except RuntimeError as error:
            raise InputError(f'The stored weights do not fit "{settings.cell}": {error}') from None
        network.train(dropout_seed is not None)
        for first in range(0, len(starts), size):
            batch = torch.from_numpy(x[starts[first : first + size]])
            outputs[first : first + size] = network(batch, stride).numpy()

    sequence = np.searchsorted(starts, rows, side="right") - 1
    return trained.target_scaling.undo(outputs[sequence, rows - starts[sequence]])


@contextlib.contextmanager
def new_network(settings: Settings, features: Features, seed: int) -> Iterator[torch.nn.Module]:
    """An untrained network. Within the block, its randomness depends on the seed alone."""
    widths = {name: features.values[name].shape[1] for name in settings.all_inputs}
    if is_import_path(settings.cell):
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            yield UsersNetwork(settings, sum(widths.values()))
    else:
        yield Network(
            inputs=sum(widths.values()),
            drivers=sum(widths[name] for name in set(settings.drivers)),
            generator=torch.Generator().manual_seed(seed),
            **settings.model_dump(include={"fused", *Architecture.model_fields} - {*INPUT_LISTS}),
        )


def inference_batch_size(settings: Settings) -> int:
    """Sequences per batch: about 64,000 rows, which keeps a batch within a few megabytes."""
    return 16 * max(1, 4000 // (settings.window + settings.stride))


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Run torch on one thread, with denormals flushed: fading gradients are full of them."""
    threads = torch.get_num_threads()
    was_flushing = (torch.tensor(1e-30) * 1e-10).item() == 0
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        torch.set_flush_denormal(was_flushing)
