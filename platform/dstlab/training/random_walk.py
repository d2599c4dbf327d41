"""The downhill random walk with which Pallocchia et al. (2006) followed backpropagation."""

from collections.abc import Iterator

import numpy as np

from dstlab.training.genetic import Losses
from dstlab.training.scaling import Floats
from dstlab.training.settings import GradientFree

_STEPS_PER_EPOCH = 200
_STALL_STEPS = 2000


def walk(
    losses: Losses,
    weights: Floats,
    free: Floats,
    settings: GradientFree,
    random: np.random.Generator,
) -> Iterator[tuple[Floats, float]]:
    """Add noise to all `free` weights, and keep the move if the loss falls, until gains stall.

    It yields the weights and their loss every 200 steps, and at the end.
    """
    loss, last_gain = float(losses(weights[None])[0]), 0
    for step in range(1, settings.walk_steps + 1):
        moved = weights + free * random.normal(0, settings.walk_std, len(free)).astype(np.float32)
        if (new := float(losses(moved[None])[0])) < loss:
            weights, loss, last_gain = moved, new, step
        stalled = step - last_gain >= _STALL_STEPS
        if stalled or step % _STEPS_PER_EPOCH == 0 or step == settings.walk_steps:
            yield weights, loss
        if stalled:
            return
