"""What an input's name means: a column, a derived input, or a function of one, like ema8(vbs)."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from dstlab.data.features.users_inputs import users_input
from dstlab.data.table.derived import DERIVED, L1_DISTANCE_KM, Derived
from dstlab.data.table.periods import HOUR, MINUTE
from dstlab.data.table.steps import step_name
from dstlab.errors import InputError
from dstlab.plugins.loading import is_import_path

PAPER_INPUTS = ("b", "by_gsm", "bz_gsm", "n", "v", "season", "time_of_day")

_Values = NDArray[np.float64]  # (rows, width)

_CALL = re.compile(
    r"(?P<function>square|sqrt|log|missing|in_transit|past|ema|anomaly|change)"
    r"(?P<length>(?:\d+(?:min)?)?)\((?P<inner>.+)\)"
)
_POINTWISE: dict[str, Callable[[_Values], _Values]] = {
    "square": np.square,
    "sqrt": lambda x: np.sign(x) * np.sqrt(np.abs(x)),
    "log": lambda x: np.sign(x) * np.log1p(np.abs(x)),
}
_AVERAGE = "the mean of {x} over the last 3τ, with weights exp(-age / τ), where τ = {length}"
_FORMULAS = {
    "square": "{x}²",
    "sqrt": "sign({x}) · √abs({x})",
    "log": "sign({x}) · ln(1 + abs({x}))",
    "missing": "1 if a column behind {x} is missing, and otherwise 0",
    "in_transit": "{x}, less its value at (1.4e6 km / v - {length}) earlier, which is interpolated "
    "linearly. The travel time is at most 2 h, and no later value is read",
    "past": "the values of {x} in the last {length}, the oldest first",
    "ema": _AVERAGE,
    "anomaly": "{x}, less " + _AVERAGE,
    "change": "{x}, less its value {length} earlier",
}
_TIME_CONSTANTS = 3  # an average is cut off there, so that it needs a known length of history
_LONGEST_TRAVEL_HOURS = 2


@dataclass(frozen=True)
class _Windowed:
    """`apply` takes the values, led by `history(length)` earlier rows, and that length in rows."""

    apply: Callable[[_Values, int], _Values]
    history: Callable[[int], int]
    max_rows: int


def _past(values: _Values, rows: int) -> _Values:
    return sliding_window_view(values, rows, axis=0).reshape(len(values) - rows + 1, -1)


def _ema(values: _Values, rows: int) -> _Values:
    weights = np.exp(-np.arange(_TIME_CONSTANTS * rows) / rows)
    return np.column_stack([np.convolve(x, weights / weights.sum(), "valid") for x in values.T])


def _anomaly(values: _Values, rows: int) -> _Values:
    return values[_TIME_CONSTANTS * rows - 1 :] - _ema(values, rows)


_WINDOWED = {
    "past": _Windowed(_past, lambda length: length - 1, 48),
    "ema": _Windowed(_ema, lambda length: _TIME_CONSTANTS * length - 1, 2000),
    "anomaly": _Windowed(_anomaly, lambda length: _TIME_CONSTANTS * length - 1, 2000),
    "change": _Windowed(lambda x, rows: x[rows:] - x[:-rows], lambda length: length, 2000),
}


def resolve(name: str, step: pd.Timedelta) -> Derived:
    """Its `compute` takes the columns without gaps, and beside each its `missing_flag`."""
    if not (call := _CALL.fullmatch(name)):
        return _plain(name)
    function, inner, needs = call["function"], resolve(call["inner"], step), columns_behind(name)

    def values(table: pd.DataFrame) -> _Values:
        return np.asarray(inner.compute(table), float).reshape(len(table), -1)

    if windowed := _WINDOWED.get(function):
        length = _rows(call, step, windowed.max_rows)
        history = windowed.history(length)
        return Derived(
            needs,
            lambda t: windowed.apply(np.pad(values(t), [(history, 0), (0, 0)], "edge"), length),
            inner.history_hours + history / (HOUR // step),
        )
    if function == "in_transit":
        ahead = _rows(call, step, _LONGEST_TRAVEL_HOURS * (HOUR // step)) if call["length"] else 0
        hours = inner.history_hours + _LONGEST_TRAVEL_HOURS
        return Derived(needs, lambda t: _in_transit(values(t), t["v"], ahead, step), hours)
    if call["length"]:
        raise InputError(f'In the input "{name}", {function} takes no number.')
    if function == "missing":
        return Derived(needs, lambda table: table[list(map(missing_flag, needs))].any(axis=1))
    return Derived(needs, lambda t: _POINTWISE[function](values(t)), inner.history_hours)


def columns_behind(*names: str) -> tuple[str, ...]:
    """The table's columns that these inputs read."""
    columns: list[str] = []
    for name in names:
        call = _CALL.fullmatch(name)
        columns += columns_behind(call["inner"]) if call else _plain(name).needs
        columns += ["v"] if call and call["function"] == "in_transit" else []
    return tuple(dict.fromkeys(columns))


def formulas(*names: str) -> dict[str, str]:
    """How each of these inputs is worked out, and so is any input that they are functions of."""
    found: dict[str, str] = {}
    for name in names:
        if call := _CALL.fullmatch(name):
            length = call["length"] + ("" if call["length"].endswith("min") else " h")
            words = {"x": call["inner"], "length": length if call["length"] else "0 h"}
            found |= formulas(call["inner"]) | {name: _FORMULAS[call["function"]].format(**words)}
        elif name in DERIVED:
            found[name] = DERIVED[name].formula
        elif is_import_path(name):
            found[name] = "a function of the user's, whose source is stored with the sweep"
    return found


def missing_flag(column: str) -> str:
    return f"missing({column})"


def _plain(name: str) -> Derived:
    if name in DERIVED:
        return DERIVED[name]
    return users_input(name) if is_import_path(name) else Derived((name,), lambda t: t[name])


def _rows(call: re.Match[str], step: pd.Timedelta, most: int) -> int:
    number, in_minutes, _ = call["length"].partition("min")
    rows, rest = divmod(int(number[:9] or 0) * (1 if in_minutes else 60), step // MINUTE)
    if rest or not 1 <= rows <= most:
        function, inner = call["function"], call["inner"]
        wanted = f"a number of hours from 1 to {most}, as in {function}2({inner})"
        if step < HOUR:
            wanted = (
                f"hours or minutes that make 1 to {most} whole steps of {step_name(step)}, "
                f"as in {function}{step_name(step)}({inner})"
            )
        raise InputError(f'In the input "{call.string}", {function} needs {wanted}.')
    return rows


def _in_transit(values: _Values, speed: ArrayLike, ahead: int, step: pd.Timedelta) -> _Values:
    """What is measured at L1, less the earlier value that reaches the Earth `ahead` rows on."""
    slowest = L1_DISTANCE_KM / (3600 * _LONGEST_TRAVEL_HOURS)
    rows = np.arange(len(values))
    sent = np.minimum(
        rows + ahead - L1_DISTANCE_KM / np.maximum(speed, slowest) / step.seconds, rows
    )
    return values - np.column_stack([np.interp(sent, rows, x) for x in values.T])
