"""The torch module that settings describe."""

import contextlib
import functools
from collections.abc import Callable, Iterator

import torch

from dstlab.data.features.arrays import Features
from dstlab.errors import InputError
from dstlab.plugins.loading import is_import_path
from dstlab.training.results import TrainedNetwork
from dstlab.training.scaling import Floats
from dstlab.training.settings import INPUT_LISTS, Architecture, Settings
from dstlab.training.users_modules import UsersNetwork
from dstnets.joint import JointNetwork
from dstnets.network import Network


@contextlib.contextmanager
def new_network(
    settings: Settings, features: Features, seed: int, joint_leads: int = 0
) -> Iterator[torch.nn.Module]:
    """An untrained network. Within the block, its randomness depends on the seed alone."""
    inputs = features.width(settings.all_inputs)
    if is_import_path(settings.cell):
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            yield UsersNetwork(settings, inputs)
    else:
        yield (functools.partial(JointNetwork, leads=joint_leads) if joint_leads else Network)(
            inputs=inputs,
            drivers=features.width(settings.drivers),
            generator=torch.Generator().manual_seed(seed),
            **settings.model_dump(include={"fused", *Architecture.model_fields} - {*INPUT_LISTS}),
        )


@contextlib.contextmanager
def restored(
    trained: TrainedNetwork, features: Features, dropout_seed: int | None
) -> Iterator[Callable[[Floats, int], Floats]]:
    """A function of sequences and their count of scored steps, which gives all of the outputs."""
    settings = trained.settings
    untrained = new_network(settings, features, dropout_seed or 0, len(trained.joint_leads))
    with one_core(), torch.no_grad(), untrained as network:
        try:
            network.load_state_dict({name: torch.tensor(a) for name, a in trained.weights.items()})
        except RuntimeError as error:
            raise InputError(f'The stored weights do not fit "{settings.cell}": {error}') from None
        network.train(dropout_seed is not None)
        run = network.with_quantiles if isinstance(network, JointNetwork) else network
        yield lambda x, scored: run(torch.from_numpy(x), scored).numpy()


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
