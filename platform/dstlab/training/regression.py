"""Fit the baselines from scikit-learn, which read the same lagged inputs as an MLP."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from threadpoolctl import threadpool_limits

from dstlab.errors import InputError
from dstlab.training.batches import Batches, mean_square
from dstlab.training.epoch_tracker import EpochTracker
from dstlab.training.scaling import Floats
from dstlab.training.settings import Settings
from dstnets.feedforward import lagged

MAX_VALUES = 100_000_000  # in the table of lagged inputs, which is all in memory
_BINS = 255  # the most that scikit-learn allows

_Array = NDArray[Any]


def fit_regression(
    settings: Settings, train: Batches, validation: Batches, tracker: EpochTracker
) -> Callable[[Floats, int], Floats] | None:
    """Fit it as a single epoch.

    The tracker gets the coefficients of a ridge regression. scikit-learn can store trees only by
    pickling them, so those of boosting are returned instead, as a function like a network's.
    """
    x, y, counted = _table(train, settings)
    with threadpool_limits(1):
        if settings.cell == "ridge":
            ridge = Ridge(alpha=settings.alpha, copy_X=False).fit(x, y, counted)
            fitted = {"weight": ridge.coef_, "bias": [ridge.intercept_]}
            weights = {name: np.array(values, np.float32) for name, values in fitted.items()}
            predict = ridge.predict
        else:
            predict, weights = _boost(x, y, counted, settings), {}
    run = functools.partial(_predict, predict, settings.window)
    train_loss, val_loss = (
        float(mean_square(lambda x, scored: torch.from_numpy(run(x.numpy(), scored)), batches))
        for batches in (train, validation)
    )
    tracker.add(train_loss, val_loss, weights)
    return None if weights else run


def _boost(x: _Array, y: _Array, counted: _Array, settings: Settings) -> Callable[[_Array], _Array]:
    """The trees split on bins. With weighted rows, scikit-learn takes minutes to find its own."""
    edges = np.quantile(x, np.arange(1, _BINS) / _BINS, axis=0).T

    def binned(rows: _Array) -> _Array:
        return np.column_stack([np.searchsorted(*each) for each in zip(edges, rows.T, strict=True)])

    trees = HistGradientBoostingRegressor(
        learning_rate=settings.shrinkage,
        max_iter=settings.trees,
        max_leaf_nodes=settings.leaves,
        early_stopping=False,
        random_state=0,
    ).fit(binned(x), y, counted)
    return lambda rows: trees.predict(binned(rows))


def _table(batches: Batches, settings: Settings) -> list[_Array]:
    """The lagged inputs, the target and the weight of each row that counts."""
    parts, size = [], 0
    for x, y, counted in batches:
        rows = counted > 0
        parts.append((lagged(x, settings.window, y.shape[1])[rows], y[rows], counted[rows]))
        if (size := size + parts[-1][0].numel()) > MAX_VALUES:
            raise InputError(
                f"{settings.cell} can take {MAX_VALUES:,} lagged values, and this fold has more. "
                "Use fewer inputs, a shorter window or fewer training years."
            )
    return [np.concatenate(column, dtype=float) for column in zip(*parts, strict=True)]


def _predict(predict: Callable[[_Array], _Array], window: int, x: Floats, scored: int) -> Floats:
    rows = lagged(torch.from_numpy(x), window, scored).flatten(0, 1).numpy()
    with threadpool_limits(1):
        return predict(rows).astype(np.float32).reshape(len(x), scored)
