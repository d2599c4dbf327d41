"""Follow a fit from epoch to epoch, whatever its method."""

import math
from collections.abc import Callable

from dstlab.training.results import DivergedError, Epoch
from dstlab.training.scaling import Floats
from dstlab.training.settings import Settings


class EpochTracker:
    """Reports each epoch, holds the `weights` that the fit will keep, and says when to stop."""

    def __init__(
        self, settings: Settings, target_spread: float, on_epoch: Callable[[Epoch], None]
    ) -> None:
        self._settings, self._spread, self._on_epoch = settings, target_spread, on_epoch
        self._best = self._last = Epoch(0, math.inf, math.inf)
        self.weights: dict[str, Floats] = {}

    def add(self, train_loss: float, val_loss: float, weights: dict[str, Floats]) -> None:
        """Record an epoch. The losses are mean squared errors of the scaled target."""
        train, validation = (self._spread * math.sqrt(loss) for loss in (train_loss, val_loss))
        fitness = 1 / max(train**2, 1e-30) if self._settings.method == "genetic" else None
        self._last = epoch = Epoch(self._last.number + 1, train, validation, fitness)
        if not math.isfinite(train + validation):
            raise DivergedError(
                f"diverged in epoch {epoch.number}: the error is not finite. "
                "Try a lower learning_rate, or gradient_clip"
            )
        self._on_epoch(epoch)
        if epoch.val_rmse < self._best.val_rmse:
            self._best = epoch
        if self._best is epoch or self._settings.keep == "last":
            self.weights = {name: array.copy() for name, array in weights.items()}

    @property
    def should_stop(self) -> bool:
        patience, goal = self._settings.patience or math.inf, self._settings.stop_rmse or 0
        return self._last.number - self._best.number >= patience or self._last.train_rmse < goal
