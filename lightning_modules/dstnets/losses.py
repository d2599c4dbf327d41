"""A loss is a function of (predicted, y) that gives a value for each sequence and scored step."""

from collections.abc import Callable
from typing import Any, TypeVar

from torch import Tensor

Loss = Callable[[Tensor, Tensor], Tensor]
_Array = TypeVar("_Array", Tensor, Any)  # NumPy's serve too


def squared_error(predicted: _Array, y: _Array) -> _Array:
    if predicted.shape[-y.ndim :] != y.shape:  # broadcasting would pair every step with every other
        raise ValueError(f"y has the shape {tuple(y.shape)}, and outputs {tuple(predicted.shape)}")
    return (predicted - y) ** 2


def mean_loss(loss: Loss, predicted: Tensor, y: Tensor, counted: Tensor | None = None) -> Tensor:
    """`counted` weighs the losses along their first axes."""
    losses = loss(predicted, y)
    if counted is None:
        return losses.mean()
    by_weight = losses.reshape(*counted.shape, -1).mean(-1)
    return (counted * by_weight).sum() / (counted.sum() + 1e-30)


def drift(errors: Tensor, counted: Tensor) -> Tensor:
    """What each sequence's mean error adds to the mean squared error."""
    return ((counted * errors).sum(1) ** 2 / (counted.sum(1) + 1e-30)).sum() / counted.sum()
