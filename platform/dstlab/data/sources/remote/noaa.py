"""SWPC's live feeds. The wind's hold a day, so a week's feed and earlier calls fill a cache."""

import dataclasses
import functools
import logging
import os
from pathlib import Path

import pandas as pd
import pyarrow
from filelock import FileLock

from dstlab.data.sources.reading.part import Part
from dstlab.data.sources.remote.cache import cache_folder
from dstlab.data.sources.remote.download import DownloadError, download
from dstlab.data.table.columns import WindAt
from dstlab.storage.files import write_atomically

_log = logging.getLogger(__name__)

BASE_URL = "https://services.swpc.noaa.gov/"
KEPT = pd.Timedelta(days=120)
_WEEK_PATH = "products/geospace/propagated-solar-wind.json"
_WEEK_HOURS, _FEW_HOURS = 156, 3  # it is fetched if the cache lacks more than a few of these
_CLOCK_ERROR = pd.Timedelta(hours=1)


@dataclasses.dataclass(frozen=True)
class Feed:
    name: str
    path: str
    columns: tuple[str, ...]  # it must have the first
    cadence_seconds: int
    at_l1: bool

    @property
    def file(self) -> Path:
        return cache_folder() / "swpc-1" / f"{self.name.lower()}.parquet"

    def part(self, values: pd.DataFrame) -> Part:
        flagged = tuple(values.index[values.isna().all(axis=1)])  # no other empty row is kept
        place: WindAt | None = "l1" if self.at_l1 else None
        return Part(self.path, "SWPC JSON", values, {}, self.cadence_seconds, place, (), flagged)


_FEEDS = (
    Feed("field", "json/rtsw/rtsw_mag_1m.json", ("bz_gsm", "by_gsm", "bx", "b"), 60, at_l1=True),
    Feed("plasma", "json/rtsw/rtsw_wind_1m.json", ("v", "n", "temperature"), 60, at_l1=True),
    Feed("Dst", "products/kyoto-dst.json", ("dst",), 3600, at_l1=False),
)


def read_feeds(columns: tuple[str, ...], base_url: str | None) -> tuple[list[Part], list[str]]:
    """All that is known from the feeds that have the wind or these columns, and what failed."""
    base_url = base_url or os.environ.get("DSTLAB_SWPC_URL") or BASE_URL
    now, parts, failures = pd.Timestamp.now("UTC"), [], []

    @functools.cache
    def week() -> pd.DataFrame:
        try:
            values = download(base_url, _WEEK_PATH).part.values
        except DownloadError as error:
            _log.warning("The seven-day feed failed, so the history stays as it is: %s", error)
            return pd.DataFrame()
        return values[values.index <= now + _CLOCK_ERROR]

    for feed in (feed for feed in _FEEDS if feed.at_l1 or feed.columns[0] in columns):
        try:
            part = download(base_url, feed.path).part
            if feed.columns[0] not in part.values:
                raise DownloadError(f"It has no {feed.columns[0]}.")
            fresh, flagged = part.values[part.values.index <= now + _CLOCK_ERROR], part.flagged
            fresh = fresh[fresh.notna().any(axis=1) | fresh.index.isin(flagged)]
        except DownloadError as error:
            fresh, flagged = pd.DataFrame(), ()
            failures.append(f"The {feed.name} feed failed: {error}")
        values = _remember(feed, fresh, flagged)
        if feed.at_l1 and _lacks_hours(values, now):
            values = _remember(feed, week().filter(feed.columns).dropna(how="all"), only_new=True)
        if len(values):
            parts.append(feed.part(values))
    return parts, failures


def cached_feeds() -> list[Part]:
    """What earlier calls fetched."""
    return [feed.part(values) for feed in _FEEDS if len(values := _cached(feed))]


def _lacks_hours(values: pd.DataFrame, now: pd.Timestamp) -> bool:
    hours = pd.date_range(end=now.floor("h"), periods=_WEEK_HOURS, freq="h")
    return (
        values.empty
        or len(hours.difference(pd.DatetimeIndex(values.index).floor("h"))) > _FEW_HOURS
    )


def _remember(
    feed: Feed,
    fresh: pd.DataFrame,
    flagged: tuple[pd.Timestamp, ...] = (),
    *,
    only_new: bool = False,
) -> pd.DataFrame:
    """Flagged rows are kept empty, or the week's feed, which has no flags, would fill them."""
    feed.file.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(feed.file.with_suffix(".lock")):
        known = _cached(feed)
        if only_new:
            fresh = fresh[~fresh.index.isin(known.index)]
        if fresh.empty:
            return known
        known = known[~known.index.isin(flagged)]
        values = pd.concat([f for f in (known, fresh) if len(f)]).groupby(level=0).last()
        values = values[values.index > values.index.max() - KEPT]
        write_atomically(feed.file, values.to_parquet())
        return values


def _cached(feed: Feed) -> pd.DataFrame:
    try:
        return pd.read_parquet(feed.file)
    except (FileNotFoundError, pyarrow.ArrowException):
        return pd.DataFrame()
