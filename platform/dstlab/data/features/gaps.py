"""What stands in for a missing input."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

GapPolicy = Literal["hold", "interpolate"]


def fill_gaps(
    values: NDArray[np.float64], policy: GapPolicy, limit: int, *, afresh: bool = False
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Fill every NaN of a series, if it has any value, and say which rows can be trusted.

    "hold" repeats the last value and trusts it for `limit` rows: it never looks ahead.
    "interpolate" draws a line across gaps of up to `limit` rows, and trusts none of a longer one.
    Rows that are not trusted are still filled, so that they can warm up a network for later
    rows: with the last value, or with the first where there is none before. `afresh` gives them
    the next value, as at the start of the data, so that nothing reaches across a long gap.
    """
    rows = np.arange(len(values))
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return values, np.zeros(len(values), bool)
    place = np.searchsorted(known, rows, side="right") - 1
    before = known[np.maximum(place, 0)]
    after = known[np.minimum(place + 1, len(known) - 1)]
    if policy == "hold":
        filled, trusted = values[before], (place >= 0) & (rows - before <= limit)
    else:
        bridged = (before < rows) & (rows < after) & (after - before - 1 <= limit)
        line = np.interp(rows, known, values[known])
        filled, trusted = np.where(bridged, line, values[before]), bridged | (rows == before)
    return np.where(trusted, filled, values[after]) if afresh else filled, trusted


def delayed(values: NDArray[np.float64], rows: int, fill: float = np.nan) -> NDArray[np.float64]:
    """Moved later by so many rows, or earlier if that is negative."""
    padded = np.pad(values, abs(rows), constant_values=fill)
    return padded[abs(rows) - rows :][: len(values)]
