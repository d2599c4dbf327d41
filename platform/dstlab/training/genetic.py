"""The genetic algorithm of Mirikitani et al. (2011). A chromosome is a network's weight vector."""

from collections.abc import Callable, Iterator

import numpy as np

from dstlab.training.scaling import Floats
from dstlab.training.settings import GradientFree

Losses = Callable[[Floats], Floats]  # from (members, genes) to each member's mean squared error


def evolve(
    losses: Losses,
    founders: Floats,
    free: Floats,
    settings: GradientFree,
    random: np.random.Generator,
) -> Iterator[tuple[Floats, float]]:
    """Each generation's best member and its loss, without end. Only `free` genes mutate."""
    population = founders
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
