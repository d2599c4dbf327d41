"""Get an hourly table."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from dstlab.sources.hints import MIN_MINUTES, DateOrder, Hints
from dstlab.sources.inspection import Inspection, inspect
from dstlab.sources.loading import Data, load_table, read_parts
from dstlab.sources.reading.merging import merge
from dstlab.table import simulator
from dstlab.table.periods import Moment, Period


def read_data(
    data: Data | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    header: Sequence[str] = (),
    date_order: DateOrder | None = None,
    min_minutes: int = MIN_MINUTES,
    shift: bool = True,
) -> pd.DataFrame:
    """Read files and folders into one table, with a row for every hour and NaN in its gaps.

    Args:
        columns: The files' label for each of our names, where it is not recognised.
        header: The names of all columns, for files that have none. "-" leaves one out.
        date_order: "dmy", "mdy" or "ymd", for dates such as 03/04/2015.
        min_minutes: The least data from which finer rows give an hourly mean.
        shift: Whether measurements at L1 are delayed to the Earth, as every model needs.
    """
    hints = Hints(columns or {}, header, date_order, min_minutes, shift)
    return load_table(data, hints).reset_index()


def inspect_data(
    data: Data | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    header: Sequence[str] = (),
    date_order: DateOrder | None = None,
    min_minutes: int = MIN_MINUTES,
    shift: bool = True,
) -> Inspection:
    """What `read_data` recognises: formats, columns, span, cadence, gaps and extremes."""
    hints = Hints(columns or {}, header, date_order, min_minutes, shift)
    parts, hints = read_parts(data, hints)
    return inspect(parts, merge(parts, hints))


def fetch_data(years: Moment, *, base_url: str | None = None, refresh: bool = False) -> list[Path]:
    """Download NASA's hourly files to the cache, which functions read when given no `data`.

    Args:
        years: One, or a range such as "1995-2020".
        base_url: Where the files are. By default DSTLAB_OMNI_URL, or NASA's own address.
        refresh: Download cached years again. The running year always is.
    """
    from dstlab.sources.remote.nasa import fetch_years

    return fetch_years(Period.parse(years), base_url, refresh=refresh)


def simulate(start: Moment, end: Moment, *, seed: int = 0) -> pd.DataFrame:
    """A table of simulated solar wind and Dst. Its `simulated` column labels all made from it.

    >>> len(simulate(2001, 2001))
    8760
    """
    return simulator.simulate(Period.between(start, end), seed).reset_index()
