"""When a companion takes over from the main model, and how it hands back."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dstlab.data.features.task import Task
from dstlab.data.table.steps import stretches_of

_TAKING_OVER_HOURS = 3
_HANDING_BACK_HOURS = 12  # the main model's state has been fed held values, and must recover


def companion_share(
    table: pd.DataFrame, main: Sequence[str], companion: Sequence[str], hours: int, task: Task
) -> NDArray[np.float64]:
    """The companion's weight in each row, from 0 to 1, which depends on no later row.

    It is wanted where a column of `main` has been missing for more than so many `hours`, and for
    longer than all of its own. Its weight follows that at a limited pace, so there is no jump.
    """
    shares = []
    for stretch in (table[rows] for rows in stretches_of(table.index, task.step)):
        stale = _age(stretch, main)
        shares.append(_paced((stale > task.rows(hours)) & (stale > _age(stretch, companion)), task))
    return np.concatenate(shares)


def _paced(wanted: NDArray[np.bool_], task: Task) -> NDArray[np.float64]:
    steps = np.where(wanted, _HANDING_BACK_HOURS, -_TAKING_OVER_HOURS).tolist()
    whole, level, levels = task.rows(_HANDING_BACK_HOURS * _TAKING_OVER_HOURS), 0, []
    for step in steps:
        level = min(max(level + step, 0), whole)
        levels.append(level)
    return np.array(levels) / whole


def blend(main: pd.DataFrame, companion: pd.DataFrame, share: NDArray[np.float64]) -> pd.DataFrame:
    """Mix their distributions, and say in `model` which made each row."""
    if main["predicted"].isna().all():
        main = main.reindex(columns=companion.columns)
    companion = companion.reindex(columns=main.columns)
    result = main.where(pd.Series(share < 1, main.index), companion, axis=0)
    blended, numbers = (share > 0) & (share < 1), main.select_dtypes(float).columns
    ours, theirs = main.loc[blended, numbers], companion.loc[blended, numbers]
    result.loc[blended, numbers] = ours + (theirs - ours).mul(share[blended], axis=0)
    return result.assign(model=np.select([share == 0, blended], ["main", "blend"], "companion"))


def _age(table: pd.DataFrame, columns: Iterable[str]) -> NDArray[np.float64]:
    """Rows since the least recent of these columns was measured."""
    rows = np.arange(len(table))[:, None]
    known = table.reindex(columns=list(columns)).notna().to_numpy()
    latest = np.maximum.accumulate(np.where(known, rows, -np.inf), axis=0)
    return (rows - latest).max(axis=1, initial=0)
