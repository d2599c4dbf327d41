"""SWPC's live feeds. Each holds a day or so, so what earlier calls fetched is kept."""

import dataclasses
import os

import pandas as pd
import pyarrow
from filelock import FileLock

from dstlab.sources.reading.part import Part
from dstlab.sources.remote.cache import cache_folder
from dstlab.sources.remote.download import DownloadError, download
from dstlab.storage.files import write_atomically

BASE_URL = "https://services.swpc.noaa.gov/"
_KEPT = pd.Timedelta(days=120)
_CLOCK_ERROR = pd.Timedelta(hours=1)


@dataclasses.dataclass(frozen=True)
class Feed:
    name: str
    path: str
    column: str  # one that it must have
    cadence_seconds: int
    at_l1: bool


_FEEDS = (
    Feed("field", "json/rtsw/rtsw_mag_1m.json", "bz_gsm", 60, at_l1=True),
    Feed("plasma", "json/rtsw/rtsw_wind_1m.json", "v", 60, at_l1=True),
    Feed("Dst", "products/kyoto-dst.json", "dst", 3600, at_l1=False),
)


def read_feeds(columns: tuple[str, ...], base_url: str | None) -> tuple[list[Part], list[str]]:
    """All that is known from the feeds that have the wind or these columns, and what failed."""
    base_url = base_url or os.environ.get("DSTLAB_SWPC_URL") or BASE_URL
    parts, failures = [], []
    for feed in (feed for feed in _FEEDS if feed.at_l1 or feed.column in columns):
        try:
            fresh = download(base_url, feed.path)[1].values
            if feed.column not in fresh:
                raise DownloadError(f"It has no {feed.column}.")
            fresh = fresh[fresh.index <= pd.Timestamp.now("UTC") + _CLOCK_ERROR]
        except DownloadError as error:
            fresh = pd.DataFrame()
            failures.append(f"The {feed.name} feed failed: {error}")
        if len(values := _remember(feed, fresh)):
            parts.append(
                Part(feed.path, "SWPC JSON", values, {}, feed.cadence_seconds, feed.at_l1, ())
            )
    return parts, failures


def _remember(feed: Feed, fresh: pd.DataFrame) -> pd.DataFrame:
    file = cache_folder() / "swpc-1" / f"{feed.name.lower()}.parquet"
    file.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(file.with_suffix(".lock")):
        try:
            known = pd.read_parquet(file)
        except (FileNotFoundError, pyarrow.ArrowException):
            known = pd.DataFrame()
        if fresh.empty:
            return known
        values = pd.concat([f for f in (known, fresh) if len(f)]).groupby(level=0).last()
        values = values[values.index > values.index.max() - _KEPT]
        write_atomically(file, values.to_parquet())
        return values
