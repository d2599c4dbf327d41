"""Get an hourly table."""

import pandas as pd

from dstlab.data import simulator
from dstlab.data.periods import Moment, Period
from dstlab.data.table import Data, load_table


def read_data(data: Data) -> pd.DataFrame:
    """Read files and folders into one table, with a row for every hour and NaN in its gaps."""
    return load_table(data).reset_index()


def simulate(start: Moment, end: Moment, *, seed: int = 0) -> pd.DataFrame:
    """A table of simulated solar wind and Dst. Its `simulated` column labels all made from it.

    >>> len(simulate(2001, 2001))
    8760
    """
    return simulator.simulate(Period.between(start, end), seed).reset_index()
