"""A Kalman filter for one series, compiled."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_discrete_lyapunov

from dstnets.kernels.cache import kernel
from dstnets.kernels.lanes import compiled

_Array = NDArray[np.float64]


class Filtered(NamedTuple):
    """A row for each of the series'. The last three have a column for each horizon asked.

    Attributes:
        surprise, variance: A value less what was expected a row before, and that one's variance.
        expected: The series, so many rows on.
        unknown: The variance that this row's state would pass on to that, had nothing been seen.
        learnt: The part of it that the values seen have removed.
    """

    surprise: _Array
    variance: _Array
    expected: _Array
    unknown: _Array
    learnt: _Array


@dataclass(frozen=True)
class StateSpace:
    """x(t) = transition · x(t - 1) + noise, and the series is reading · x(t).

    Each state's noise has the variance steady + active · activity(t), where activity is usually 1.
    """

    transition: _Array
    reading: _Array
    steady: _Array
    active: _Array

    def follow(
        self, series: _Array, activity: _Array, horizons: tuple[int, ...] = (), lag: int = 0
    ) -> Filtered:
        """NaN is a value that was not seen. Row t knows the series through row t - `lag`."""
        size, rows = len(self.reading), len(series)
        now, late = (
            np.array([self._ahead(horizon + k) for horizon in horizons]).reshape(-1, size)
            for k in (0, lag)
        )
        start = solve_discrete_lyapunov(self.transition, np.diag(self.steady + self.active))
        result = Filtered(*np.zeros((2, rows)), *np.zeros((3, rows, len(horizons))))
        model = self.transition, self.reading, self.steady, self.active
        work = np.zeros((3, size)), np.array([start, start, start])
        _FOLLOW(
            *(np.array(a, float) for a in (series, activity, *model, now, late)), lag, *work, result
        )
        return result

    def _ahead(self, rows: int) -> _Array:
        return self.reading @ np.linalg.matrix_power(self.transition, rows)


@compiled
def _turn(transition: _Array, source: _Array, result: _Array) -> None:
    """result = (transition · source)ᵀ, where most of transition is 0."""
    size = len(transition)
    for i in range(size):
        for k in range(size):
            result[k, i] = 0
        for j in range(size):
            if transition[i, j] != 0:
                for k in range(size):
                    result[k, i] += transition[i, j] * source[j, k]


@compiled
def _advance(transition: _Array, covariance: _Array, half: _Array) -> None:
    _turn(transition, covariance, half)
    _turn(transition, half, covariance)


@compiled
def _dot(a: _Array, b: _Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled
def _variance(weights: _Array, covariance: _Array) -> float:
    total = 0.0
    for i in range(len(weights)):
        total += weights[i] * _dot(weights, covariance[i])
    return total


def _follow(
    series: _Array,
    activity: _Array,
    transition: _Array,
    reading: _Array,
    steady: _Array,
    active: _Array,
    now: _Array,
    late: _Array,
    lag: int,
    vectors: _Array,
    matrices: _Array,
    result: Filtered,
) -> None:
    state, before, gain = vectors[0], vectors[1], vectors[2]
    covariance, unseen, half = matrices[0], matrices[1], matrices[2]
    size = len(state)
    for t in range(len(series)):
        _advance(transition, covariance, half)
        if len(now):
            _advance(transition, unseen, half)
        for i in range(size):
            before[i] = state[i]
        for i in range(size):
            state[i] = _dot(transition[i], before)
            covariance[i, i] += steady[i] + active[i] * activity[t]
            unseen[i, i] += steady[i] + active[i] * activity[t]
            gain[i] = _dot(covariance[i], reading)

        surprise, variance = series[t] - _dot(reading, state), _dot(reading, gain)
        result.surprise[t], result.variance[t] = surprise, variance
        if not np.isnan(surprise):
            for i in range(size):
                share = gain[i] / variance
                state[i] += share * surprise
                for j in range(size):
                    covariance[i, j] -= share * gain[j]

        for k in range(len(now)):
            result.unknown[t, k] = _variance(now[k], unseen)
            if t + lag < len(series):
                result.expected[t + lag, k] = _dot(late[k], state)
                result.learnt[t + lag, k] = _variance(late[k], unseen) - _variance(
                    late[k], covariance
                )


_FOLLOW = kernel(_follow, "kalman")
