"""Rotate between GSE, GSM and GSEQ, which share their x axis, from the Earth to the Sun.

Each frame's z axis is some pole, projected across x: the ecliptic's, the Earth's dipole, or the
Sun's axis of rotation. Good to about a fifth of a degree from 1990 to 2030.
"""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

Frame = Literal["gse", "gsm", "gseq"]
_Series = NDArray[np.float64]

_OBLIQUITY = 23.439


def rotate(
    times: pd.DatetimeIndex, by: ArrayLike, bz: ArrayLike, source: Frame, target: Frame
) -> tuple[_Series, _Series]:
    """The y and z components in the target frame, at these instants."""
    days = ((times - pd.Timestamp("2000-01-01 12:00Z")) / pd.Timedelta(days=1)).to_numpy()
    angle = _roll(days, target) - _roll(days, source)
    cos, sin = np.cos(angle), np.sin(angle)
    y, z = np.asarray(by, float), np.asarray(bz, float)
    return cos * y - sin * z, sin * y + cos * z


def _roll(days: _Series, frame: Frame) -> _Series:
    """The angle from GSE's z axis to the frame's, toward GSE's y, in radians."""
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = 280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    z = _direction(270, 90 - _OBLIQUITY)
    equinox, angle = _direction(0, 0), np.radians(longitude)[:, None]
    y = np.cross(z, equinox) * np.cos(angle) - equinox * np.sin(angle)

    if frame == "gsm":
        years, sidereal = days / 365.25, 280.4606 + 360.9856474 * days
        pole = _direction(sidereal - 71.6 - 0.06 * years, 79.54 + 0.052 * years)  # IGRF's drift
    else:
        pole = _direction(286.13, 63.87) if frame == "gseq" else z
    return np.arctan2((pole * y).sum(axis=-1), pole @ z)


def _direction(right_ascension: ArrayLike, declination: ArrayLike) -> _Series:
    """Unit vectors in the equatorial frame, from degrees."""
    a, d = np.radians(right_ascension), np.radians(declination)
    return np.stack([np.cos(d) * np.cos(a), np.cos(d) * np.sin(a), np.sin(d)], axis=-1)
