"""A user's function as a derived input. Its parameters name the columns that it reads."""

import inspect

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dstlab.data.table.derived import Derived
from dstlab.errors import InputError
from dstlab.plugins.loading import load_object

_CUTS = 16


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
            raise InputError(f'The input "{path}" must give a finite value for every row.')
        return values

    needs = tuple(name for name in names if name != "time")
    return Derived(needs, call, getattr(function, "history_hours", 0))


def looks_ahead(path: str, table: pd.DataFrame) -> bool:
    """Whether its values change when later rows are removed.

    The cuts fall at random, since a daily or a monthly mean is the same after one at its end.
    """
    compute = users_input(path).compute
    whole = np.asarray(compute(table))
    cuts = np.random.default_rng(0).integers(len(table) // 2, len(table), _CUTS) + 1
    tolerance = 1e-6 * whole.std()
    return not all(np.allclose(compute(table[:cut]), whole[:cut], atol=tolerance) for cut in cuts)
