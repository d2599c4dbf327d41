"""Targets that are computed from the table's columns."""

import contextlib

import numpy as np
import pandas as pd

from dstlab.data.features.arrays import build_features
from dstlab.data.features.task import Task
from dstlab.data.table.access import require_column
from dstlab.data.table.columns import SIMULATED
from dstlab.data.table.derived import sqrt_pressure
from dstlab.data.table.periods import HOUR
from dstlab.data.table.ring_current import AK1
from dstlab.data.table.steps import step_of
from dstlab.data.table.targets import Target
from dstlab.errors import InputError


def _ak1(table: pd.DataFrame) -> pd.DataFrame:
    step = step_of(table.index)
    features = build_features(table, ["vbs", "sqrt_pressure"], Task(step=step))
    drivers = features.matrix(["vbs", "sqrt_pressure"])
    dst = np.concatenate(
        [AK1.dst(drivers[s, 0], drivers[s, 1], step / HOUR) for s in features.stretches]
    )
    measured = features.usable & ~features.filled
    return table.assign(ak1=np.where(measured, dst, np.nan), **{SIMULATED: 1.0})


def _dst_star(table: pd.DataFrame) -> pd.DataFrame:
    for column in ("dst", "n", "v"):
        require_column(table, column, 'the target "dst_star"')
    return table.assign(dst_star=table["dst"] - AK1.b * sqrt_pressure(table) + AK1.c)


_DERIVED = {"ak1": _ak1, "dst_star": _dst_star}


def with_target(table: pd.DataFrame, target: Target) -> pd.DataFrame:
    """The table, with the target added if it is one of ours and no column has its name."""
    derive = _DERIVED.get(target.name)
    return derive(table) if derive and target.name not in table else table


def with_target_if_able(table: pd.DataFrame, target: Target) -> pd.DataFrame:
    """The same, or the table as it is if it lacks the columns behind the target."""
    with contextlib.suppress(InputError):
        return with_target(table, target)
    return table
