"""What a fit leaves behind. It is plain arrays, so reading it needs no torch."""

from dataclasses import dataclass

from dstlab.training.scaling import Floats, Scaling
from dstlab.training.settings import Settings


@dataclass(frozen=True)
class Epoch:
    """RMSE in the target's unit. The training one is over its batches, with dropout and weights.

    A generation of the genetic algorithm is an epoch too, and has its best member's `fitness`.
    """

    number: int
    train_rmse: float
    val_rmse: float
    fitness: float | None = None


@dataclass(frozen=True)
class TrainedNetwork:
    """A joint network has `joint_leads`. Any other gives the one lead that it was trained for."""

    settings: Settings
    weights: dict[str, Floats]
    input_scaling: Scaling
    target_scaling: Scaling
    joint_leads: tuple[int, ...] = ()


class DivergedError(ArithmeticError):
    """Training produced an infinite or undefined error."""
