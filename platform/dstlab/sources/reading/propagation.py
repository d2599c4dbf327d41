"""From L1, where the solar wind is measured, to the Earth, where OMNI and our models have it."""

import numpy as np
import pandas as pd

DISTANCE_KM = 1.4e6  # to the bow shock; the spacecraft's orbits vary it by a tenth
USUAL_SPEED = 450.0  # km/s


def shift_to_earth(values: pd.DataFrame) -> pd.DataFrame:
    """Delay sorted rows by distance over speed. A row without one takes the last that is known."""
    speed = values["v"] if "v" in values else pd.Series(np.nan, values.index)
    delay = DISTANCE_KM / speed.ffill().bfill().fillna(USUAL_SPEED).to_numpy()
    arrival = pd.DatetimeIndex(values.index) + pd.to_timedelta(delay.round().astype(int), "s")
    return values.set_axis(arrival.rename("time")).sort_index()
