"""Errors that point at a row."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dstlab.errors import InputError


@dataclass(frozen=True)
class Refusal:
    """Called with some values, it refuses the first that is `bad`: "a.csv, line 3: ..."."""

    source: str
    place: str

    def __call__(self, values: "pd.Series[Any]", bad: ArrayLike, problem: str) -> None:
        if np.any(bad):
            row = int(np.argmax(bad))
            value = values.iloc[row]
            shown = f"{value:.10g}" if isinstance(value, float) else str(value)[:80]
            raise InputError(
                f'{self.source}, {self.place} {values.index[row]}: "{shown}" {problem}.'
            )
