"""Shapley values: share out what several causes achieve together."""

import functools
import itertools
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

_Cause = TypeVar("_Cause", bound=Hashable)
_Array = NDArray[np.float64]

_MOST_EXACT, _DRAWN_ORDERS = 6, 6


def shapley_values(
    outcome: Callable[[frozenset[_Cause]], _Array], orders: Sequence[Sequence[_Cause]]
) -> dict[_Cause, _Array]:
    """What each cause adds to the outcome of those before it, averaged over the `orders`.

    For any orders, the values add up to the outcome of all causes less that of none.
    """
    outcome, gains = functools.cache(outcome), dict[_Cause, list[_Array]]()
    for order in orders:
        for k, cause in enumerate(order):
            gain = outcome(frozenset(order[: k + 1])) - outcome(frozenset(order[:k]))
            gains.setdefault(cause, []).append(gain)
    return {cause: np.mean(each, axis=0) for cause, each in gains.items()}


def orders_of(causes: Sequence[_Cause]) -> list[Sequence[_Cause]]:
    """Every order, which gives the exact values. Of many causes, some orders and their reverses."""
    if len(causes) <= _MOST_EXACT:
        return list(itertools.permutations(causes))
    random = np.random.default_rng(0)
    drawn = [[causes[k] for k in random.permutation(len(causes))] for _ in range(_DRAWN_ORDERS)]
    return [*drawn, *(order[::-1] for order in drawn)]
