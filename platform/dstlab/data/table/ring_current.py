"""Ring-current equations: dDst*/dt = Q - Dst*/τ and Dst = Dst* + b√P - c."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Series = NDArray[np.float64]


@dataclass(frozen=True)
class RingCurrent:
    """The injection Q (nT/h) and decay time τ (h) are functions of VBs in mV/m."""

    injection: Callable[[Series], Series]
    decay_hours: Callable[[Series], Series | float]
    b: float
    c: float

    def dst(self, vbs: ArrayLike, sqrt_pressure: ArrayLike, step_hours: float = 1) -> Series:
        """Dst in nT, from a ring current that starts empty and is driven by the same row."""
        field = np.asarray(vbs, float)
        kept = np.broadcast_to(1 - step_hours / self.decay_hours(field), field.shape)
        corrected, level = [], 0.0
        for share, injected in zip(kept.tolist(), self.injection(field).tolist(), strict=True):
            level = share * level + step_hours * injected
            corrected.append(level)
        return np.array(corrected) + self.b * np.asarray(sqrt_pressure, float) - self.c


# Burton et al. (1975), with the constants in their commonly quoted form.
BURTON = RingCurrent(
    injection=lambda vbs: -5.4 * np.maximum(0, vbs - 0.5), decay_hours=lambda _: 7.7, b=15.8, c=20
)

# O'Brien & McPherron (2000).
AK1 = RingCurrent(injection=lambda vbs: -2.47 * vbs, decay_hours=lambda _: 17, b=8.74, c=11.5)
AK2 = RingCurrent(
    injection=lambda vbs: -4.4 * np.maximum(0, vbs - 0.49),
    decay_hours=lambda vbs: 2.4 * np.exp(9.74 / (4.69 + vbs)),
    b=7.26,
    c=11,
)
