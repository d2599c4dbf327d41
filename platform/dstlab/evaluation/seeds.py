"""Test differences between models whose scores depend on their random seeds.

Such a difference has two sources of noise: the hours that happened to be scored, and the seeds.
Their variances are added, and the sum is given Satterthwaite's degrees of freedom.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtr, stdtrit

from dstlab.data.table.periods import Period
from dstlab.evaluation.bootstrap import Difference, Variance, variance_of_difference
from dstlab.evaluation.scores import rms

_Array = NDArray[np.float64]


@dataclass(frozen=True, repr=False, kw_only=True)
class TrialDifference(Difference):
    """A test of two trials or sweeps that counts both their seeds and the hours.

    It also has every field of `Difference`. There is no interval and no p-value if a network was
    trained from only one seed.

    Attributes:
        p_adjusted: The p-value after Holm's correction for the number of pairs that were tested.
            Go by this one.
        seed_error: The standard error of the difference that comes from the seeds.
        hours_error: The standard error that comes from the choice of hours.

    Examples:
        >>> pair = dstlab.compare_trials("example/0", "example/1").differences[0]
        >>> pair.model, pair.rival, pair.p_value  # the example has only one seed
        ('example/0', 'example/1', None)
    """

    p_adjusted: float | None = None
    seed_error: float | None = None
    hours_error: float | None = None

    _brief: ClassVar[tuple[str, ...]] = (*Difference._brief, "p_adjusted")


@dataclass(frozen=True)
class SeededErrors:
    """The errors of a model on the hours of all folds, one fold after another.

    Attributes:
        errors: The model's errors, of shape (rows,).
        by_seed: The errors of each seed alone, of shape (seeds, rows).
        folds: The fold of each row.
        is_random: False if any seed would have given the same model.
        averages: True if the model is the mean of its seeds, and False if it is the best of them.
    """

    name: str
    errors: _Array
    by_seed: _Array
    folds: NDArray[np.int64]
    is_random: bool = True
    averages: bool = True

    def seed_variances(self) -> list[Variance] | None:
        """What each fold's seeds add to the variance of the RMSE, or None if that is unknown.

        Folds draw their seeds independently. For a mean this is the jackknife, which leaves out
        each seed in turn. The best of several seeds varies no more than a single one does.
        """
        count = len(self.by_seed)
        if not self.is_random or count == 1:
            return None if self.is_random else []
        others = (self.by_seed.sum(axis=0) - self.by_seed) / (count - 1)
        changes = (others if self.averages else self.by_seed) ** 2 - self.errors**2
        variances = []
        for fold in np.unique(self.folds):
            added = changes[:, self.folds == fold].sum(axis=1) / len(self.errors)
            rmses = np.sqrt(np.maximum(rms(self.errors) ** 2 + added, 0))
            variance = (count - 1) * rmses.var() if self.averages else rmses.var(ddof=1)
            variances.append(Variance(float(variance), count - 1))
        return variances


def seeded_test(
    times: pd.DatetimeIndex,
    model: SeededErrors,
    rival: SeededErrors,
    periods: Sequence[Period] = (),
) -> TrialDifference:
    """Compare two models on the same rows. A time that several folds score is in one block."""
    difference = rms(model.errors) - rms(rival.errors)
    result = TrialDifference(model.name, rival.name, difference, None, None)
    ours, theirs = model.seed_variances(), rival.seed_variances()
    if ours is None or theirs is None:
        return result
    if not (hours := variance_of_difference(times, model.errors, rival.errors, periods)):
        return result
    parts = [hours, *ours, *theirs]
    error, p, reach = math.sqrt(sum(part.value for part in parts)), float(difference == 0), 0.0
    if error:
        freedom = error**4 / sum(part.value**2 / part.freedom for part in parts)
        p, reach = 2 * stdtr(freedom, -abs(difference) / error), error * stdtrit(freedom, 0.975)
    return replace(
        result,
        interval=(float(difference - reach), float(difference + reach)),
        p_value=float(p),
        seed_error=math.sqrt(sum(part.value for part in parts[1:])),
        hours_error=math.sqrt(hours.value),
    )


def with_holm(
    tests: Sequence[TrialDifference], family: int | None = None
) -> tuple[TrialDifference, ...]:
    """Adjust the p-values, so that the chance of any false alarm among them is the stated level.

    If the tests were picked by their outcome, `family` is the number that they were picked from.
    """
    ranked = sorted((test.p_value, k) for k, test in enumerate(tests) if test.p_value is not None)
    adjusted, highest = {}, 0.0
    for rank, (p, k) in enumerate(ranked):
        adjusted[k] = highest = min(1, max(highest, p * ((family or len(ranked)) - rank)))
    return tuple(replace(test, p_adjusted=adjusted.get(k)) for k, test in enumerate(tests))
