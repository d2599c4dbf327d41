"""The types that describe a running sweep. They are shown, and never stored."""

from typing import ClassVar

from dstlab.display import Result
from dstlab.record.schema import Frozen, Sweep


class FitProgress(Frozen):
    """How far one running fit has come.

    Attributes:
        trial: The number of the trial that the fit belongs to.
        fold: The number of its fold, from 1.
        seed: The number of its seed, from 0.
        epoch: The last epoch that it has finished.
        max_epochs: The number of epochs that it will train, unless it stops early.

    Examples:
        >>> seen, spec = [], {"folds": {"count": 3}, "seeds": 1, "space": {"max_epochs": 2}}
        >>> sweep = dstlab.sweep(spec, dstlab.simulate(2001, 2003), on_progress=seen.append)
        >>> all(fit.epoch <= fit.max_epochs for each in seen for fit in each.running_fits)
        True
    """

    trial: int
    fold: int
    seed: int
    epoch: int
    max_epochs: int


class Progress(Result, Frozen):
    """The state of a running sweep, which `sweep` passes to your `on_progress` function.

    Attributes:
        sweep: The `Sweep` with its results so far.
        fits_per_trial: The number of fits in a complete trial.
        fits_trained: The number of fits that this call has trained.
        fits_left: The number of fits to come, if no more trials are pruned. Under a budget, it
            counts only those of the running trials.
        seconds_left: An estimate of the time until the sweep ends, or None at first.
        core_minutes_spent: How much of the budget has been used.
        running_fits: A `FitProgress` for each fit that has been running for a few seconds.

    Examples:
        >>> seen, spec = [], {"folds": {"count": 3}, "seeds": 1, "space": {"max_epochs": 2}}
        >>> sweep = dstlab.sweep(spec, dstlab.simulate(2001, 2003), on_progress=seen.append)
        >>> seen[0].fits_per_trial
        3
    """

    sweep: Sweep
    fits_per_trial: int
    fits_trained: int
    fits_left: int
    seconds_left: float | None
    core_minutes_spent: float = 0
    running_fits: tuple[FitProgress, ...] = ()

    _brief: ClassVar[tuple[str, ...]] = ("sweep.name", "fits_trained", "fits_left", "seconds_left")
