"""Intervals and storm probabilities, for a normal error of known σ."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr, ndtri

INTERVALS = (68, 95)
STORM_LEVELS_NT = (-50, -100, -250)


def half_width(percent: float) -> float:
    """The σs on either side of the mean that hold this share of outcomes."""
    return float(ndtri(0.5 + percent / 200))


def probability_below(level: float, mean: ArrayLike, std: ArrayLike) -> NDArray[np.float64]:
    return ndtr((level - np.asarray(mean)) / np.maximum(std, 1e-12))
