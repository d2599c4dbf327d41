"""Read data files as release 1.0 did, so that a sweep that it began resumes on the same values."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from dstlab.data.sources.hints import Hints
from dstlab.data.sources.reading.part import Part, has_wind


def readings_of_older_releases(
    parts: Sequence[Part], hints: Hints
) -> Iterator[tuple[str, list[Part]]]:
    """Yield each different way in which a release read these files, with words that describe it."""
    differs = any(part.inferred or part.wind_at != _as_in_1_0(part).wind_at for part in parts)
    if differs and not hints.places:
        how = "as release 1.0 read them, which moved only wind under SWPC's labels"
        yield how, [_as_in_1_0(part) for part in parts]


def _as_in_1_0(part: Part) -> Part:
    moved = part.labels.get("time") == "time_tag" and has_wind(part.values)
    values = part.values.drop(columns=list(part.inferred), errors="ignore")
    return replace(part, values=values, wind_at="l1" if moved else part.wind_at and "earth")
