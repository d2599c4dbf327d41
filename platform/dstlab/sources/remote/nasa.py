"""NASA's yearly files of OMNI."""

import datetime
import logging
import os
import re
from pathlib import Path

import pandas as pd

from dstlab.errors import DstlabError, InputError
from dstlab.sources.remote.cache import Resolution, resolutions_for
from dstlab.sources.remote.download import MAX_BYTES, DownloadError, download
from dstlab.storage.files import write_atomically
from dstlab.table.periods import HOUR, MINUTE, Period

_log = logging.getLogger(__name__)

BASE_URL = "https://spdf.gsfc.nasa.gov/pub/data/omni/low_res_omni/"


def fetch_years(
    period: Period, step: pd.Timedelta, base_url: str | None, *, refresh: bool
) -> list[Path]:
    base_url = base_url or os.environ.get("DSTLAB_OMNI_URL") or BASE_URL
    kind = resolutions_for(step)[0]
    if kind.step < HOUR:  # in the folder beside that one, at NASA and at its mirrors
        base_url = re.sub(r"/low_res_omni/?$", "/high_res_omni/", base_url)
    years, now = range(period.first.year, period.last.year + 1), datetime.date.today().year
    if years[0] < kind.first_year or years[-1] > now:
        raise InputError(
            f"{kind.format} runs from {kind.first_year} to {now}, and not over {period}."
        )
    for count, year in enumerate(years, 1):
        file, outcome = kind.file(year), "in the cache"
        if refresh or not _is_settled(file, year):
            try:
                content = _download_year(base_url, kind, year)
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
    return [kind.file(year) for year in years]


def _is_settled(file: Path, year: int) -> bool:
    """NASA fills in a year's last weeks during the first months of the next."""
    return file.exists() and file.stat().st_mtime > datetime.datetime(year + 1, 4, 1).timestamp()


def _download_year(base_url: str, kind: Resolution, year: int) -> bytes:
    limit = MAX_BYTES * (4 if kind.step == MINUTE else 1)  # a year of minutes has 160 MB
    content, part = download(base_url, kind.file(year).name, limit)
    times = pd.DatetimeIndex(part.values.index)
    if part.format != kind.format or (times.year != year).any():
        raise DownloadError(f"{part.source} is not {kind.format} for {year}.")
    if year < datetime.date.today().year and times.max() + kind.step < Period.parse(year).last:
        raise DownloadError(f"{part.source} is cut short at {times.max():%Y-%m-%d %H:%M}.")
    return content
