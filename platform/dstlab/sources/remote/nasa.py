"""NASA's yearly files of hourly OMNI."""

import datetime
import logging
import os
from pathlib import Path

import pandas as pd

from dstlab.errors import DstlabError, InputError
from dstlab.sources.formats.omni import HOURLY
from dstlab.sources.remote.cache import year_file
from dstlab.sources.remote.download import DownloadError, download
from dstlab.storage.files import write_atomically
from dstlab.table.periods import Period

_log = logging.getLogger(__name__)

BASE_URL = "https://spdf.gsfc.nasa.gov/pub/data/omni/low_res_omni/"
_FIRST_YEAR = 1963


def fetch_years(period: Period, base_url: str | None, *, refresh: bool) -> list[Path]:
    base_url = base_url or os.environ.get("DSTLAB_OMNI_URL") or BASE_URL
    years, now = range(period.first.year, period.last.year + 1), datetime.date.today().year
    if years[0] < _FIRST_YEAR or years[-1] > now:
        raise InputError(f"OMNI runs from {_FIRST_YEAR} to {now}, and not over {period}.")
    for count, year in enumerate(years, 1):
        file, outcome = year_file(year), "in the cache"
        if refresh or not _is_settled(file, year):
            try:
                content = _download_year(base_url, year)
            except DownloadError as error:
                if not file.exists():
                    raise DstlabError(
                        f"Cannot fetch {year}: {error} Earlier years are kept."
                    ) from None
                _log.warning("Cannot refresh %d, so the cached file stays: %s", year, error)
            else:
                file.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(file, content)
                outcome = f"downloaded, {len(content) / 1e6:.1f} MB"
        _log.info("[%d/%d] %s: %s", count, len(years), file.name, outcome)
    return [year_file(year) for year in years]


def _is_settled(file: Path, year: int) -> bool:
    """NASA fills in a year's last weeks during the first months of the next."""
    return file.exists() and file.stat().st_mtime > datetime.datetime(year + 1, 4, 1).timestamp()


def _download_year(base_url: str, year: int) -> bytes:
    content, part = download(base_url, year_file(year).name)
    times = pd.DatetimeIndex(part.values.index)
    if part.format != HOURLY or (times.year != year).any():
        raise DownloadError(f"{part.source} is not hourly OMNI for {year}.")
    if year < datetime.date.today().year and times.max() < Period.parse(year).last:
        raise DownloadError(f"{part.source} is cut short at {times.max():%Y-%m-%d %H:%M}.")
    return content
