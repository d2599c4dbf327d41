"""Build the torch network that a fit's settings describe, and restore a trained one."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import torch

from dstlab.data.features.arrays import Features
from dstlab.data.table.periods import HOUR
from dstlab.errors import InputError
from dstlab.plugins.loading import is_import_path
from dstlab.training.results import NOT_STORABLE, TrainedNetwork
from dstlab.training.scaling import Floats
from dstlab.training.settings import FEEDFORWARD, INPUT_LISTS, Architecture, Settings, ignored_by
from dstlab.training.users_modules import UsersNetwork
from dstnets.building import build_network
from dstnets.feedforward import LaggedLinear
from dstnets.joint import JointNetwork


def network_arguments(
    settings: Settings, features: Features, seed: int, joint_leads: int
) -> dict[str, Any]:
    """Return the arguments that describe a built-in network to `dstnets`."""
    names = {"fused", *Architecture.model_fields} - {*INPUT_LISTS} - ignored_by(settings.cell)
    arguments = {
        "inputs": features.width(settings.all_inputs),
        "generator": torch.Generator().manual_seed(seed),
        **settings.model_dump(include=names),
    }
    if settings.cell in FEEDFORWARD:
        return arguments | {"window": settings.window}
    return arguments | {
        "drivers": features.width(set(settings.drivers)),
        "leads": joint_leads,
        "step_hours": features.task.step / HOUR,
    }


@contextlib.contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed torch's global generator, which a user's module draws from, and restore it after."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield


@contextlib.contextmanager
def restore_network(
    trained: TrainedNetwork, features: Features, dropout_seed: int | None
) -> Iterator[Callable[[Floats, int], Floats]]:
    """Yield the network as a function from sequences and a number of scored steps to outputs."""
    seed = dropout_seed or 0
    with one_core(), torch.no_grad(), seeded(seed):
        network = torch_network(trained, features, seed).train(dropout_seed is not None)
        run = network.with_quantiles if isinstance(network, JointNetwork) else network
        yield lambda x, scored: run(torch.from_numpy(x), scored).numpy()


def torch_network(trained: TrainedNetwork, features: Features, seed: int = 0) -> torch.nn.Module:
    """A trained network without its LightningModule, since Lightning takes seconds to import."""
    settings, inputs = trained.settings, features.width(trained.settings.all_inputs)
    network: torch.nn.Module
    if not settings.is_storable:
        raise InputError(NOT_STORABLE)
    if is_import_path(settings.cell):
        network = UsersNetwork(settings, inputs)
    elif settings.cell == "ridge":
        network = LaggedLinear(inputs, settings.window)
    else:
        network = build_network(
            **network_arguments(settings, features, seed, len(trained.joint_leads))
        )
    try:
        network.load_state_dict({name: torch.tensor(a) for name, a in trained.weights.items()})
    except RuntimeError as error:
        raise InputError(f'The stored weights do not fit "{settings.cell}": {error}') from None
    return network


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
