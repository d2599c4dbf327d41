"""Train without a gradient, as two papers on Dst did.

The genetic algorithm is that of Mirikitani et al. (2011), in which a chromosome is a network's
vector of weights. The downhill random walk is the one with which Pallocchia et al. (2006) followed
backpropagation.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import torch

from dstlab.training.batches import Batches, mean_square
from dstlab.training.epoch_tracker import EpochTracker
from dstlab.training.scaling import Floats
from dstlab.training.settings import GradientFree, Settings
from dstnets.network import Network

_WALK_STEPS_PER_EPOCH = 200
_STALL_STEPS = 2000

Losses = Callable[[Floats], Floats]  # from (members, genes) to each member's mean squared error


def train_without_gradient(
    network: Network,
    train: Batches,
    validation: Batches,
    settings: Settings,
    tracker: EpochTracker,
    random: np.random.Generator,
) -> None:
    """Run the genetic algorithm if the settings ask for it, and then any random walk."""
    losses, val_losses = _losses(network, train), _losses(network, validation)
    free = network.free.numpy()

    def record(epochs: Iterable[tuple[Floats, float]], *, may_stop: bool) -> None:
        for weights, loss in epochs:
            tracker.add(loss, float(val_losses(weights[None])[0]), {"weights": weights})
            if may_stop and tracker.should_stop:
                return

    if settings.method == "genetic":
        initial = free * random.uniform(-1, 1, (settings.population, len(free))).astype(np.float32)
        generations = evolve(losses, initial, free, settings, random)
        record(itertools.islice(generations, settings.max_epochs), may_stop=True)
    record(random_walk(losses, tracker.weights["weights"], free, settings, random), may_stop=False)


def _losses(network: Network, batches: Batches) -> Losses:
    def losses(population: Floats) -> Floats:
        run = functools.partial(network.run_population, torch.from_numpy(population))
        return mean_square(run, kept or batches)

    kept = list(batches) if len(batches) == 1 else None  # gathering would take most of the time
    return losses


def evolve(
    losses: Losses,
    initial: Floats,
    free: Floats,
    settings: GradientFree,
    random: np.random.Generator,
) -> Iterator[tuple[Floats, float]]:
    """Each generation's best member and its loss, without end. Only `free` genes mutate."""
    population = initial
    while True:
        loss = np.nan_to_num(losses(population).astype(float), nan=np.inf)
        best = int(loss.argmin())
        yield population[best], float(loss[best])
        fitness = (
            np.maximum(loss[best], 1e-30) / np.maximum(loss, 1e-30)
        ) ** settings.selection_power
        children = breed(population, fitness, free, settings, random)
        population = np.vstack([population[best], children[1:]])


def breed(
    population: Floats,
    fitness: Floats,
    free: Floats,
    settings: GradientFree,
    random: np.random.Generator,
) -> Floats:
    """As many children: parents by roulette, one-point crossover, and mutation of one gene."""
    size, genes = population.shape
    mothers, fathers = population[random.choice(size, (2, size), p=fitness / fitness.sum())]
    crossed = random.random(size) < settings.crossover_rate
    cuts = np.where(crossed, random.integers(1, genes, size), genes)
    children = np.where(np.arange(genes) < cuts[:, None], mothers, fathers)

    mutants = np.flatnonzero(random.random(size) < settings.mutation_rate)
    changed = random.choice(np.flatnonzero(free), len(mutants))
    children[mutants, changed] += random.normal(0, settings.mutation_std, len(mutants))
    return children


def random_walk(
    losses: Losses,
    weights: Floats,
    free: Floats,
    settings: GradientFree,
    random: np.random.Generator,
) -> Iterator[tuple[Floats, float]]:
    """Add noise to all `free` weights, and keep the move if the loss falls, until gains stall.

    Yields the weights and their loss every 200 steps, and at the end.
    """
    loss, last_gain = float(losses(weights[None])[0]), 0
    for step in range(1, settings.walk_steps + 1):
        moved = weights + free * random.normal(0, settings.walk_std, len(free)).astype(np.float32)
        if (new := float(losses(moved[None])[0])) < loss:
            weights, loss, last_gain = moved, new, step
        stalled = step - last_gain >= _STALL_STEPS
        if stalled or step % _WALK_STEPS_PER_EPOCH == 0 or step == settings.walk_steps:
            yield weights, loss
        if stalled:
            return
