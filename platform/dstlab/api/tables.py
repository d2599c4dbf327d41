"""Get a table."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from dstlab.data.sources.hints import MIN_MINUTES, DateOrder, Hints, Places
from dstlab.data.sources.inspection import Inspection, inspect
from dstlab.data.sources.loading import Data, read_parts
from dstlab.data.sources.reading.merging import merge
from dstlab.data.sources.reading.part import has_wind
from dstlab.data.table import simulator
from dstlab.data.table.columns import AT_L1
from dstlab.data.table.periods import HOUR, Moment, Period
from dstlab.data.table.steps import Timing, parse_step


def read_data(
    data: Data | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    header: Sequence[str] = (),
    date_order: DateOrder | None = None,
    min_minutes: int = MIN_MINUTES,
    shift: bool = True,
    step: str = "1h",
    wind_at: Places | None = None,
) -> pd.DataFrame:
    """Read files, folders and objects of pandas or xarray into one table, with NaN in its gaps.

    Args:
        columns: The files' label for each of our names, where it is not recognised.
        header: The names of all columns, for files that have none. "-" leaves one out.
        date_order: "dmy", "mdy" or "ymd", for dates such as 03/04/2015.
        min_minutes: The least data from which finer rows give an hourly mean. A finer step needs
            the same share of its time.
        shift: Whether measurements at L1 are delayed to the Earth, as most models need.
        step: From "1min" to "1h". A table finer than hourly leaves out holes of a day or more,
            and says in its column `at_l1` where its wind is timed, if that is known.
        wind_at: "l1" or "earth": where the wind is timed, whatever the data say. A mapping such as
            {"ace_*": "l1"} says it for the files that match.
    """
    hints = Hints(columns or {}, header, date_order, min_minutes, shift, wind_at)
    timing = Timing(parse_step(step))
    parts, hints = read_parts(data, timing.step, hints)
    table = merge(parts, hints, timing).reset_index()
    places = {part.wind_at for part in parts if has_wind(part.values)}
    if timing.step < HOUR and places and None not in places and (shift or len(places) == 1):
        table[AT_L1] = float(not shift and places == {"l1"})
    return table


def inspect_data(
    data: Data | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    header: Sequence[str] = (),
    date_order: DateOrder | None = None,
    min_minutes: int = MIN_MINUTES,
    shift: bool = True,
    step: str = "1h",
    wind_at: Places | None = None,
) -> Inspection:
    """What `read_data` recognises: formats, columns, span, cadence, gaps and extremes."""
    hints = Hints(columns or {}, header, date_order, min_minutes, shift, wind_at)
    timing = Timing(parse_step(step))
    parts, hints = read_parts(data, timing.step, hints)
    return inspect(parts, merge(parts, hints, timing), timing.step)


def fetch_data(
    years: Moment, *, step: str = "1h", base_url: str | None = None, refresh: bool = False
) -> list[Path]:
    """Download NASA's OMNI files to the cache, which functions read when given no `data`.

    Args:
        years: One, or a range such as "1995-2020".
        step: What they must serve. NASA has files of hours, of 5 minutes and of 1 minute.
        base_url: Where the files are. By default DSTLAB_OMNI_URL, or NASA's own address.
        refresh: Download cached years again, even if the server says that they are unchanged.
    """
    from dstlab.data.sources.remote.nasa import fetch_years

    return fetch_years(Period.parse(years), parse_step(step), base_url, refresh=refresh)


def simulate(start: Moment, end: Moment, *, seed: int = 0, step: str = "1h") -> pd.DataFrame:
    """A table of simulated solar wind and Dst. Its `simulated` column labels all made from it.

    At a finer `step` than an hour, it has `sym_h` in place of `dst`.

    >>> len(simulate(2001, 2001))
    8760
    """
    return simulator.simulate(Period.between(start, end), seed, parse_step(step)).reset_index()
