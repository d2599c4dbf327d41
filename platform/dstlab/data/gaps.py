"""What stands in for a missing input."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

GapPolicy = Literal["hold", "interpolate"]


def fill_gaps(
    values: NDArray[np.float64], policy: GapPolicy, max_hours: int
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Fill every NaN of an hourly series that has some value, and say which hours can be trusted.

    "hold" repeats the last value and trusts it for `max_hours`: it never looks ahead.
    "interpolate" draws a line across gaps of up to `max_hours`, and trusts none of a longer one.
    Hours that are not trusted are still filled, so that they can warm up a network for later
    hours: with the last value, or with the first where there is none before.
    """
    hours = np.arange(len(values))
    known = np.flatnonzero(~np.isnan(values))
    place = np.searchsorted(known, hours, side="right") - 1
    before = known[np.maximum(place, 0)]
    if policy == "hold":
        return values[before], (place >= 0) & (hours - before <= max_hours)

    after = known[np.minimum(place + 1, len(known) - 1)]
    bridged = (before < hours) & (hours < after) & (after - before - 1 <= max_hours)
    line = np.interp(hours, known, values[known])
    return np.where(bridged, line, values[before]), bridged | (hours == before)
