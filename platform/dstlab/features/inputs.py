"""What an input's name means: a column, a derived input, or a function of one, like ema8(vbs)."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dstlab.errors import InputError
from dstlab.features.users_inputs import users_input
from dstlab.plugins.loading import is_import_path
from dstlab.table.derived import DERIVED, Derived

PAPER_INPUTS = ("b", "by_gsm", "bz_gsm", "n", "v", "season", "time_of_day")

_Values = NDArray[np.float64]  # (rows, width)

_CALL = re.compile(r"(square|sqrt|log|past|ema)(\d*)\((.+)\)")
_POINTWISE: dict[str, Callable[[_Values], _Values]] = {
    "square": np.square,
    "sqrt": lambda x: np.sign(x) * np.sqrt(np.abs(x)),
    "log": lambda x: np.sign(x) * np.log1p(np.abs(x)),
}
_TIME_CONSTANTS = 3  # an average is cut off there, so that it needs a known length of history


@dataclass(frozen=True)
class _Windowed:
    """`apply` takes the values, led by `history(length)` earlier rows, and that length in rows."""

    apply: Callable[[_Values, int], _Values]
    history: Callable[[int], int]
    max_hours: int


def _past(values: _Values, rows: int) -> _Values:
    return sliding_window_view(values, rows, axis=0).reshape(len(values) - rows + 1, -1)


def _ema(values: _Values, rows: int) -> _Values:
    weights = np.exp(-np.arange(_TIME_CONSTANTS * rows) / rows)
    return np.column_stack([np.convolve(x, weights / weights.sum(), "valid") for x in values.T])


_WINDOWED = {
    "past": _Windowed(_past, lambda length: length - 1, 48),
    "ema": _Windowed(_ema, lambda length: _TIME_CONSTANTS * length - 1, 2000),
}


def resolve(name: str, rows: Callable[[int], int] = int) -> Derived:
    """`rows` turns the hours in a name into rows."""
    if name in DERIVED:
        return DERIVED[name]
    if is_import_path(name):
        return users_input(name)
    if not (call := _CALL.fullmatch(name)):
        return Derived((name,), lambda table: table[name])
    function, number, inner = call[1], call[2], resolve(call[3], rows)

    def values(table: pd.DataFrame) -> _Values:
        return np.asarray(inner.compute(table), float).reshape(len(table), -1)

    if function in _POINTWISE:
        if number:
            raise InputError(f'In the input "{name}", {function} takes no number.')
        return Derived(inner.needs, lambda t: _POINTWISE[function](values(t)), inner.history_hours)

    windowed, hours = _WINDOWED[function], int(number[:9] or 0)
    if not 1 <= hours <= windowed.max_hours:
        raise InputError(
            f'In the input "{name}", {function} needs a number of hours from 1 to '
            f"{windowed.max_hours}, as in {function}6({call[3]})."
        )
    length = rows(hours)
    history = windowed.history(length)

    def compute(table: pd.DataFrame) -> _Values:
        return windowed.apply(np.pad(values(table), [(history, 0), (0, 0)], mode="edge"), length)

    return Derived(inner.needs, compute, inner.history_hours + windowed.history(hours))


def columns_behind(*names: str) -> tuple[str, ...]:
    """The table's columns that these inputs read."""
    return tuple(dict.fromkeys(column for name in names for column in resolve(name).needs))
