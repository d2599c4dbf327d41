"""The same data as they were read before, which a stored sweep may have begun on."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from dstlab.data.sources.hints import Hints
from dstlab.data.sources.loading import read_file
from dstlab.data.sources.reading.part import Part, has_wind
from dstlab.data.sources.remote.revisions import earlier_states


def earlier_readings(parts: Sequence[Part], hints: Hints) -> Iterator[tuple[str, list[Part]]]:
    """Each with the words that say how it differs."""
    differs = any(part.inferred or part.wind_at != _as_in_1_0(part).wind_at for part in parts)
    if differs and not hints.places:
        how = "as release 1.0 read them, which moved only wind under SWPC's labels"
        yield how, [_as_in_1_0(part) for part in parts]

    read = functools.cache(lambda file: read_file(file, hints)[0])
    files = [Path(part.source) for part in parts]
    for date, state in earlier_states(files):
        then = [read(state[f]) if f in state else p for f, p in zip(files, parts, strict=True)]
        yield f"as they were before the fetch of {date}", then


def _as_in_1_0(part: Part) -> Part:
    moved = part.labels.get("time") == "time_tag" and has_wind(part.values)
    values = part.values.drop(columns=list(part.inferred), errors="ignore")
    return replace(part, values=values, wind_at="l1" if moved else part.wind_at and "earth")
