"""NASA's yearly files of OMNI."""

import datetime
import logging
import os
import re
from pathlib import Path

import pandas as pd

from dstlab.data.sources.formats.source import Source
from dstlab.data.sources.reading.part import read_source
from dstlab.data.sources.remote import revisions
from dstlab.data.sources.remote.cache import Resolution, resolutions_for
from dstlab.data.sources.remote.download import (
    MAX_BYTES,
    DownloadError,
    Reply,
    UnchangedError,
    UnreachableError,
    download,
)
from dstlab.data.table.periods import HOUR, MINUTE, Period
from dstlab.errors import DstlabError, InputError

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
    started, offline = datetime.datetime.now(datetime.UTC), False
    for count, year in enumerate(years, 1):
        file, outcome = kind.file(year), "in the cache, and not checked"
        try:
            if not (offline and file.exists()):
                known = {} if refresh else revisions.known_version(file)
                reply = _download_year(base_url, kind, year, known)
                outcome = f"downloaded, {len(reply.content) / 1e6:.1f} MB{_change(file, reply)}"
                revisions.store(file, reply.content, reply.version, started)
        except UnchangedError:
            outcome = "in the cache, and unchanged"
        except DownloadError as error:
            if not file.exists():
                raise DstlabError(f"Cannot fetch {year}: {error} Earlier years are kept.") from None
            _log.warning("Cannot refresh %d, so the cached file stays: %s", year, error)
            offline = isinstance(error, UnreachableError)
        _log.info("[%d/%d] %s: %s", count, len(years), file.name, outcome)
    return [kind.file(year) for year in years]


def _download_year(base_url: str, kind: Resolution, year: int, known: dict[str, str]) -> Reply:
    limit = MAX_BYTES * (4 if kind.step == MINUTE else 1)  # a year of minutes has 160 MB
    reply = download(base_url, kind.file(year).name, limit, known)
    part, times = reply.part, pd.DatetimeIndex(reply.part.values.index)
    if part.format != kind.format or (times.year != year).any():
        raise DownloadError(f"{part.source} is not {kind.format} for {year}.")
    if year < datetime.date.today().year and times.max() + kind.step < Period.parse(year).last:
        raise DownloadError(f"{part.source} is cut short at {times.max():%Y-%m-%d %H:%M}.")
    return reply


def _change(file: Path, reply: Reply) -> str:
    """How the reply differs from the cached file. Values that NASA has revised draw a warning."""
    if not file.exists():
        return ""
    if (content := file.read_bytes()) == reply.content:
        return ", and unchanged"
    try:
        cached = read_source(Source(str(file), content)).values
    except InputError:
        return ", in place of a damaged file"
    old, new = (each.groupby(level=0).last() for each in (cached, reply.part.values))
    old, new = old.align(new)
    revised = old.notna() & (old != new)
    counts = {str(name): f"{count:,} of {name}" for name, count in revised.sum().items() if count}
    for name in counts.keys() & {"dst", "sym_h"}:
        if (size := (new[name] - old[name])[revised[name]].abs().mean()) > 0:
            counts[name] += f" (by {size:.1f} nT on average)"
    if counts:
        _log.warning(
            "NASA has revised values in %s: %s. Stored sweeps resume on the earlier file.",
            file.name,
            ", ".join(counts.values()),
        )
    has_new = (old.isna() & new.notna()).any(axis=None)
    return ", and changed, with new values" if has_new else ", and changed"
