"""Predict for a real wind in which some columns are scaled."""

import logging
from collections.abc import Mapping

import pandas as pd

from dstlab.data.table.scaling_columns import scaled
from dstlab.errors import InputError
from dstlab.evaluation.text import listed
from dstlab.model.model import Model, all_columns, reads_target

_log = logging.getLogger(__name__)


def scaled_for(model: Model, table: pd.DataFrame, factors: Mapping[str, float]) -> pd.DataFrame:
    """The scaled table, without the observed target, which belongs to the real wind."""
    target = model.task.target
    if reads_target(model):
        raise InputError(
            f"{model.name} reads the observed {target.label}, which is unknown for another wind. "
            "Use a model that reads only the wind."
        )
    result, read = scaled(table, factors), table.columns.intersection(list(all_columns(model)))
    if lost := [name for name in read if name not in result]:
        raise InputError(f"{model.name} reads {listed(lost)}. Scale the field in that frame.")
    for name in factors:
        if scaled(table, {name: 2}).reindex(columns=read).equals(table[read]):
            raise InputError(f"Scaling {name} changes nothing: {model.name} reads {listed(read)}.")
    _log.warning("These predictions are hypothetical, for %s.", describe(factors))
    return result.drop(columns=target.name, errors="ignore")


def describe(factors: Mapping[str, float]) -> str:
    return listed(f"{name} times {factor:g}" for name, factor in factors.items())
