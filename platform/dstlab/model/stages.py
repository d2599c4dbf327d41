"""From the networks' runs to distributions: a fold model's, and the mean of several."""

from collections.abc import Mapping, Sequence

import numpy as np

from dstlab.model.card import Member
from dstlab.model.correction import Adjustment
from dstlab.model.distribution import Distribution
from dstlab.model.runs import Runs, Series


def fold_forecast(
    members: Sequence[Member],
    runs: Mapping[int, Runs],
    observed: Series,
    lag: int | None,
    history_hours: Series | float = np.inf,
    breaks: Sequence[int] = (),
    *,
    alone: bool = True,
) -> dict[int, Distribution]:
    """By lead, for some members of one fold. The first holds their correction, if they have one.

    That starts afresh at each of the rows in `breaks`.
    """
    first, adjustments = members[0], dict.fromkeys(runs, Adjustment())
    if first.correction and lag is not None:
        own = runs[first.task.lead]
        adjustments = first.correction.apply(own, observed, first.task, tuple(runs), lag, breaks)
    forecasts = {}
    for member in members:
        lead = member.task.lead
        if spread := member.spread:
            forecasts[lead] = spread.apply(
                runs[lead], adjustments[lead], history_hours, alone=alone
            )
        elif member.calibration:
            forecasts[lead] = member.calibration.apply(runs[lead])
    if first.correction and lag == 0 and (present := forecasts.get(0)):
        known = ~np.isnan(observed)  # which the filter gives too, but for rounding
        present.mean[known], present.std[known] = observed[known], 0
    return forecasts


def averaged(forecasts: Sequence[Distribution]) -> Distribution:
    shapes = [each.shape for each in forecasts if each.shape is not None]
    return Distribution(
        np.mean([each.mean for each in forecasts], axis=0),
        np.sqrt(np.mean([each.std**2 for each in forecasts], axis=0)),
        np.mean(shapes, axis=0) if shapes else None,
    )


def disagreement(folds: Sequence[Runs]) -> Series:
    """The standard deviation among all their networks."""
    counts = [each.count for each in folds]
    mean = np.average([each.mean for each in folds], axis=0, weights=counts)
    squares = sum(each.count * (each.variance + (each.mean - mean) ** 2) for each in folds)
    return np.sqrt(squares / (sum(counts) - 1))
