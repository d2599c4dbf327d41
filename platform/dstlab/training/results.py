"""What a fit leaves behind. It is plain arrays, so reading it needs no torch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dstlab.training.scaling import Floats, Scaling
from dstlab.training.settings import Settings

NOT_STORABLE = (
    "A fit of boosting keeps its predictions and not its trees, so it cannot be run on other data."
)


@dataclass(frozen=True)
class Epoch:
    """RMSE in the target's unit. The training one is over its batches, with dropout and weights.

    A generation of the genetic algorithm is an epoch too, and has its best member's `fitness`.
    """

    number: int
    train_rmse: float
    val_rmse: float
    fitness: float | None = None


def kept_epoch(curve: Sequence[Epoch], settings: Settings) -> Epoch:
    """The epoch whose weights a fit with this learning curve has kept."""
    return curve[-1] if settings.keep == "last" else min(curve, key=lambda epoch: epoch.val_rmse)


@dataclass(frozen=True)
class TrainedNetwork:
    """A joint network has `joint_leads`. Any other gives the one lead that it was trained for.

    The centre of `target_scaling` is one value, or one for each of the `joint_leads`.
    Boosting has no weights. Its `trees` predict only in the process that fitted them.
    """

    settings: Settings
    weights: dict[str, Floats]
    input_scaling: Scaling
    target_scaling: Scaling
    joint_leads: tuple[int, ...] = ()
    trees: Callable[[Floats, int], Floats] | None = None


class DivergedError(ArithmeticError):
    """Training produced an infinite or undefined error."""
