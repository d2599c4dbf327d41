"""A user's function as a derived input. Its parameters name the columns that it reads."""

import inspect

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dstlab.data.derived import Derived
from dstlab.errors import InputError
from dstlab.plugins import load_object


def users_input(path: str) -> Derived:
    function = load_object(path)
    if not inspect.isfunction(function):
        raise InputError(f'The input "{path}" must be a function.')
    parameters = inspect.signature(function).parameters.values()
    names = [p.name for p in parameters if p.default is p.empty]

    def call(table: pd.DataFrame) -> NDArray[np.float64]:
        try:
            arguments = {name: table.index if name == "time" else table[name] for name in names}
            values = np.asarray(function(**arguments), float)
        except Exception as error:
            raise InputError(
                f'The input "{path}" failed: {type(error).__name__}: {error}'
            ) from error
        if values.shape[:1] != (len(table),) or not np.isfinite(values).all():
            raise InputError(f'The input "{path}" must give a finite value for every hour.')
        return values

    def compute(table: pd.DataFrame) -> NDArray[np.float64]:
        values, half = call(table), (len(table) + 1) // 2
        if not np.allclose(call(table[:half]), values[:half]):
            raise InputError(
                f'The input "{path}" looks ahead: its values change when later hours are removed.'
            )
        return values

    needs = tuple(name for name in names if name != "time")
    return Derived(needs, compute, getattr(function, "history_hours", 0))
