"""When a companion takes over from the main model, and how it hands back."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_TAKING_OVER_HOURS = 3
_HANDING_BACK_HOURS = 12  # the main model's state has been fed held values, and must recover


def companion_share(
    table: pd.DataFrame, main: Iterable[str], companion: Iterable[str], handover_hours: int
) -> NDArray[np.float64]:
    """The companion's weight in each hour, from 0 to 1, which depends on no later hour.

    It is wanted where a column of `main` has been missing for more than `handover_hours`, and for
    longer than all of its own. Its weight follows that at a limited pace, so there is no jump.
    """
    stale = _age(table, main)
    wanted = (stale > handover_hours) & (stale > _age(table, companion))
    steps = np.where(wanted, _HANDING_BACK_HOURS, -_TAKING_OVER_HOURS).tolist()
    whole, level, levels = _HANDING_BACK_HOURS * _TAKING_OVER_HOURS, 0, []
    for step in steps:
        level = min(max(level + step, 0), whole)
        levels.append(level)
    return np.array(levels) / whole


def _age(table: pd.DataFrame, columns: Iterable[str]) -> NDArray[np.float64]:
    """Hours since the least recent of these columns was measured."""
    hours = np.arange(len(table))[:, None]
    known = table.reindex(columns=list(columns)).notna().to_numpy()
    latest = np.maximum.accumulate(np.where(known, hours, -np.inf), axis=0)
    return (hours - latest).max(axis=1, initial=0)
