"""Train one network by the method that its settings name, and keep its best epoch."""

import functools
import itertools
from collections.abc import Callable, Iterable

import numpy as np
import torch

from dstlab.data.features.arrays import Features
from dstlab.data.features.sequences import Cells, Layout, Sequences, rows_of
from dstlab.plugins.loading import is_import_path
from dstlab.training.batches import Batches, mean_square
from dstlab.training.genetic import Losses, evolve
from dstlab.training.gradient import build_module, train_built_in, train_users_network
from dstlab.training.inference import inference_batch_size, output_base
from dstlab.training.keeper import Keeper
from dstlab.training.networks import one_core, seeded
from dstlab.training.random_walk import walk
from dstlab.training.results import Epoch, TrainedNetwork
from dstlab.training.scaling import Floats, Scaling
from dstlab.training.settings import Settings
from dstlab.training.users_modules import UsersNetwork
from dstnets.network import Network


def fit(
    features: Features,
    target: Floats,
    *,
    train: Cells,
    validation: Cells,
    settings: Settings,
    seed: np.random.SeedSequence,
    on_epoch: Callable[[Epoch], None],
    joint_leads: tuple[int, ...] = (),
) -> TrainedNetwork:
    """Fit on the `train` cells of the target, and return the epoch that is best on `validation`'s.

    With `joint_leads`, the target has a column for each, and one network gives them all.
    The result depends on the arguments alone, and global random state is left as it was.

    Raises:
        DivergedError: An epoch's error was not finite.
    """
    weights = _storm_weights(target[train], settings.storm_weight)
    target = (target.T - output_base(features, settings)).T
    inputs = features.matrix(settings.all_inputs)
    input_scaling = Scaling.of(inputs[rows_of(train)], settings.scaling)
    target_scaling = Scaling.of(target[train][:, None], settings.scaling)
    layout = Layout(features.ticks, features.stretches, settings.window, settings.stride)
    x = Sequences(layout.of_values(input_scaling.apply(inputs)), settings.window, settings.stride)
    del inputs  # ten years at five minutes are 150 MB a copy
    y = layout.of_values(target_scaling.apply(target))
    train, validation = layout.of_cells(train), layout.of_cells(validation)
    error_unit = float(y[train].std()) or 1
    size, phase = inference_batch_size(settings), layout.phase
    validating = Batches(x, y, validation, size=size, phase=phase)

    random = np.random.default_rng(seed)
    shuffled = Batches(x, y, train, size=settings.batch_size, weights=weights, random=random)
    keeper = Keeper(settings, float(target_scaling.spread[0]), on_epoch)
    network_seed = int(random.integers(2**63))
    if is_import_path(settings.cell):
        with one_core(), seeded(network_seed):
            network = UsersNetwork(settings, features.width(settings.all_inputs))
            network.refuse_looking_ahead(next(iter(validating)).x[:4])
            if settings.method == "gradient":
                train_users_network(network, settings, shuffled, validating, keeper)
    else:
        with one_core():
            module = build_module(
                settings,
                features,
                seed=network_seed,
                joint_leads=len(joint_leads),
                error_unit=error_unit,
            )
            if settings.method == "gradient":
                train_built_in(module, settings, shuffled, validating, keeper)
            if settings.method == "genetic" or settings.walk_steps:
                in_order = Batches(x, y, train, size=size, weights=weights, phase=phase)
                _search(module.network, in_order, validating, settings, keeper, random)
    return TrainedNetwork(settings, keeper.weights, input_scaling, target_scaling, joint_leads)


def _storm_weights(target: Floats, strength: float) -> Floats:
    """1, and `strength` more for each standard deviation between a row and the median."""
    return 1 + strength * np.abs(target - np.median(target)) / (target.std() or 1)


def _search(
    network: Network,
    train: Batches,
    validation: Batches,
    settings: Settings,
    keeper: Keeper,
    random: np.random.Generator,
) -> None:
    """The methods that need no gradient."""
    losses, val_losses = _losses(network, train), _losses(network, validation)
    free = network.free.numpy()

    def follow(epochs: Iterable[tuple[Floats, float]], *, may_stop: bool) -> None:
        for weights, loss in epochs:
            keeper.add(loss, float(val_losses(weights[None])[0]), {"weights": weights})
            if may_stop and keeper.should_stop:
                return

    if settings.method == "genetic":
        founders = free * random.uniform(-1, 1, (settings.population, len(free))).astype(np.float32)
        generations = evolve(losses, founders, free, settings, random)
        follow(itertools.islice(generations, settings.max_epochs), may_stop=True)
    follow(walk(losses, keeper.weights["weights"], free, settings, random), may_stop=False)


def _losses(network: Network, batches: Batches) -> Losses:
    def losses(population: Floats) -> Floats:
        run = functools.partial(network.run_population, torch.from_numpy(population))
        return mean_square(run, kept or batches)

    kept = list(batches) if len(batches) == 1 else None  # gathering would take most of the time
    return losses
